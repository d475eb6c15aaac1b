"""From a fit to its tables, errors, sentences and charts."""
