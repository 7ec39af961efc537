"""The other commands, made like those in `studies`."""
