"""Results, and how they are saved and loaded."""
