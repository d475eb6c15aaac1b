"""From the rows under a header to a sheet."""
