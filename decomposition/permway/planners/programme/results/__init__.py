"""From a solution to its tables, reasons, charts and sheets."""
