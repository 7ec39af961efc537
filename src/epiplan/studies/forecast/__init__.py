"""`forecast`: weekly quantiles of the coming counts."""
