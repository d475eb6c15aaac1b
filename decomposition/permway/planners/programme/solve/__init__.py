"""The methods. Start reading at outline.py."""
