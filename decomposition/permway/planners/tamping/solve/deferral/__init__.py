"""Which work is put off when the money or the capacity cannot hold every limit."""
