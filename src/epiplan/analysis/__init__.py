"""The public functions: each runs solvers and presents what they find as a result."""
