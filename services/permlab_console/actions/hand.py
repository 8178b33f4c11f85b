"""Readings taken by hand: each row becomes a point of a running test."""

import asyncio
import time
from typing import Any

import numpy as np

from permlab.archive import StoredTest
from permlab.channels import CHANNELS
from permlab.errors import InputError, suggest
from permlab.flags import Code
from permlab.messages.actions import Note
from permlab.messages.readings import encode_readings
from permlab.readings import Readings
from permlab.reduction import Reducer
from permlab.units import quantity
from permlab_console.actions.operations import signed
from permlab_console.lab import Lab
from permlab_console.problems import Conflict
from permlab_console.words import label

_STEP_S = 0.001
_SLIPS = (Code.OUT_OF_RANGE, Code.BAD_READING, Code.NO_HEAD)  # a leak or no flow may well be true, and so is kept


def _row(test: StoredTest, cells: dict[str, Any]) -> dict[str, float]:
    """The row in SI. A reading is never edited, so a slip of the finger is refused here."""
    row = {}
    for channel, text in cells.items():
        if channel not in CHANNELS:
            raise InputError(f"unknown channel {channel!r:.60}; {suggest(channel, CHANNELS)}")
        try:
            row[channel] = quantity(text, CHANNELS[channel])
        except InputError as error:
            raise InputError(f"{channel}: {error}") from None
    if missing := test.sheet.method.missing_channels(test.sheet, row, table=True):
        raise InputError(f"{missing.problem}; fill it in")
    trial = Reducer(test.sheet)
    trial.feed(Readings(np.zeros(1), {name: np.array([value]) for name, value in row.items()}, table=True))
    for flag in (flag for stage in trial.result().stages for point in stage.points for flag in point.flags):
        if flag.code in _SLIPS:
            raise InputError(flag.message)
    return row


def _rows(test: StoredTest, rows: list[dict[str, Any]]) -> list[dict[str, float]]:
    checked = []
    for number, cells in enumerate(rows, 1):
        try:
            checked.append(_row(test, cells))
        except InputError as error:
            raise InputError(f"row {number}: {error}" if len(rows) > 1 else str(error)) from None
    return checked


async def enter(lab: Lab, test: StoredTest, written: list[dict[str, Any]], operator: str) -> None:
    """Returns once the rows are in the archive, and mostly once they are in the result."""
    if test.stopped is not None:
        raise Conflict(f"{test.id!r} has stopped; start a new test for further readings")
    rows = await asyncio.to_thread(_rows, test, written)
    t = max(time.time(), lab.entered_t + _STEP_S) + _STEP_S * np.arange(len(rows))
    lab.entered_t = last_t = float(t[-1])
    values = {
        name: np.array([row.get(name, np.nan) for row in rows]) for name in CHANNELS if any(name in r for r in rows)
    }
    topic = lab.topics.readings(test.rig)
    for body in encode_readings(Readings(t, values, table=True), test.id):
        lab.outbox.send(topic, body)
    lines = (", ".join(f"{label(name).lower()} {text}" for name, text in cells.items()) for cells in written)
    await lab.act(signed(Note(text=f"entered by hand: {'; '.join(lines)}"), operator, test.rig, test.id))
    await lab.stored(topic)

    def counted(id: str) -> bool:
        stored = lab.archive.result(id)
        return stored is not None and (stored.last_t or 0) > last_t - _STEP_S / 2

    await lab.reduced(test.id, counted)
