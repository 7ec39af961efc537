"""One module for each command that runs a study. Each defines `command`, and imports the library only inside it."""
