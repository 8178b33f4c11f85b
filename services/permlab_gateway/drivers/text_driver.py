"""What the drivers of instruments that speak in lines of text have in common."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TypeVar

from permlab_gateway.clock import steady
from permlab_gateway.driver import Context, Driver, NoAnswer, Sample, SourceT, Values
from permlab_gateway.drivers.transport.link import LATEST_REPLY, Link, LinkOptions
from permlab_gateway.drivers.transport.text import LineBuffer, quoted
from permlab_gateway.drivers.transport.turns import Turns

LinkOptionsT = TypeVar("LinkOptionsT", bound=LinkOptions)
_T = TypeVar("_T")
_STALL_S = 2.0
_ANSWER_S = 0.5  # among a stream of readings
_REST = 20  # timeouts for which a silent instrument leaves a shared line to the others


class TextDriver(Driver[LinkOptionsT, SourceT]):
    """Sends `request` and reads one line in answer; or, with no request, reads the lines as they come."""

    format_cure: str  # for lines that `parse` cannot read

    def __init__(
        self, options: LinkOptionsT, sources: Mapping[str, SourceT], context: Context, request: bytes | None
    ) -> None:
        super().__init__(options, sources, context)
        self._request = request
        self._link = Link(options, context, self.timeout_s, shared=self.polled)
        self._lines = LineBuffer()
        self._turns = Turns(self.timeout_s)  # outlives the link: a converter passes a late reply to the next one
        self._looked = self._heard = self._rests_until = 0.0
        self._misses = 0
        self._streamed: list[str] = []

    @property
    def polled(self) -> bool:
        return self._request is not None or not self.sources

    @abstractmethod
    def parse(self, line: str) -> Values | None:
        """None for a line that is no reading."""

    def flaw(self, line: str) -> str | None:
        """Why a reading must be dropped. The line is given with its padding."""
        return None

    def is_foreign(self, line: str) -> bool:
        """Whether another instrument sent it."""
        return False

    def open(self) -> None:
        self._link.open()
        self._lines.reset(mid_line=not self.polled)
        self._streamed = []
        self._looked = self._heard = steady()

    def close(self) -> None:
        self._link.close()

    def read(self) -> Iterator[Sample]:
        if not self.polled:
            yield from self._listen()
        elif self._request and self.sources and steady() >= self._rests_until and self._may_ask():
            if not (values := self.ask(self._request, self._values)):
                raise NoAnswer(self.context.dropped[-1])
            yield Sample(values)

    def _values(self, line: str) -> Values | None:
        """Empty for a reading that was spoilt."""
        if flaw := self.flaw(line):
            self.context.dropped.append(f"{quoted(line)} {flaw}")
            return {}
        return self.parse(line.strip())

    def _own_lines(self, data: bytes) -> Iterator[str]:
        for line in self._lines.feed(data, padded=True):
            if self.is_foreign(line.strip()):
                self.context.dropped.append(f"{quoted(line)} is another instrument's reply")
            else:
                yield line

    def _next_lines(self) -> list[str]:
        data, now = self._link.read(), steady()
        stalled, self._looked = now - self._looked > _STALL_S, now
        if stalled:  # this process was suspended, and what queued up meanwhile is of unknown age
            while self._link.read(wait=False):
                pass
            data = b""
        if stalled or now - self._heard > self.timeout_s:
            self._lines.reset(mid_line=True)
        if data:
            self._heard = now
        return list(self._own_lines(data))

    def _listen(self) -> Iterator[Sample]:
        lines, self._streamed, unread = self._streamed or self._next_lines(), [], None
        for line in lines:
            if values := self._values(line):
                yield Sample(values)
            else:
                unread = self._cannot_read(line) if values is None else NoAnswer(self.context.dropped[-1])
        if unread:
            raise unread

    def _may_ask(self) -> bool:
        if self._turns.waiting:
            self._link.in_turn(partial(self._drain, self._values))
        return self._turns.may_ask()

    def _drain(self, understand: Callable[[str], object]) -> None:
        for line in self._own_lines(self._link.read(wait=False)):
            if understand(line) is not None or self.parse(line.strip()):
                self._turns.heard()

    def ask(self, request: bytes, understand: Callable[[str], _T | None]) -> _T:
        """The first line in answer of which `understand` makes anything."""
        return self._link.in_turn(partial(self._exchange if self.polled else self._interrupt, request, understand))

    def _interrupt(self, request: bytes, understand: Callable[[str], _T | None]) -> _T:
        """Picks the answer out of a stream of readings, which are kept."""
        for _ in range(2):  # the first line after opening is dropped
            self._link.write(request)
            deadline = steady() + _ANSWER_S
            while steady() < deadline:
                lines = self._next_lines()
                self._streamed += [line for line in lines if understand(line) is None]
                for answer in map(understand, lines):
                    if answer is not None:
                        return answer
        raise NoAnswer(f"it does not answer {quoted(request.decode().strip())}; check read_back and reply")

    def _exchange(self, request: bytes, understand: Callable[[str], _T | None]) -> _T:
        self._drain(understand)
        late = NoAnswer(f"it answers late; if that goes on, raise timeout from {self.timeout_s:g} s")
        if self._link.others_overdue:
            raise NoAnswer(f"another instrument on {self._link.name} does not answer, and holds it up; check that one")
        if not self._turns.may_ask():
            raise late
        self._lines.reset(mid_line=self._lines.mid_line)
        self._link.write(request)
        sent, unread = steady(), ""
        while steady() < sent + self.timeout_s:
            data = self._link.read()
            unread = unread or data.decode("latin-1").strip()
            for line in self._own_lines(data):
                if (answer := understand(line)) is None:
                    unread = line  # perhaps an echo or a heading
                    continue
                self._misses = 0
                self._turns.asked(sent)
                if self._turns.heard():
                    return answer
                self._link.missed_reply()  # the answer to this request is still to come
                self.context.dropped.append(f"{quoted(line)} came late")
                raise late
        self._turns.asked(sent)
        raise self._missed(unread)

    def _missed(self, unread: str) -> NoAnswer:
        self._lines.reset()
        self._link.missed_reply()
        self._misses += 1
        if self._link.others and (self._misses > 1 or not self._link.signs_replies):
            rest = _REST if self._misses > 1 else LATEST_REPLY + 1
            self._rests_until = steady() + rest * self.timeout_s + self.context.instrument.interval
        if unread:
            return self._cannot_read(unread)
        return NoAnswer(f"no answer from {self._link.name} in {self.timeout_s:g} s; {self._link.cure}")

    def _cannot_read(self, line: str) -> NoAnswer:
        cure = self.format_cure if line.isascii() and line.replace("\t", "").isprintable() else self._link.cure
        return NoAnswer(f"it sends {quoted(line.strip())}, which is no reading; {cure}")
