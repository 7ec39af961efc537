"""`solve`: the best policy for a model."""
