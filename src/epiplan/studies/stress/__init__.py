"""`stress`: plan under one model or calibration, and live under another."""
