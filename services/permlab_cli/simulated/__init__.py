"""Labs with no hardware: the demo, simulated rigs and simulated instruments."""
