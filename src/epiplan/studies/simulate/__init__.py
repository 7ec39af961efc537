"""`simulate`: what happens under a given policy."""
