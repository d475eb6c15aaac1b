"""`permway plan all`: from a railway's files to next year's programme. Start at steps.py."""
