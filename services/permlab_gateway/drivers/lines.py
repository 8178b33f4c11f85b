"""Lines of text, streamed or polled, split at a delimiter or matched by a pattern."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from permlab.errors import InputError, suggest
from permlab.schema import Table
from permlab_gateway.driver import Context, Fault, Values
from permlab_gateway.drivers.text_driver import TextDriver
from permlab_gateway.drivers.transport.link import LinkOptions
from permlab_gateway.drivers.transport.text import reading

_NO_READING = frozenset({"nan", "inf", "-inf", "ovf"})  # as an Arduino prints them


def _pattern(text: object) -> re.Pattern[str]:
    try:
        return re.compile(str(text))
    except (re.error, OverflowError) as error:
        raise InputError(f"is not a regular expression ({error}); write it in 'single quotes'") from None


def _field(value: object) -> int | str:
    if isinstance(value, str) or (type(value) is int and value >= 1):
        return value
    raise InputError("give the field's number, counting from 1, or the name of a group in pattern")


class LinesOptions(LinkOptions):
    poll: str | None = None
    terminator: str = "\r\n"  # sent after `poll`
    delimiter: Annotated[str, Field(min_length=1)] = ","
    fields: Annotated[int, Field(strict=True, ge=1)] | None = None
    pattern: Annotated[re.Pattern[str], PlainValidator(_pattern)] | None = None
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


class Lines(TextDriver[LinesOptions, LinesSource]):
    Options = LinesOptions
    Source = LinesSource

    def __init__(self, options: LinesOptions, sources: Mapping[str, LinesSource], context: Context) -> None:
        request = None if options.poll is None else (options.poll + options.terminator).encode()
        super().__init__(options, sources, context, request)
        self.format_cure = f"check {'pattern' if options.pattern else 'delimiter, fields'} and each channel's field"
        for key, source in sources.items():
            self._check_field(key, source.field)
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

    def parse(self, line: str) -> Values | None:
        texts = self._texts(line)
        values = {key: reading(text, self.options.decimal) for key, text in texts.items()}
        # A line without one number in it is a heading or noise, not a report of failed sensors.
        if any(
            not isinstance(values[key], Fault) or text.strip().lower() in _NO_READING for key, text in texts.items()
        ):
            return values
        return None

    def _texts(self, line: str) -> dict[str, str]:
        options = self.options
        if options.pattern:
            match = options.pattern.search(line)
            found = {key: match[source.field] for key, source in self.sources.items()} if match else {}
            return {key: text for key, text in found.items() if text is not None}
        parts = line.split(None if options.delimiter == " " else options.delimiter)
        places = {key: int(source.field) - 1 for key, source in self.sources.items()}
        if len(parts) <= max(places.values()) or options.fields not in (None, len(parts)):
            return {}
        return {key: parts[place] for key, place in places.items()}
