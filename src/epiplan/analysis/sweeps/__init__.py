"""The parts of `sweep`. Only `point` imports the solvers, so a process that hands out work starts quickly."""
