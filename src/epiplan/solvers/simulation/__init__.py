"""Runs a model under a given policy. Every method is checked against this simulator."""
