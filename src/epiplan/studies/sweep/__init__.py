"""`sweep`: how the answer changes with the parameters."""
