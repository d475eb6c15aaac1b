"""The statistics of the fit: readings in, and rates, tampings, offsets and the recovery out."""
