"""`fit`: the path of the reproduction number, and the state today."""
