"""Chooses among the methods: as checks on each other for one solve, or the quickest for many."""
