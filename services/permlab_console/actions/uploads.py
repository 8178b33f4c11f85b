"""A recorded file becomes a test in the archive, as if a rig had sent it."""

import asyncio
import sqlite3
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from permlab.errors import InputError
from permlab.files import RecordedTest, open_test
from permlab.messages.actions import DiscardUpload, Note, SourceFile, Start, Stop
from permlab.messages.readings import EARLIEST, encode_readings
from permlab.messages.topics import DESK
from permlab.offline import require_channels
from permlab.readings import Readings
from permlab_console.actions.operations import signed
from permlab_console.lab import Lab
from permlab_console.problems import Conflict, Unavailable
from permlab_console.words import count

_CONSOLE = "console"  # the operator, where no person acted


class _Survey(NamedTuple):
    rows: int
    first_t: float
    last_t: float
    sha256: str | None


def _survey(test: RecordedTest) -> _Survey:
    """Reads the whole file before any of it is sent, so that a fault near its end leaves no half a test."""
    require_channels(test, test.channels)
    rows, first, last, seen = 0, float("inf"), float("-inf"), set[str]()
    for batch in filter(len, test.batches()):
        rows, first, last = rows + len(batch), min(first, float(batch.t.min())), max(last, float(batch.t.max()))
        seen.update(batch.values)
    require_channels(test, seen)
    if last - first > time.time() - EARLIEST:
        raise InputError(f"{test.data_name}: its times span more than 25 years; check the unit of its time column")
    return _Survey(rows, first, last, test.sha256())


async def upload(lab: Lab, document: dict[str, Any], path: Path, name: str, operator: str) -> str:
    """Returns the test's id once it is stored and stopped. The sheet's `test.data` is never followed.

    It has no result until all of it is stored, and if it is cut short its test is removed.
    """
    test = await asyncio.to_thread(open_test, document, path, data_name=name)
    survey = await asyncio.to_thread(_survey, test)
    if not lab.alive("recorder"):
        raise Unavailable("the recorder is not running; start it, and upload the file again")
    id = test.sheet.test.id
    if id in lab.uploading:
        raise Conflict(f"a test {id!r} is being uploaded already; give this one another id")
    lab.uploading.add(id)
    try:
        await _discard(lab, id)
        await _store(lab, test, survey, operator)
    except BaseException:
        if _is_unfinished(lab, id):  # if its stop is on the way, the recorder refuses this
            lab.outbox.send(lab.topics.actions, signed(DiscardUpload(), _CONSOLE, DESK, id))
        raise
    finally:
        lab.uploading.discard(id)
    await lab.reduced(id)
    return id


async def _store(lab: Lab, test: RecordedTest, survey: _Survey, operator: str) -> None:
    id, topic, shift = test.sheet.test.id, lab.topics.readings(DESK), time.time() - survey.last_t
    document, name = test.document, test.data_name
    if test.started and not test.sheet.test.started:  # its readings are dated by when they came
        document = {**document, "test": {**document["test"], "started": test.started.isoformat()}}
    source = SourceFile(name=name, sha256=survey.sha256) if survey.sha256 else None
    start = Start(sheet=document, started=survey.first_t + shift, recorded=True, source=source)
    await lab.act(signed(start, operator, DESK, id), patient=True)
    text = "; ".join([f"uploaded {name}: {count(survey.rows, 'row')}, SHA-256 {survey.sha256}", *test.notes])
    await lab.act(signed(Note(text=text), operator, DESK, id), patient=True)
    batches = test.batches()

    def next_bodies() -> list[dict[str, Any]] | None:
        batch = next(batches, None)
        return None if batch is None else [*encode_readings(Readings(batch.t + shift, batch.values, batch.table), id)]

    while (bodies := await asyncio.to_thread(next_bodies)) is not None:
        for body in bodies:
            lab.outbox.send(topic, body)
            await asyncio.sleep(0)
        await lab.outbox.stored(topic, but=20)
    await lab.outbox.stored(topic)
    await lab.act(signed(Stop(), operator, DESK, id), patient=True)


def _is_unfinished(lab: Lab, id: str) -> bool:
    test = lab.archive.test(id)
    return test is not None and test.rig == DESK and test.stopped is None


async def _earlier_attempts_stored(lab: Lab) -> None:
    """What they left in the journal must arrive first, or it would join the next upload of that id."""
    for topic in (lab.topics.actions, lab.topics.readings(DESK)):
        await lab.outbox.stored(topic)


async def _discard(lab: Lab, id: str) -> None:
    await _earlier_attempts_stored(lab)
    if _is_unfinished(lab, id):
        await lab.act(signed(DiscardUpload(), _CONSOLE, DESK, id), patient=True)


async def discard_unfinished(lab: Lab) -> None:
    """A job of the console: removes the uploads that its last stop cut short."""
    await _earlier_attempts_stored(lab)
    with suppress(sqlite3.Error):  # the recorder raises the alarm
        for test in lab.archive.tests(rig=DESK, running=True):
            if test.id not in lab.uploading:
                lab.outbox.send(lab.topics.actions, signed(DiscardUpload(), _CONSOLE, DESK, test.id))
    await asyncio.Event().wait()
