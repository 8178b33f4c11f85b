"""Feeds InfluxDB from the archive."""
