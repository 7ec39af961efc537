"""`data`: what was read from a file, and how."""
