"""What the page shows: a module for each of its three views, and the parts that they share."""
