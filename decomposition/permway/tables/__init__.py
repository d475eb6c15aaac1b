"""Files in and out: decoding, headers, columns, cells."""
