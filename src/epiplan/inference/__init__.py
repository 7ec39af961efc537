"""Estimates the path of transmission, and the state today, from a series of counts."""
