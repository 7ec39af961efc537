"""From an input-output table, and what else the user has, to the keys of ``[sectors]``."""
