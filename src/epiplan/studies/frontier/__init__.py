"""`frontier`: deaths against lost output as the value of life varies."""
