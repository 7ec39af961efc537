"""The economics of epidemics."""
