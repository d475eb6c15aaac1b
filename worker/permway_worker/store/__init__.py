"""Jobs, their inputs and their results in SQL, which is the only truth about them."""
