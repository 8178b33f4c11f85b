"""The sheet's tables that say how to read its data file."""

from collections.abc import Mapping
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from permlab.channels import CHANNELS
from permlab.errors import InputError, suggest
from permlab.schema import Table, parse
from permlab.units import quantity

DateOrder = Literal["day-first", "month-first", "year-first"]
DecimalMark = Literal["point", "comma"]
_NAMES = ("time", "date", *CHANNELS)
_MOST_TERMS = 20


def _heading(value: object) -> str | int:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value > 0):
        return value
    raise InputError("must be a column's header in quotes, or its number counting from 1")


Heading = Annotated[str | int, PlainValidator(_heading, json_schema_input_type=str | int)]


class Column(Table):
    """Where a channel is in the file. Its value is (column − minus) × scale + offset."""

    column: Heading
    unit: str | None = None
    minus: Heading | None = None
    scale: float = Field(default=1.0, strict=True)
    offset: Annotated[str, BeforeValidator(str)] | None = None  # a quantity of the channel's kind

    @property
    def terms(self) -> tuple["Column", ...]:
        """The columns whose values are added up."""
        return (self,)


class ColumnSum(Column):
    """A channel that is written in several columns, such as minutes and seconds. Its own keys are the first one's."""

    others: tuple[Column, ...]

    @property
    def terms(self) -> tuple[Column, ...]:
        return (self, *self.others)


def _column(channel: str, entry: object, key: str) -> Column:
    column = parse(Column, entry if isinstance(entry, Mapping) else {"column": entry}, key)
    if column.scale == 0:
        raise InputError(f"{key}: scale must not be 0; use -1 to turn a channel's sign")
    if channel == "date" and (column.minus or column.scale != 1 or column.offset is not None):
        raise InputError(f"{key}: takes only column and unit; remove minus, scale and offset")
    if channel == "temperature" and (column.minus or column.scale != 1):
        raise InputError(f"{key}: takes only column, unit and offset; remove minus and scale")
    if column.offset is not None:
        try:
            quantity(column.offset, CHANNELS.get(channel, "time"))
        except InputError as error:
            raise InputError(f"{key}: offset: {error}") from None
    return column


def _columns(table: object) -> dict[str, Column]:
    if not isinstance(table, Mapping):
        raise InputError('must be a table of channels and headers, such as head = "dP (kPa)"')
    columns = {}
    for channel, entry in table.items():
        if channel not in _NAMES:
            raise InputError(f"unknown channel {channel!r}; {suggest(str(channel), _NAMES)}")
        if not isinstance(entry, list | tuple):
            columns[channel] = _column(channel, entry, channel)
            continue
        if not 0 < len(entry) <= (1 if channel in ("date", "temperature") else _MOST_TERMS):
            raise InputError(f"{channel}: cannot be the sum of {len(entry)} columns; name the one that holds it")
        first, *others = (_column(channel, term, f"{channel}[{place}]") for place, term in enumerate(entry, 1))
        columns[channel] = ColumnSum(**dict(first), others=tuple(others))
    return columns


Columns = Annotated[
    dict[str, Column],
    PlainValidator(_columns, json_schema_input_type=dict[str, str | int | Column | list[str | int | Column]]),
]


def _encoding(name: str) -> str:
    try:
        b"time\xb0,head\\".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f'{name!r} is not an encoding; use one such as "cp1251", "shift_jis" or "gbk"') from None
    return name


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise InputError(f'{name!r} is not a time zone; use one such as "Europe/Berlin" or "America/Denver"') from None
    return name


class FileOptions(Table):
    """Settles what a file leaves ambiguous."""

    date_order: DateOrder | None = None
    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    decimal: DecimalMark | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    worksheet: str | None = None
    kind: Literal["log", "table"] | None = None
    missing: tuple[str, ...] = ()
    ignore: tuple[Heading, ...] = ()  # columns not to be read, whatever their headers


class DataLayout(Table):
    """The part of a sheet that is needed to open its data, whose header may then complete the rest."""

    columns: Columns = Field(default_factory=dict)
    file: FileOptions = Field(default_factory=FileOptions)
