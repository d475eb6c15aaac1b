"""Finding a table in a file, and matching its headers to the declared columns."""
