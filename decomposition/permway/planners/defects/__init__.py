"""Which geometry defects to repair, and each crew's route."""
