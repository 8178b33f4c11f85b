"""Tells spikes, jumps and frozen sensors from honest readings. Each function sees a short stretch of one channel."""

import math

import numpy as np
from numpy.typing import NDArray

from permlab.readings import Floats

Mask = NDArray[np.bool_]

REACH = 5  # readings either side in the running median, and so the longest burst that counts as a spike
GAP = 10.0  # usual intervals without a reading that make a gap
_WINDOW = np.arange(2 * REACH + 1)
_LIFTED = 120  # readings for which a beaker may stay off the balance


def quantile(values: Floats, share: float) -> float:
    """As numpy's, without its overhead or interpolation."""
    if not len(values):
        return 0.0
    rank = int(share * (len(values) - 1) + 0.5)
    ranked = values.copy()
    ranked.partition(rank)
    return float(ranked[rank])


def grain(moves: Floats) -> float:
    """The sensor's resolution if it shows: the smallest move of a channel that often repeats itself."""
    moved = moves[moves > 0]
    return float(moved.min()) if 3 <= len(moved) < 0.9 * len(moves) else 0.0


def spikes(x: Floats, moves: Floats, limit: float, share: float, pulsed: bool, known: int) -> Mask | None:
    """Readings further from the running median than `limit` and than that `share` of it. Steps and ramps pass.

    With `pulsed`, a rise from zero is a drip and not a spike. The first `known` readings were judged before.
    """
    abrupt = (moves > limit).nonzero()[0]
    if not len(abrupt) or abrupt[-1] + REACH + 1 < known:
        return None
    near = np.zeros(len(x), dtype=bool)
    near[np.minimum(np.maximum(abrupt[:, None] + (_WINDOW - REACH + 1), 0), len(x) - 1)] = True
    rows = near.nonzero()[0]
    windows = x[np.maximum(np.minimum(rows - REACH, len(x) - len(_WINDOW))[:, None] + _WINDOW, 0)]
    median = np.partition(windows, REACH, axis=1)[:, REACH]
    odd = np.abs(x[rows] - median) > np.maximum(limit, share * np.abs(median))
    if pulsed:
        odd &= (np.abs(median) > limit) | (x[rows] < median)
    near[rows] = odd
    return near


def came_back(x: Floats, limit: float) -> Mask:
    """Readings with an abrupt move to them and one back soon after. The tip of a refill has only the one."""
    moves, rows = np.diff(x), np.arange(len(x))
    rises, falls = (np.concatenate([[0], abrupt.cumsum()]) for abrupt in (moves > limit, moves < -limit))
    before, after = np.maximum(rows - REACH, 0), np.minimum(rows + REACH, len(x) - 1)
    back: Mask = ((rises > rises[before]) & (falls[after] > falls)) | ((falls > falls[before]) & (rises[after] > rises))
    back[0] = back[-REACH:] = True  # one side is unknown
    return back


def was_noisy(before: Floats) -> bool:
    """Whether readings that end in a constant value had been too noisy for that value to be honest.

    A coarse sensor can sit on one value for ever. One that has been jittering by several counts cannot.
    """
    moves = np.diff(before[-25:])
    if len(moves) < 6:
        return False
    bends = np.diff(moves)
    sizes = np.abs(np.concatenate([moves, bends]))
    sizes = sizes[sizes > 1e-9 * abs(before[-1])]
    if not len(sizes):
        return False
    jitter = (bends[1:] * bends[:-1] < 0) & (np.minimum(np.abs(bends[1:]), np.abs(bends[:-1])) > 2.5 * sizes.min())
    return int(jitter[-10:].sum()) >= 3


def stopped_dead(before: Floats) -> bool:
    """Whether a fine sensor stopped while still on the move, too soon after the start for its noise to be known.

    An honest one slows to a halt, follows an even ramp to its set value, or moves in whole counts.
    """
    moves = np.diff(before[-7:])
    sizes = np.abs(moves)
    if len(moves) < 4 or sizes.min() < 1e-5 * abs(before[-1]):
        return False
    slowing = sizes[-1] < 0.4 * sizes[-2] and (moves * moves[0] > 0).all()
    even = (np.abs(np.diff(moves)) < 0.01 * sizes[1:]).any()
    counts = moves * np.arange(1, 21)[:, None] / sizes.min()
    coarse = (np.abs(counts - counts.round()) < 0.02).all(axis=1).any()
    return not (slowing or even or coarse)


