"""The lines as one network: its points, its sections, and the distances between places."""
