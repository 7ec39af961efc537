"""What every study that shows a simulated path shares."""
