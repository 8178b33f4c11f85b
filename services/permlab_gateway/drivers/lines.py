"""Lines of text, streamed or polled, split at a delimiter or matched by a pattern."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from permlab.errors import InputError, suggest
from permlab.schema import Table
from permlab.units import conversion, is_unit
from permlab_gateway.driver import Context, Fault, NoAnswer, OutputDriver, RawOutput, Refused, Values
from permlab_gateway.drivers.alicat import AlicatFrame, sender
from permlab_gateway.drivers.text_driver import TextDriver
from permlab_gateway.drivers.text_output import TextTarget, filled
from permlab_gateway.drivers.transport.link import LinkOptions
from permlab_gateway.drivers.transport.text import (
    HexFormat,
    hex_reading,
    number,
    quoted,
    reading,
    regular_expression,
    unexpected,
)

_NO_READING = frozenset({"nan", "inf", "-inf", "ovf"})  # as an Arduino prints them


def _field(value: object) -> int | str:
    if isinstance(value, str) or (type(value) is int and value >= 1):
        return value
    raise InputError("give the field's number, counting from 1, or the name of a group in pattern")


class LinesOptions(LinkOptions):
    poll: str | None = None
    terminator: str = "\r\n"  # sent after `poll`
    delimiter: Annotated[str, Field(min_length=1)] = ","
    fields: Annotated[int, Field(strict=True, ge=1)] | None = None
    pattern: Annotated[re.Pattern[str], PlainValidator(regular_expression)] | None = None
    decimal: Literal[".", ","] = "."
    example: str | None = None

    @model_validator(mode="after")
    def _one_format(self) -> Self:
        if self.pattern and {"delimiter", "fields"} & self.model_fields_set:
            raise InputError("give pattern, or delimiter and fields, not both")
        if not self.pattern and self.delimiter == self.decimal:
            raise InputError('delimiter and decimal are the same; give the one between fields, such as delimiter = ";"')
        if self.poll is not None and not self.poll + self.terminator:
            raise InputError("poll and terminator are both empty; leave poll out if it sends by itself")
        return self


class LinesSource(Table):
    field: Annotated[int | str, PlainValidator(_field)] = 1
    format: Literal["decimal"] | HexFormat = "decimal"
    require: dict[str, str] = Field(default_factory=dict)  # what other fields must hold

    @property
    def required(self) -> dict[int | str, str]:
        return {_field(int(name)) if name.isdecimal() else name: text for name, text in self.require.items()}


class Lines(TextDriver[LinesOptions, LinesSource], OutputDriver[LinesOptions, LinesSource]):
    Options = LinesOptions
    Source = LinesSource
    Target = TextTarget

    def __init__(self, options: LinesOptions, sources: Mapping[str, LinesSource], context: Context) -> None:
        request = None if options.poll is None else (options.poll + options.terminator).encode()
        super().__init__(options, sources, context, request)
        self.format_cure = f"check {'pattern' if options.pattern else 'delimiter, fields'} and each channel's field"
        for key, source in sources.items():
            for field in (source.field, *source.required):
                self._check_field(key, field)
        self._link.poll = options.poll
        self.targets: dict[str, TextTarget] = {}
        self._set_up: set[str] = set()
        if options.example is not None:
            values = self.parse(options.example) or {}
            if unread := [key for key in sources if not isinstance(values.get(key), float)]:
                raise InputError(f"example gives no number for {unread[0]}; {self.format_cure}")

    def _check_field(self, key: str, field: int | str) -> None:
        pattern = self.options.pattern
        if isinstance(field, str):
            if not pattern or not pattern.groupindex:
                raise InputError(f"{key} names the field {field!r}; give its number, or a pattern with (?P<{field}>…)")
            if field not in pattern.groupindex:
                raise InputError(f"{key}: pattern has no group {field!r}; {suggest(field, pattern.groupindex)}")
        elif field > (count := pattern.groups if pattern else self.options.fields or field):
            raise InputError(f"{key} wants field {field}, but a line has {count}; correct field")

    def open(self) -> None:
        super().open()
        self._set_up.clear()

    def is_foreign(self, line: str) -> bool:
        poll, first = self.options.poll, line.split(maxsplit=1)[0]
        if first == poll and first != line:
            self._link.signs_replies = True
            return False
        lettered = poll is not None and len(poll) == 1 and poll.isupper() and sender(line) not in (None, poll)
        unsigned = self._link.signs_replies and not self.targets
        return lettered or (first != poll and any(unsigned or first == link.poll for link in self._link.others))

    def parse(self, line: str) -> Values | None:
        if not self.polled and any(target.reply and target.reply.search(line) for target in self.targets.values()):
            return None
        frame = AlicatFrame.of(line)
        # A pattern may itself allow for the codes.
        fields = self._fields(frame.text) or (self._fields(line) if self.options.pattern else {})
        values: Values = {}
        is_reading = False  # a line without one number in it is a heading or noise, not a report of failed sensors
        for key, source in self.sources.items():
            if (text := fields.get(source.field)) is not None:
                form = source.format
                value = reading(text, self.options.decimal) if form == "decimal" else hex_reading(text, form)
                is_reading = is_reading or not isinstance(value, Fault) or text.lower() in _NO_READING
                unmet = (
                    unexpected(f"field {f}", fields.get(f), t) for f, t in source.required.items() if fields.get(f) != t
                )
                values[key] = frame.fault(key.partition("/")[2]) or next(unmet, value)
        return values if is_reading else None

    def _fields(self, line: str) -> dict[int | str, str]:
        options = self.options
        if options.pattern:
            match = options.pattern.search(line)
            names: list[int | str] = [*range(1, options.pattern.groups + 1), *options.pattern.groupindex]
            return {name: match[name].strip() for name in names if match and match[name] is not None}
        parts = line.split(None if options.delimiter == " " else options.delimiter)
        last = max((int(source.field) for source in self.sources.values()), default=0)
        if len(parts) < last or options.fields not in (None, len(parts)):
            return {}
        return {place: text.strip() for place, text in enumerate(parts, 1)}

    def take_outputs(self, outputs: Mapping[str, RawOutput]) -> None:
        super().take_outputs(outputs)
        self.targets = {key: output.keys.with_preset(self.options.poll) for key, output in outputs.items()}
        for key, target in self.targets.items():
            if not self.polled and (target.acknowledges or not target.reply):
                raise InputError(
                    f"{key}: this instrument sends by itself, so its answers must be told from its readings; "
                    r"give reply, such as 'SP=(\S+)', and leave acknowledges out"
                )

    def resolution(self, key: str, raw: float) -> float:
        return 10.0 ** -self.targets[key].decimals

    def write(self, key: str, raw: float) -> None:
        target, output = self.targets[key], self.outputs[key]
        setup = [] if key in self._set_up else target.setup
        self._set_up.discard(key)
        setting = filled(target.command or "", raw, target.decimals, self.options.decimal)
        try:
            for command in (*setup, setting):
                self._tell(command, target)
        except NoAnswer:
            if output.safe is not None and raw == self.writable(key, output.safe):  # it may hear, and not be heard
                self._link.in_turn(partial(self._link.write, self._encoded(setting)))
            raise
        found = self.read_back(key)
        if not output.matches(found, raw):
            raise Refused(f"it was set to {raw:g} and gives back {found:g}; set it to take serial commands")
        self._set_up.add(key)

    def read_back(self, key: str) -> float:
        target, table = self.targets[key], self.outputs[key].table
        found, unit = self.ask(self._encoded(target.read_back or ""), partial(self._setting, target))
        if unit and table.unit and not table.has_curve:
            unit = (
                unit if is_unit(unit, table.kind) else unit.removesuffix("G").removesuffix("D")
            )  # gauge, differential
            if not is_unit(unit, table.kind) or conversion(unit, table.kind) != conversion(table.unit, table.kind):
                raise Refused(f"it is set in {quoted(unit)}, and lab.toml says {table.unit}; make them the same")
        return found

    def feed_watchdog(self, key: str) -> None:
        if (target := self.targets[key]).watchdog:
            self._tell(target.watchdog, target)

    def _setting(self, target: TextTarget, line: str) -> tuple[float, str | None] | None:
        """The number in a reply to `read_back`, and its unit."""
        text, unit = line, None
        if target.reply:
            if (match := target.reply.search(line.strip())) is None:
                return None
            text, unit = match.groupdict().get("value") or match[1] or "", match.groupdict().get("unit")
        found = number(text, self.options.decimal)
        return None if found is None else (found, unit)

    def _tell(self, command: str, target: TextTarget) -> None:
        if target.acknowledges:
            self.ask(self._encoded(command), lambda line: None if line.strip() == command else line)
        else:
            self._link.in_turn(partial(self._link.write, self._encoded(command)))

    def _encoded(self, command: str) -> bytes:
        return (command + self.options.terminator).encode()
