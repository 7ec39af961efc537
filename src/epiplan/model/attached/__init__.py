"""The files of numbers that a model file may name. Reading them loads pandas."""
