"""Read input-output tables, and the tables by industry that go with them."""
