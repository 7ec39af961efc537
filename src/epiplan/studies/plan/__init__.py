"""`plan`: from a series of counts to a checked plan."""
