"""The work on one run's samples: screening, filtering and lining up."""
