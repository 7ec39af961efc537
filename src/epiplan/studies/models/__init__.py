"""`models`, `stratify` and `with_distancing`: the commands that give a model instead of a result."""
