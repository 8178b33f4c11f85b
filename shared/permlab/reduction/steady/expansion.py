"""Water in the lines swells as the room warms, and a burette reads that as flow. In a slow clay it swamps k."""

import numpy as np

from permlab.readings import Floats

LEAST_SPAN_S = 6 * 3600.0  # of a window: in a shorter one the swelling cannot be told from a drift
_LEAST_SWING_C = 0.2
_LEAST_BLOCKS = 12
_CYCLIC = 0.5  # the share of the warming that a trend and a bend must leave unexplained
_GAIN = 3.0  # how much closer the blocks must lie to a line for it; chance gives this about once in a thousand


def without_expansion(blocks: Floats, celsius: Floats, warming: Floats) -> Floats | None:
    """The blocks less what follows the rate of warming, or None if nothing plainly does.

    The temperature itself is a second term, which allows for the lines lagging the probe.
    """
    usable = ~np.isnan(blocks + celsius + warming)
    if usable.sum() < _LEAST_BLOCKS or np.ptp(celsius[usable]) < _LEAST_SWING_C or not np.ptp(warming[usable]):
        return None
    place = np.linspace(-1, 1, len(blocks))
    smooth = np.column_stack([np.ones(len(blocks)), place, place**2])[usable]
    thermal = np.column_stack([warming / warming[usable].std(), celsius - celsius[usable].mean()])
    if _misfit(smooth, thermal[usable, 0])[1] < _CYCLIC * usable.sum():
        return None
    sizes, misfit = _misfit(np.column_stack([smooth, thermal[usable]]), blocks[usable])
    return blocks - thermal @ sizes[-2:] if _GAIN * misfit < _misfit(smooth, blocks[usable])[1] else None


def _misfit(terms: Floats, values: Floats) -> tuple[Floats, float]:
    sizes: Floats = np.linalg.lstsq(terms, values)[0].astype(float)
    return sizes, float(np.sum((values - terms @ sizes) ** 2))
