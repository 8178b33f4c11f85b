"""What the drivers of instruments that speak in lines of text have in common."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import TypeVar

from permlab_gateway.clock import steady
from permlab_gateway.driver import Context, Driver, NoAnswer, Sample, SourceT, Values
from permlab_gateway.drivers.transport.link import LinkOptions, new_link
from permlab_gateway.drivers.transport.text import LineBuffer, quoted
from permlab_gateway.drivers.transport.turns import Turns

LinkOptionsT = TypeVar("LinkOptionsT", bound=LinkOptions)
_STALL_S = 2.0


class TextDriver(Driver[LinkOptionsT, SourceT]):
    """Sends `request` and reads one line in answer; or, with no request, reads the lines as they come."""

    format_cure: str  # for lines that `parse` cannot read

    def __init__(
        self, options: LinkOptionsT, sources: Mapping[str, SourceT], context: Context, request: bytes | None
    ) -> None:
        super().__init__(options, sources, context)
        self._request = request
        self._link = new_link(options, context, self.timeout_s)
        self._lines = LineBuffer()
        self._turns = Turns(self.timeout_s)  # outlives the link: a converter passes a late reply to the next one
        self._looked = self._heard = 0.0

    @property
    def polled(self) -> bool:
        return self._request is not None

    @abstractmethod
    def parse(self, line: str) -> Values | None:
        """None for a line that is no reading."""

    def open(self) -> None:
        self._link.open()
        self._lines.reset(mid_line=not self.polled)
        self._looked = self._heard = steady()

    def close(self) -> None:
        self._link.close()

    def read(self) -> Iterator[Sample]:
        return self._listen() if self._request is None else self._ask(self._request)

    def _listen(self) -> Iterator[Sample]:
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
        unread = None
        for line in self._lines.feed(data):
            if values := self.parse(line):
                yield Sample(values)
            else:
                unread = line
        if unread:
            raise self._cannot_read(unread)

    def _ask(self, request: bytes) -> Iterator[Sample]:
        for line in self._lines.feed(self._link.read(wait=False)):
            if self.parse(line):
                self._turns.heard()
        if not self._turns.may_ask():
            return
        self._lines.reset(mid_line=self._lines.mid_line)
        self._turns.asked()
        self._link.write(request)
        deadline, unread, noise = steady() + self.timeout_s, None, b""
        while steady() < deadline:
            noise = (data := self._link.read()) or noise
            for line in self._lines.feed(data):
                if not (values := self.parse(line)):
                    unread = line  # perhaps an echo or a heading
                elif self._turns.heard():
                    yield Sample(values)
                    return
                else:
                    raise NoAnswer(f"it answers late; if that goes on, raise timeout from {self.timeout_s:g} s")
        self._lines.reset()
        if unread or noise:
            raise self._cannot_read(unread or noise.decode("latin-1"))
        raise NoAnswer(f"no answer from {self._link.name} in {self.timeout_s:g} s; {self._link.cure}")

    def _cannot_read(self, line: str) -> NoAnswer:
        cure = self.format_cure if line.isascii() and line.replace("\t", "").isprintable() else self._link.cure
        return NoAnswer(f"it sends {quoted(line)}, which is no reading; {cure}")
