"""A measurement, a hand reading or a load step becomes a point: k, with its uncertainty."""
