"""The `equilibrium` command."""
