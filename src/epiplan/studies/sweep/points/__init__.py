"""Runs the points of a sweep and keeps their record. Only `runner` imports the solvers, so a sweep starts quickly."""
