"""Models derived from other models."""
