"""What real rigs and loggers do to a record. Each function takes a whole log, and gives it back with one trouble."""

from collections.abc import Mapping

import numpy as np

from permlab.readings import Floats, Readings

WATER_EXPANSION = 2.1e-4  # for each degree, near 20 °C


def _with(log: Readings, **columns: Floats) -> Readings:
    return Readings(log.t, {**log.values, **columns})


def zero_out(log: Readings, channel: str, first: float, last: float | None = None) -> Readings:
    """The sensor reads this much too high, drifting from `first` to `last`."""
    error = np.interp(log.t, log.t[[0, -1]], [first, first if last is None else last])
    return _with(log, **{channel: log.values[channel] + error})


def evaporating(log: Readings, kg_per_s: float) -> Readings:
    """An open beaker that starts with 50 g in it."""
    return _with(log, mass=log.values["mass"] + 0.05 - kg_per_s * log.t)


def skewed(log: Readings, channel: str, lag_s: float) -> Readings:
    """That channel's logger has a clock of its own, which is fast by `lag_s`."""
    return _with(log, **{channel: np.interp(log.t - lag_s, log.t, log.values[channel], left=np.nan, right=np.nan)})


def stuck(log: Readings, channel: str, from_s: float, value: float) -> Readings:
    """As a temperature probe that resets to 85 °C."""
    return _with(log, **{channel: np.where(log.t >= from_s, value, log.values[channel])})


def swelling_lines(log: Readings, true_celsius: Floats, inlet_m3: float, outlet_m3: float) -> Readings:
    """The water in each line swells as it warms: less seems to go in, and more to come out."""
    swollen = WATER_EXPANSION * (true_celsius - true_celsius[0])
    inflow, outflow = log.values["inflow_volume"], log.values["volume"]
    return _with(log, inflow_volume=inflow - inlet_m3 * swollen, volume=outflow + outlet_m3 * swollen)


def on_change(log: Readings, deadbands: Mapping[str, float], whole_rows: bool) -> Readings:
    """A value is written only once it has moved by its deadband. With `whole_rows`, the others go with it."""
    written = {name: np.zeros(len(log), dtype=bool) for name in deadbands}
    last = dict.fromkeys(deadbands, np.inf)
    for row in range(len(log)):
        moved = [name for name, band in deadbands.items() if abs(log.values[name][row] - last[name]) >= band]
        for name in deadbands if (moved and whole_rows) or row == len(log) - 1 else moved:
            written[name][row], last[name] = True, log.values[name][row]
    sparse = _with(log, **{name: np.where(marks, log.values[name], np.nan) for name, marks in written.items()})
    return sparse[np.logical_or.reduce(list(written.values()))]


def siphoned(log: Readings, channel: str, capacity: float, draining_s: float) -> Readings:
    """The vessel empties itself when full, and what arrives meanwhile goes with the rest."""
    total, shown, emptied, full_s = log.values[channel], np.empty(len(log)), 0.0, -np.inf
    for row, t in enumerate(log.t):
        if t - full_s < draining_s:
            shown[row], emptied = capacity * (1 - (t - full_s) / draining_s), total[row]
        else:
            shown[row] = total[row] - emptied
            full_s = t if shown[row] >= capacity else full_s
    return _with(log, **{channel: shown})


def knocked(log: Readings, channel: str, from_s: float, until_s: float, share: float, seed: int) -> Readings:
    """Someone works on the rig for a while, and the readings thrash by that share."""
    thrash = share * np.random.default_rng(seed).uniform(-1, 1, len(log)) * ((log.t >= from_s) & (log.t < until_s))
    return _with(log, **{channel: log.values[channel] * (1 + thrash)})
