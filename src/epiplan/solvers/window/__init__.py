"""The best single on/off lockdown, by trying every pair of days."""
