"""What people do when each chooses for themselves, and what a planner can do about it."""
