"""`permway plan all`: from a railway's files to next year's programme. Start reading at steps.py."""
