"""Feedback rules: the Hamilton-Jacobi-Bellman equation on a grid."""
