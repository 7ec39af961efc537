"""Third stage: the days that each row covers."""
