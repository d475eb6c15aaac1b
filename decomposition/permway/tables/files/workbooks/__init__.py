"""Workbooks as a spreadsheet shows them."""
