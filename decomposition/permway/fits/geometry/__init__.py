"""permway fit geometry: from inspection runs to segments."""
