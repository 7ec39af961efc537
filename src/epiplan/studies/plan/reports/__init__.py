"""The parts of a plan in words, which `plan.report` puts together."""
