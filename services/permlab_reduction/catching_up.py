"""A running test's live state while its past is still being reduced: the newest readings, and no verdict."""

from permlab.archive import Archive, StoredTest
from permlab.messages.state import LiveMessage
from permlab.results import Progress
from permlab_reduction.freshness import Freshness

_NEWEST_STREAMS, _NEWEST_BATCHES = 4, 7


def catching_up(archive: Archive, test: StoredTest, now: float) -> LiveMessage:
    fresh, rows = Freshness(), 0
    for stream in sorted(archive.streams_of(test), key=lambda stream: stream.heard)[-_NEWEST_STREAMS:]:
        batches, _ = archive.batches(stream.id, max(0, stream.settled - _NEWEST_BATCHES), stream.settled)
        for batch in batches:
            if batch.data and (batch.test == test.id if batch.test else batch.t_max >= test.opens):
                fresh.note(batch.readings())
                fresh.arrive(stream.heard)
                rows += batch.rows
    progress = Progress(state="waiting", reason="its readings so far are being reduced again", advice="wait for k")
    return fresh.live(test, rows, progress, now).model_copy(update={"catching_up": True})
