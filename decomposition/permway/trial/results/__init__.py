"""From the draws to their tables, sentences and charts."""
