"""A stored test's report."""

import asyncio
from datetime import UTC, datetime

from permlab.messages.topics import DESK
from permlab.reports import Format, Report, ReportedAction, render
from permlab_console import history
from permlab_console.lab import Lab
from permlab_console.problems import Conflict


def _local(unix_s: float) -> datetime:
    return datetime.fromtimestamp(unix_s, UTC).astimezone()


def _report(lab: Lab, id: str) -> Report:
    test, stored = lab.test(id), lab.archive.result(id)
    if stored is None or stored.revision != test.revision:
        raise Conflict(f"the result of {id!r} is still being computed; try again soon, or see the health page")
    uploaded, log = test.rig == DESK, history.of_test(lab.archive, id)
    file = lab.archive.source_file(test)
    # An upload's readings are dated by when it came, which is not when the test was run.
    stated = test.sheet.test.started
    return Report(
        sheet=test.sheet,
        result=stored.result,
        trace=stored.trace,
        actions=[ReportedAction(_local(entry.at), entry.operator, entry.text) for entry in log],
        started=(stated and stated.astimezone()) if uploaded else _local(test.started),
        unit=lab.unit,
        specification=lab.specification(test),
        sha256=file.sha256 if file else lab.archive.sha256(test),
        hashed=f"the data file {file.name}" if file else "the readings in the lab's archive",
        laboratory=lab.settings.lab.name,
        rig=None if uploaded else test.rig,
        running=test.stopped is None,
    )


async def report(lab: Lab, id: str, format: Format) -> bytes:
    await lab.reduced(lab.test(id).id)
    async with lab.reporting:  # one at a time, so that the wall keeps its share of the processor
        return await asyncio.to_thread(lambda: render(_report(lab, id), format))
