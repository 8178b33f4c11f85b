"""Readings taken by hand: entering rows, and mending their cells."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from typing import Any

from permlab.actions import MendRow
from permlab.archive import StoredTest
from permlab.channels import CHANNELS, LEVELS, READ_AT, RESET
from permlab.errors import InputError
from permlab.messages.actions import EnterRows
from permlab.sheet import Sheet
from permlab_console.actions import operations
from permlab_console.bench import checks, written
from permlab_console.bench.rows import SAME_ROW_S, BenchRow, bench_rows, is_clock_reading
from permlab_console.bench.written import Columns
from permlab_console.lab import Lab
from permlab_console.problems import Conflict

Typed = Mapping[str, Any]
_STEP_S = 0.001
_STORED_AS = {"time": READ_AT, "reset": RESET}


def _checked(sheet: Sheet, typed: Sequence[Typed], columns: Columns) -> list[dict[str, float]]:
    rows: list[dict[str, float]] = []
    for number, cells in enumerate(typed, 1):
        try:
            row = written.in_si(sheet, cells, columns)
            if is_clock_reading(sheet, row) and READ_AT not in row:
                _may_be_now(row, last=number == len(typed))
            checks.refuse_impossible(sheet, row)
        except InputError as error:
            raise InputError(f"row {number}: {error}" if len(typed) > 1 else str(error)) from None
        rows.append(row)
    return rows


def _may_be_now(row: Mapping[str, float], last: bool) -> None:
    """A volume or a head with no time has more likely lost its duration than been read by the clock."""
    if row.keys().isdisjoint(LEVELS):
        raise InputError("there is no duration; fill it in, or give the time of a reading by the clock")
    if not last:
        raise InputError("time: is missing; only the last row can have been read just now")


def rows_of(lab: Lab, test: StoredTest) -> list[BenchRow]:
    return bench_rows(lab.archive, test, lab.archive.result(test.id))


def questions(lab: Lab, test: StoredTest, typed: Sequence[Typed], columns: Columns) -> list[checks.Question]:
    """What a careful colleague would ask before these rows were stored."""
    now = time.time()
    new = [{READ_AT: now + _STEP_S * n, **row} for n, row in enumerate(_checked(test.sheet, typed, columns))]
    stage = len(lab.result(test).stages)
    before = [row.cells for row in rows_of(lab, test) if row.stage >= stage]
    return checks.questions(test.sheet, before, new, lab.unit)


def _needs_reason(test: StoredTest, reason: str) -> None:
    if test.stopped is not None and not reason:
        raise Conflict(f"reason: {test.id!r} has stopped, so this is a correction; say why it is made")


async def enter(
    lab: Lab, test: StoredTest, typed: Sequence[Typed], operator: str, columns: Columns | None = None, reason: str = ""
) -> None:
    """Returns once the rows are in the archive, and mostly once they are in the result."""
    _needs_reason(test, reason)
    columns = columns or {}
    rows = await asyncio.to_thread(_checked, test.sheet, typed, columns)
    stored = await asyncio.to_thread(lab.archive.result, test.id)
    after_t = max(lab.entered_t, (stored.last_t or 0.0) if stored and test.recorded else 0.0)
    first_t = max(time.time(), after_t + _STEP_S)
    t = [first_t + _STEP_S * index for index in range(len(rows))]
    lab.entered_t = t[-1]
    action = EnterRows(
        t=t,
        values={n: [row.get(n) for row in rows] for n in (*CHANNELS, READ_AT, RESET) if any(n in r for r in rows)},
        text="; ".join(written.in_words(cells, columns) for cells in typed),
        reason=reason,
        columns=written.columns_used(typed, columns),
    )
    await operations.enter_rows(lab, test, action, operator)


def _mends(lab: Lab, test: StoredTest, at_s: float, typed: Typed, columns: Columns, onward: bool) -> list[MendRow]:
    rows = rows_of(lab, test)
    index = next((index for index, row in enumerate(rows) if abs(row.at_s - at_s) < SAME_ROW_S), None)
    if index is None:
        raise InputError(f"at_s: no row was entered at {at_s:g} s; give the at_s of one of the test's readings")
    filled = written.in_si(test.sheet, {name: text for name, text in typed.items() if text is not None}, columns)
    old, names = rows[index].cells, [_STORED_AS.get(name, name) for name in typed]
    values = {name: filled.get(name) for name in names if filled.get(name) != old.get(name)}
    if not values:
        raise InputError("cells: this leaves the row as it is; change at least one value")
    if values.get("duration", 0.0) is None:
        raise InputError("duration: cannot be emptied; to set the row aside, exclude its point")
    checks.refuse_impossible(test.sheet, {name: value for name, value in (old | values).items() if value is not None})
    mends = []
    for number, row in enumerate(rows[index : None if onward else index + 1], index + 1):
        values = {name: value for name, value in values.items() if row.cells.get(name) == old.get(name)}
        if not values:
            break
        mends.append(MendRow(at_s=row.at_s, values=values, was={name: old.get(name) for name in values}, row=number))
    return mends


async def mend(
    lab: Lab, test: StoredTest, at_s: float, typed: Typed, operator: str, columns: Columns, reason: str, onward: bool
) -> None:
    """With `onward`, the rows below are mended too for as long as they repeat the old value."""
    _needs_reason(test, reason)
    async with lab.correcting:  # or the log could give a wrong old value
        for action in await asyncio.to_thread(_mends, lab, test, at_s, typed, columns, onward):
            await lab.act(operations.signed(action.model_copy(update={"reason": reason}), operator, test.rig, test.id))
    await lab.reduced(test.id)
