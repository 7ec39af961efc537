"""What `--country` gives a study: a population, and severity at that country's ages."""
