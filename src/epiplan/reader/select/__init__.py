"""Fourth stage: the rows and columns that were asked for, and how their parts add up."""
