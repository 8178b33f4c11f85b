"""Guesses at the columns that the reader does not know. A guess is only ever offered, never acted on."""

import re
from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

from permlab.channels import CHANNELS, OUTFLOWS
from permlab.errors import InputError
from permlab.files.grid import Grid
from permlab.files.headings import Heading, key_of
from permlab.files.numbers import unit_in_cell, unit_of
from permlab.files.stamps import is_stamp
from permlab.files.uses import ColumnUse, own_unit, stated_uses
from permlab.methods import Procedure
from permlab.sheet.columns import DataLayout
from permlab.units import Kind, is_unit

_MOST_COLUMNS = 200
_KINDS: tuple[Kind, ...] = ("flow", "temperature", "pressure", "length", "volume", "mass", "time")
_IN = "in|inlet|inflow|influent|up|upstream|back|ein|zulauf|entree"
_OUT = "out|outlet|outflow|effluent|down|downstream|base|tail|aus|ablauf|sortie"
_CELL = "cell|radial|axial"  # of a triaxial cell, and not of the water that goes through
# A channel, the kinds of unit that it can have, and words in its header. The first that fits is taken.
_WORDS: tuple[tuple[str, tuple[Kind, ...], str], ...] = (
    ("temperature", ("temperature",), r"temp|temperatur\w*|tw|tc|thermo\w*|rtd"),
    ("barometric_pressure", ("pressure",), r"baro\w*|atm\w*|ambient|luftdruck"),
    ("cell_pressure", ("pressure",), r"cell|radial|confining|zelldruck"),
    ("pore_pressure", ("pressure",), r"pore|pwp"),
    ("head_start", ("length",), r"h_?[01i]"),
    ("head_end", ("length",), r"h_?[2ft]"),
    ("head", ("pressure", "length"), r"d_?[ph]|[δd]elta\w*|δ[ph]|diff\w*|h|head|level|niveau|h[öo]he|charge|carga"),
    ("settlement", ("length",), r"settle\w*|dial|displacement|deformation|lvdt|compression|setzung"),
    ("stress", ("pressure",), r"stress|load|sigma|σ\w*|spannung"),
    ("mass", ("mass",), r"scales?|weight|mass\w*|balance|waage|gewicht"),
    ("flow", ("flow",), r"q|flow\w*|rate|durchfluss|d[ée]bit|caudal"),
    ("volume", ("volume",), r"vol\w*|water_collected"),
    ("time", ("time",), r"time\w*|elapsed|zeit|temps|tiempo|tempo|tijd|tid|secs?|seconds|minutes|duration|dauer"),
)
_BY_KIND: dict[Kind, str] = {"pressure": "head", "length": "head"}
_ON_THE_WAY_IN = {"flow": "inflow", "volume": "inflow_volume"}
_ANY_OF = ("time", "date", "temperature")
_ONLY_FOR = {"head_start": Procedure.RUNS, "head_end": Procedure.RUNS}
_ONLY_FOR |= dict.fromkeys(("settlement", "stress"), Procedure.LOAD_STEPS)
_MOST_TRIALS = 50
_ROOM_C, _ROOM_F = (4, 40), (50, 100)


@dataclass(frozen=True)
class _Seen:
    heading: Heading
    words: str
    kind: Kind | None  # of its unit
    numbers: list[float]
    first: str

    def says(self, pattern: str) -> bool:
        return bool(re.search(rf"(?:^|_)(?:{pattern})(?:_|$)", self.words))

    @property
    def rises(self) -> bool:
        steps = [after - before for before, after in pairwise(self.numbers)]
        return bool(steps) and sum(step > 0 for step in steps) > 0.8 * len(steps)

    def lies_in(self, limits: tuple[float, float]) -> bool:
        return bool(self.numbers) and limits[0] <= median(self.numbers) <= limits[1]


def guess_uses(grid: Grid, layout: DataLayout, procedure: Procedure) -> list[ColumnUse]:
    """What the reader knows of the file, and a guess at the rest."""
    try:
        uses = stated_uses(grid, layout)
    except InputError:
        uses = []
    seen = {heading.place: _look(grid, heading) for heading in grid.headings[:_MOST_COLUMNS]}
    used = {use.place for use in uses}
    free = [column for place, column in seen.items() if place not in used and (column.numbers or column.first)]
    uses += _pair_of_pressures(free, {use.channel for use in uses}, procedure)
    for guess in (_by_words, _by_unit, _by_values):
        used = {use.place for use in uses}
        offers = [(_on_its_side(guess(c, procedure), c), c) for c in free if c.heading.place not in used]
        for channel in dict.fromkeys(channel for channel, _ in offers if channel):
            rivals = [column for offered, column in offers if offered == channel]
            rivals = [column for column in rivals if channel in OUTFLOWS and column.says(_OUT)] or rivals
            # Of several that fit alike none is guessed, unless any would do.
            if _is_wanted(channel, {use.channel for use in uses}) and (len(rivals) == 1 or channel in _ANY_OF):
                uses.append(ColumnUse(rivals[0].heading.place, channel))
    if procedure is not Procedure.LOAD_STEPS and _are_trials({use.channel: seen.get(use.place) for use in uses}):
        uses = [replace(use, channel="duration") if use.channel == "time" else use for use in uses]
    return [_with_unit(grid, use, seen[use.place], procedure) if use.place in seen else use for use in uses]


