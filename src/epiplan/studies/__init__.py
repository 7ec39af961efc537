"""One folder for each command: `run` computes, `result` holds what it found, and `report` words it."""
