"""permway trial: years of measuring, planning and tamping against a hidden truth."""
