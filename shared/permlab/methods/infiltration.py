"""Infiltration: a falling head on unsaturated soil, repeated until the runs agree (Allen 2017)."""

from permlab.methods.falling_head import BY_FALL, FallingHead
from permlab.methods.method import CELL_KEYS, HEAD_KEYS, STANDPIPE_KEYS, WATER_CELL_KEYS


class Infiltration(FallingHead):
    name, title, place = "infiltration", "Infiltration", 8
    cell = None
    description = f"Water soaked into the soil as the head fell from h1 to h2 in a time t, so {BY_FALL}"
    form_keys = CELL_KEYS | HEAD_KEYS | STANDPIPE_KEYS | WATER_CELL_KEYS
    hand_forms = FallingHead.hand_forms[:2]
    wets_up = True
    first_runs_count = False


METHOD = Infiltration()
