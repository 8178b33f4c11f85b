"""Finds plateaus and falling-head runs in a log, and tests whether k holds in each."""
