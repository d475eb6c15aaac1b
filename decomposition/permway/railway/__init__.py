"""What all planners mean alike: positions, layers, dates, commitments and decay."""