def was_flickering(before: Floats) -> bool:
    """Whether a coarse sensor had been flickering about the very value at which it then stopped."""
    recent = before[-49:]
    if len(recent) < 49 or len(np.unique(recent)) < 3:
        return False
    return all(
        np.count_nonzero(np.diff(half)) >= 10 and half.min() <= recent[-1] <= half.max()
        for half in (recent[:25], recent[24:-1])
    )


def hit_a_ceiling(before: Floats) -> bool:
    """Whether a sensor that had jittered by two counts or more rose to a value at which it stopped."""
    earlier = before[-64:-16]
    moves = np.diff(earlier)
    moves = moves[moves != 0]
    if len(moves) < 24 or before[-1] < earlier.max():
        return False
    turns = moves[1:][moves[1:] * moves[:-1] < 0]
    return len(turns) >= 12 and int((np.abs(turns) > 1.5 * np.abs(moves).min()).sum()) >= 4


def sound_increments(added: Floats, took: Floats, usual_s: float, resolution: float) -> tuple[Mask, Mask]:
    """Which increments of a running total are flow, and where it jumped: a beaker emptied, a burette refilled."""
    gaps = took > GAP * usual_s
    rate = quantile(added / np.maximum(took, usual_s), 0.5)
    misfit = added - rate * took
    # A siphon can be draining for a good part of the time, and that is no noise.
    draining = misfit < -(3 * abs(rate) * took + 6 * quantile(np.abs(misfit), 0.5) + 2 * resolution)
    noise = max(quantile(np.abs(misfit[~draining]), 0.8), resolution, 1e-6 * abs(rate) * usual_s)
    sound = np.ones(len(added), dtype=bool)
    jumps = (added < -5 * noise) & (misfit < -5 * noise)
    surges = (misfit > 8 * noise) & (added > 20 * abs(rate) * took) & ~gaps
    if surges.any():
        # Where the total hardly climbs between its rises, those are drips, and are the flow.
        climb = float(added[~(surges | jumps | gaps)].sum())
        if climb > noise * (5 + 2 * math.sqrt(surges.sum())):
            jumps |= surges & (added > _ordinary_rise(added))
    for row in np.flatnonzero(jumps).tolist():
        # Water is lost until the beaker is back, which shows as the total climbing again.
        after = added[row + 1 : row + 1 + _LIFTED]
        lifted = added[row] < 0 and not jumps[row + 1 : row + 2].any()  # a siphon falls for several readings
        after = np.maximum(after, -noise) if row and jumps[row - 1] else after
        climbing = np.flatnonzero(after.cumsum() > 3 * noise) if lifted else np.zeros(1, dtype=np.intp)
        sound[max(row - 1, 0) : row + 3 + (int(climbing[0]) if len(climbing) else len(after))] = False
    if gaps.any():
        sound &= ~_stalled(added, took, gaps, sound, noise)
    return sound, jumps


def _ordinary_rise(added: Floats) -> float:
    """Several times the largest increment that recurs, so that a sudden rise in flow is no jump."""
    return 4 * float(np.sort(added)[-min(5, len(added))])


def _stalled(added: Floats, took: Floats, gaps: Mask, sound: Mask, noise: float) -> Mask:
    """Gaps over which the total did not keep its pace: the clock stepped, or the beaker was emptied unseen."""
    if gaps.sum() >= 3:  # readings come in bursts, and the gaps carry the signal
        pace = quantile(added[gaps] / took[gaps], 0.5)
        return gaps & (added < 0.5 * pace * took - 4 * noise)
    seen = sound & ~gaps
    span = float(took[seen].sum())
    if span <= 0:
        return gaps
    pace = float(added[seen].sum()) / span
    # A gap is kept only where the readings around it say too little to stand in for it.
    return gaps & ((abs(pace) * span > 20 * noise) | (added < 0.5 * pace * took))
