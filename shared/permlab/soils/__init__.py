"""Studies of a soil across its tests: fits against void ratio, grain size, and infiltration."""
