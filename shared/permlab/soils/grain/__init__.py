"""Grain size: gradings, the published formulas for k, and the model that a lab trains on its own tests."""
