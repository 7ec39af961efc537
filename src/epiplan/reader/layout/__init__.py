"""Second stage: where the header is, and whether a table is long or wide."""
