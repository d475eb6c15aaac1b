"""From a file's bytes to rows of text, for each format."""
