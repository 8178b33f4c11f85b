"""Making, checking and running a lab."""
