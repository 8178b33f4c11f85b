"""Finds the load steps of an oedometer test, and tests whether primary consolidation is over in each."""
