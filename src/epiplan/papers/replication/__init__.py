"""`replicate`: the papers' numbers and figures, recomputed and set beside what they print."""
