"""Implicit steps, for a model with rates far faster than anything that it shows."""
