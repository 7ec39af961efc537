"""First stage: from a file, a DataFrame or a Series to tables of text cells."""
