"""Solvers. Each works on any model and knows none by name."""
