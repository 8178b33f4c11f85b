"""SCPI meters and scanners, on a raw TCP socket or a serial port."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Annotated

from pydantic import Field

from permlab.errors import InputError
from permlab.schema import Table
from permlab_gateway.clock import steady
from permlab_gateway.driver import Context, Driver, Fault, InstrumentError, NoAnswer, Sample
from permlab_gateway.drivers.transport.link import Link, LinkOptions
from permlab_gateway.drivers.transport.text import NUMBER, LineBuffer, quoted
from permlab_gateway.drivers.transport.turns import SLACK_S

_ERROR_REPORT = re.compile(r'([-+]?[0-9]{1,6})[ ,]+("|No error)', re.IGNORECASE)
_READING = re.compile(rf" *({NUMBER}) *([A-Za-z°][A-Za-z0-9]*)? *")  # some meters append the unit
_OVERLOAD = 9.9e37  # SCPI's infinity; its not-a-number is 9.91e37
_REST = 10  # timeouts before a query that went unanswered is tried again
# What a unit holds, such as NDCV or OHM4W, if it is of the function that a query names.
_FUNCTIONS = {"VOLT": "V", "CURR": "A", "RES": "OHM", "FRES": "OHM", "FREQ": "HZ"}
_TEMPERATURES = {"CEL": "C", "FAR": "F"}
_ELECTRICAL = re.compile(r"N?(?:[VA]?[AD]C[VA]?|V|A|OHMS?(?:4W)?|HZ)", re.IGNORECASE)
_FUNCTION = re.compile(r":?MEAS\w*(?::SCAL\w*)?:(VOLT|CURR|RES|FRES|FREQ)[^;]*", re.IGNORECASE)


class ScpiOptions(LinkOptions):
    setup: list[str] = Field(default_factory=list)
    query: str | None = None  # for channels that have none of their own
    terminator: Annotated[str, Field(min_length=1)] = "\n"


class ScpiSource(Table):
    query: str | None = None
    field: Annotated[int, Field(strict=True, ge=1)] = 1


def parse_reply(line: str, field: int) -> float | Fault:
    parts = re.split("[,;]", line)
    if field > len(parts):
        return Fault(f"the reply {quoted(line)} has no field {field}; correct field or query")
    match = _READING.fullmatch(parts[field - 1])
    if match is None:
        return Fault(f"the reply {quoted(parts[field - 1])} is not a number; correct field or query")
    value = float(match[1])
    return value if abs(value) < _OVERLOAD else Fault("the input is open or overloaded; check the sensor and range")


def _sample(query: str, line: str, fields: dict[str, int]) -> Sample:
    values, units = {key: parse_reply(line, field) for key, field in fields.items()}, {}
    parts, asked = re.split("[,;]", line), _FUNCTION.fullmatch(query)
    for key, field in fields.items():
        if isinstance(values[key], float) and (match := _READING.fullmatch(parts[field - 1])) and (unit := match[2]):
            if asked and _ELECTRICAL.fullmatch(unit) and _FUNCTIONS[asked[1].upper()] not in unit.upper():
                values[key] = Fault(f"it answers {quoted(query)} in {quoted(unit)}; set its function back")
            units[key] = _TEMPERATURES.get(unit.upper(), unit)
    return Sample(values, units=units)


class Scpi(Driver[ScpiOptions, ScpiSource]):
    """Replies come in order, so after a timeout it asks for the error report: whatever precedes that came late."""

    Options = ScpiOptions
    Source = ScpiSource

    def __init__(self, options: ScpiOptions, sources: Mapping[str, ScpiSource], context: Context) -> None:
        super().__init__(options, sources, context)
        self.queries: dict[str, dict[str, int]] = {}
        for key, source in sources.items():
            query = source.query or options.query
            if not query or "?" not in query:
                raise InputError(f'{key} needs a query with a question mark, such as query = "MEAS:VOLT:DC? (@101)"')
            self.queries.setdefault(query, {})[key] = source.field
        self._link = Link(options, context, self.timeout_s)
        self._lines = LineBuffer()
        self._set_up_on: int | None = None  # which of the link's connections
        self._overdue = False
        self._resting: dict[str, tuple[float, Fault]] = {}

    @property
    def timeout_s(self) -> float:
        return self.context.instrument.timeout or 3.0  # a scan takes its time

    def open(self) -> None:
        self._link.open()
        self._lines.reset()
        self._set_up_on = None

    def close(self) -> None:
        self._link.close()

    def read(self) -> Iterator[Sample]:
        for query, fields in self.queries.items():
            yield self._link.in_turn(partial(self._ask, query, fields))

    def _send_setup(self) -> None:
        self._send("*CLS")
        self._error_report()
        if self._overdue:  # let the reports that were asked for while it was away go by
            list(self._replies(self.timeout_s))
            self._overdue = False
        for command in self.options.setup:
            self._send(command)
            if error := self._error_report():
                raise InstrumentError(f"it refuses {quoted(command)} with {quoted(error)}; correct setup")
        self._resting.clear()
        self._set_up_on = self._link.connections

    def _ask(self, query: str, fields: dict[str, int]) -> Sample:
        if self._set_up_on != self._link.connections:  # it may have been switched off meanwhile
            self._send_setup()
        until, fault = self._resting.get(query, (0.0, None))
        if fault is None or steady() > until:
            self._lines.feed(self._link.read(wait=False))
            self._lines.reset(mid_line=self._lines.mid_line)
            self._send(query)
            for line in self._replies(self.timeout_s):
                if line != query and not _ERROR_REPORT.match(line):
                    self._resting.pop(query, None)
                    return _sample(query, line, fields)
            if error := self._error_report():
                fault = Fault(f"it answers {quoted(query)} with the error {quoted(error)}; correct query")
                self._resting[query] = (steady() + _REST * self.timeout_s, fault)
            else:
                fault = Fault(f"{quoted(query)} took more than {self.timeout_s:g} s; raise timeout")
        return Sample(dict.fromkeys(fields, fault))

    def _error_report(self) -> str | None:
        self._send("SYST:ERR?")
        for line in self._replies(self.timeout_s):
            if match := _ERROR_REPORT.match(line):
                return line if int(match[1]) else None
        self._set_up_on, self._overdue = None, True  # it may have been switched off, and lost its setup
        raise NoAnswer(f"no answer from {self._link.name} in {self.timeout_s:g} s; {self._link.cure}")

    def _send(self, command: str) -> None:
        self._link.write((command + self.options.terminator).encode())

    def _replies(self, within_s: float) -> Iterator[str]:
        deadline = steady() + within_s
        while steady() < deadline:
            lines = self._lines.feed(self._link.read())
            if steady() < deadline + SLACK_S:
                yield from lines
