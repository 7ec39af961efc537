"""Models as data: their schema, expressions, checks and files."""