def _on_its_side(channel: str | None, column: _Seen) -> str | None:
    return _ON_THE_WAY_IN[channel] if channel in _ON_THE_WAY_IN and column.says(_IN) else channel


def _are_trials(columns: Mapping[str, _Seen | None]) -> bool:
    """Whether the time is how long each hand reading took, as forms often head it."""
    time, collected = columns.get("time"), columns.get("volume") or columns.get("mass")
    if time is None or not columns.keys().isdisjoint({"date", "duration", "inflow_level", "inflow_volume"}):
        return False
    few = 1 < len(time.numbers) < _MOST_TRIALS and time.numbers[0] > 0
    return "head_end" in columns or (few and not (time.rises and (collected is None or collected.rises)))


def _look(grid: Grid, heading: Heading) -> _Seen:
    cells = [row[heading.place].strip() for row in grid.sample[:200] if heading.place < len(row)]
    first = grid.first_cell(heading)
    matches = (re.match(r"[-+]?\d{1,18}(\.\d{1,18})?([eE][-+]?\d\d?)?", cell.replace(",", ".")) for cell in cells)
    numbers = [] if is_stamp(first) else [float(match[0]) for match in matches if match]
    words = key_of(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading.text))
    lone_letter = len(heading.text) == 1 and not heading.unit_below  # "h" is a head, and no hour
    units = ((kind, unit_of(grid, heading, kind) or unit_in_cell(first)) for kind in _KINDS if not lone_letter)
    kind = next((kind for kind, unit in units if unit and is_unit(unit, kind)), None)
    return _Seen(heading, words, kind, numbers, first if is_stamp(first) else "")


def _pair_of_pressures(free: list[_Seen], channels: Set[str], procedure: Procedure) -> list[ColumnUse]:
    """The two ends of the specimen: by their names, or else the higher is the inlet."""
    ends = [c for c in free if c.kind == "pressure" and any(c.numbers) and not _by_words(c, procedure)]
    named = [column for column in ends if column.says(f"{_IN}|{_OUT}")]
    ends = named if len(named) == 2 else ends
    if len(ends) != 2 or not channels.isdisjoint({"head", "inlet_pressure", "outlet_pressure"}):
        return []
    inlet, outlet = sorted(ends, key=lambda column: -median(column.numbers))
    return [ColumnUse(inlet.heading.place, "inlet_pressure"), ColumnUse(outlet.heading.place, "outlet_pressure")]


def _by_words(column: _Seen, procedure: Procedure) -> str | None:
    if column.first:
        return "time" if ":" in column.first.removesuffix("T00:00:00") else "date"
    other_unit = column.kind is None and (column.heading.unit or column.heading.unit_below)  # such as volts
    for channel, kinds, words in _WORDS:
        suits = _ONLY_FOR.get(channel, procedure) is procedure and not (channel == "volume" and column.says(_CELL))
        if suits and column.says(words) and (column.kind in kinds or (column.kind is None and not other_unit)):
            return channel if any(column.numbers) else None
    return None


def _by_unit(column: _Seen, procedure: Procedure) -> str | None:
    if column.kind is None or not any(column.numbers) or _by_words(column, procedure):
        return None
    if column.says(_CELL) and procedure is not Procedure.LOAD_STEPS:
        return None
    if procedure is Procedure.LOAD_STEPS and column.kind in _BY_KIND:
        return "stress" if column.kind == "pressure" else "settlement"
    return _BY_KIND.get(column.kind, column.kind)


def _by_values(column: _Seen, procedure: Procedure) -> str | None:
    if column.kind or column.heading.unit or column.heading.unit_below:
        return None
    if column.says(r"t\d?") and not column.rises and (column.lies_in(_ROOM_C) or column.lies_in(_ROOM_F)):
        return "temperature" if column.heading.text[0] == "T" else "time"
    if column.heading.text == "t" or (column.rises and (column.says("t") or not column.heading.text)):
        return "time"
    falls = len(column.numbers) > 1 and column.numbers[-1] < column.numbers[0]
    return "head" if not column.heading.text and falls and procedure is Procedure.RUNS else None


def _is_wanted(channel: str, channels: Set[str]) -> bool:
    """A second way to know the same thing would only be in the way."""
    rivals = {"head": {"inlet_pressure", "inflow_level", "head_start"}, "time": {"duration"}}.get(channel, set())
    return channels.isdisjoint({channel, *rivals, *(OUTFLOWS if channel in OUTFLOWS else ())})


def _with_unit(grid: Grid, use: ColumnUse, column: _Seen, procedure: Procedure) -> ColumnUse:
    """A unit is guessed only for time and temperature. For the rest, any guess could be tenfold out."""
    if use.unit or column.first or own_unit(grid, column.heading, use.channel):
        return use
    if use.channel == "temperature":
        return replace(use, unit="°F" if column.lies_in(_ROOM_F) else "°C")
    if CHANNELS.get(use.channel, "time") == "time" and column.numbers and column.numbers[0] < 36_000:
        return replace(use, unit="min" if procedure is Procedure.LOAD_STEPS else "s")
    return use
