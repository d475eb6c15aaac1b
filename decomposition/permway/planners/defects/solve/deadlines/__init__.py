"""The order of each crew's stops, where red defects have deadlines. Start at stages.py."""
