"""Writes a model out for each age group and region."""
