"""The direct method: the best path of the controls from one starting point."""
