"""Units at the edges: text such as "11.4 cm" in, SI out (temperatures in °C)."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from permlab.constants import tabulated
from permlab.errors import InputError

GRAVITY = 9.80665
PA_PER_M_WATER = 1000 * GRAVITY  # the conventional metre of water, as transducers are calibrated

Kind = Literal[
    "length", "area", "volume", "mass", "time", "flow", "pressure", "head", "temperature", "conductivity", "density"
]

# The unit used inside, and one that a lab would write.
_KINDS: dict[Kind, tuple[str, str]] = {
    "length": ("m", "cm"),
    "area": ("m**2", "cm2"),
    "volume": ("m**3", "mL"),
    "mass": ("kg", "g"),
    "time": ("s", "s"),
    "flow": ("m**3/s", "mL/min"),
    "pressure": ("Pa", "kPa"),
    "head": ("m", "cm"),
    "temperature": ("degC", "degC"),
    "conductivity": ("m/s", "cm/s"),
    "density": ("kg/m**3", "g/cm3"),
}

# Everyday spellings, in lower case and without spaces. Letter case is not trusted: "ML" is no megalitre here.
# The keys are pint's names. It knows many more, which no lab means ("mil", "at").
_SPELLED = {
    "um": "um μm micron micrometer micrometre",
    "mm": "mm millimeter millimetre",
    "cm": "cm centimeter centimetre",
    "dm": "dm",
    "m": "m meter metre",
    "inch": 'in inch inches "',
    "foot": "ft foot feet",
    "uL": "ul μl microliter microlitre",
    "mL": "ml cc ccm milliliter millilitre",
    "cL": "cl",
    "dL": "dl",
    "L": "l lt ltr liter litre",
    "gallon": "gal gallon usgal",
    "mg": "mg milligram",
    "g": "g gm gr gram gramme",
    "kg": "kg kilogram",
    "tonne": "t tonne",
    "lb": "lb lbm pound",
    "oz": "oz",
    "ns": "ns",
    "us": "us μs",
    "ms": "ms msec millisecond millis",
    "s": "s sec second sek",
    "min": "min mn minute",
    "hour": "h hr hour",
    "day": "d day",
    "week": "wk week",
    "year": "y yr year",
    "L/min": "lpm slpm",
    "L/s": "lps",
    "L/hour": "lph",
    "mL/min": "mlpm sccm",
    "gallon/min": "gpm",
    "gallon/hour": "gph",
    "foot**3/min": "cfm",
    "foot**3/hour": "cfh",
    "foot**3/s": "cfs",
    "N": "n",
    "kN": "kn",
    "kgf": "kgf",
    "lbf": "lbf",
    "Pa": "pa pascal",
    "hPa": "hpa",
    "kPa": "kpa kilopascal",
    "MPa": "mpa",
    "bar": "bar",
    "mbar": "mbar mb millibar",
    "atm": "atm",
    "torr": "torr",
    "psi": "psi psid",
    "lbf/foot**2": "psf",
    "kip/foot**2": "ksf",
    "short_ton_force/foot**2": "tsf",
    "lb/foot**3": "pcf",
    # The last few are "°C" as other code pages leave it.
    "degC": "c °c ˚c oc degc degreec degreesc celsius degreecelsius degreescelsius centigrade øc ¡c",
    "degF": "f °f ˚f of degf degreef degreesf fahrenheit degreefahrenheit degreesfahrenheit øf ¡f",
    "kelvin": "k kelvin",
}
_SPELLINGS = {spelling: unit for unit, spellings in _SPELLED.items() for spelling in spellings.split()}
_HEIGHTS = ("mm", "cm", "m", "inch", "foot")
_COLUMNS = [f"{height}*{liquid}_column" for height in _HEIGHTS for liquid in ("water", "mercury")]
NAMES = (*_SPELLED, *_COLUMNS, *(inside for inside, _ in _KINDS.values()), "g_0")  # all that the table must hold
_TERM = re.compile(r"\(([^)]+)\)(?:\*\*(-?\d))?")
_COLUMN = re.compile(r"(.+?)(?:of)?(h2o|h20|water|wc|wg|ws|aq|hg|mercury)")
_FACTOR = re.compile(r"(sq|square|cu|cubic)?(\D+?)(?:\^|\*\*)?(-?[123])?")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_MAX_UNIT = 40
_CLOCK = re.compile(r"\s*(\d{1,5}):([0-5]\d)(?::([0-5]\d))?(\.\d+)?\s*(.*)", re.DOTALL)
# A pressure's datum, after or before its unit: "psia", "kPa (abs)", "bar g", "absolute kPa".
_DATUM = re.compile(
    r"(?P<before>abs(?:olute)?)[ ._]+(?P<after>.+)"
    r"|(?P<unit>.+?)[ ,._-]*[(\[]?(?P<mark>a|abs\.?|absolute|g|gau?ge)[)\]]?",
    re.IGNORECASE,
)


class Conversion(NamedTuple):
    """SI value = value * scale + offset."""

    scale: float
    offset: float = 0.0


class PressureUnit(NamedTuple):
    plain: str  # without the mark of its datum
    datum: Literal["absolute", "gauge"] | None


def pressure_unit(unit: str) -> PressureUnit:
    """Takes "psia" or "kPa (g)" apart. Any other unit is plain already."""
    match = _DATUM.fullmatch(unit[: _MAX_UNIT + 1].strip())
    if not match or _expression(unit) or not _plain_conversion(plain := match["unit"] or match["after"], "pressure"):
        return PressureUnit(unit, None)
    return PressureUnit(plain, "absolute" if (match["mark"] or match["before"])[0] in "aA" else "gauge")


def mercury_length(unit: str) -> Conversion | None:
    """For a unit such as "cmHg", how to get the height of the mercury in metres."""
    match = re.fullmatch(r"\((\w+)\*mercury_column\)", _expression(pressure_unit(unit).plain) or "")
    return conversion(match[1], "length") if match else None


def example_unit(kind: Kind) -> str:
    """A unit to show in an error message."""
    return _KINDS[kind][1]


def conversion(unit: str, kind: Kind) -> Conversion:
    """How to turn values in `unit` into SI. A head may be given as a length or as a pressure.

    An absolute pressure is refused, since it takes a barometer to read it: see `permlab.channel_units`.
    """
    found = _conversion(unit[: _MAX_UNIT + 1], kind)
    if found is None:
        raise InputError(f"{unit[:60]!r} is not a unit of {kind}; use one such as {example_unit(kind)!r}")
    if (written := pressure_unit(unit)).datum == "absolute":
        raise InputError(
            f"{unit!r} is an absolute pressure, and a gauge one is needed here; take the barometric pressure off, "
            f"and give it in {written.plain!r}"
        )
    return found


def is_unit(unit: str, kind: Kind | None = None) -> bool:
    """Whether `unit` is a unit of this kind, or of any."""
    return bool(_conversion(unit[: _MAX_UNIT + 1], kind) if kind else _expression(pressure_unit(unit).plain))


def split_quantity(text: object, example: str) -> tuple[float, str]:
    """The number and the unit of "11.4 cm". `example` is the unit that an error suggests."""
    match = _QUANTITY.fullmatch(str(text).replace("−", "-").strip()) if isinstance(text, str | int | float) else None
    if match is None or not math.isfinite(float(match[1])):
        raise InputError(f'{text!r} is not a quantity; write a number and its unit, such as "1.5 {example}"')
    if not match[2]:
        raise InputError(f'{match[1]} has no unit; write it in quotes with its unit, such as "{match[1]} {example}"')
    if match[2].startswith(","):
        raise InputError(f'{text!r} has a comma; write the number with a decimal point, such as "1.5 {example}"')
    return float(match[1]), match[2]


def quantity(text: object, kind: Kind) -> float:
    """The SI value of a number with its unit. A time may also be written "1:30" (minutes) or "1:30:00" (hours)."""
    if kind == "time" and isinstance(text, str) and ":" in text:
        return _clock_seconds(text)
    number, unit = split_quantity(text, example_unit(kind))
    scale, offset = conversion(unit, kind)
    if not math.isfinite(number * scale):
        raise InputError(f"{text!r} is too large; check the number")
    return number * scale + offset


def _clock_seconds(text: str) -> float:
    """A form adds its unit to whatever is typed, and only hours change the meaning of "1:30"."""
    match = _CLOCK.fullmatch(text.strip())
    unit = _conversion(match[5][: _MAX_UNIT + 1], "time") if match and match[5] else Conversion(1.0)
    if match is None or unit is None or unit.scale not in (1, 60, 3600):
        raise InputError(f'{text!r:.60} is not a length of time; write "90 s", "1:30" (m:ss) or "0:01:30" (h:mm:ss)')
    first, second, fraction = int(match[1]), int(match[2]), float(match[4] or 0)
    if match[3]:
        return 3600 * first + 60 * second + int(match[3]) + fraction
    return (60 * first + second + fraction) * (60 if unit.scale == 3600 else 1)


@lru_cache(maxsize=512)
def _conversion(unit: str, kind: Kind) -> Conversion | None:
    return _plain_conversion(pressure_unit(unit).plain if kind in ("pressure", "head") else unit, kind)


@lru_cache(maxsize=512)
def _plain_conversion(unit: str, kind: Kind) -> Conversion | None:
    expression = _expression(unit)
    if expression is None:
        return None
    if kind == "density" and expression == "(mg)/(m)**3":  # "Mg/m3" in one letter case: no soil is lighter than air
        expression = "(tonne)/(m)**3"
    found = _convert(expression, _KINDS[kind][0])
    if found is None and kind == "head" and (pressure := _plain_conversion(unit, "pressure")):
        return Conversion(float(f"{pressure.scale / PA_PER_M_WATER:.13g}"))
    if found is None and kind == "pressure" and re.match(r"\((kg|lb)\)/.*\*\*2$", expression):
        return _convert(expression, "Pa", times="g_0")  # kg/cm² and lb/in² mean the weight
    return found


class _Size(NamedTuple):
    scale: float
    zero: float
    dimensions: tuple[float, ...]


def _size(name: str) -> _Size:
    scale, zero, *dimensions = tabulated("units", name)
    return _Size(scale, zero, tuple(dimensions))


def _convert(expression: str, target: str, times: str | None = None) -> Conversion | None:
    factors = [
        (_size(name), int(power or 1) * (-1 if n else 1)) for n, (name, power) in enumerate(_TERM.findall(expression))
    ]
    factors += [(_size(times), 1)] if times else []
    wanted = _size(target)
    if tuple(sum(size.dimensions[n] * power for size, power in factors) for n in range(4)) != wanted.dimensions:
        return None
    scale = math.prod(size.scale**power for size, power in factors) / wanted.scale
    return Conversion(float(f"{scale:.14g}"), round(factors[0][0].zero - wanted.zero, 12))


def _expression(unit: str) -> str | None:
    """A unit as the names in the table, each in brackets with its power."""
    if len(unit) > _MAX_UNIT:
        return None
    text = unicodedata.normalize("NFKC", unit.replace("˚", "°")).replace("−", "-").replace("∕", "/")
    text = re.sub(r"\bMg\b", "tonne", text).lower()
    text = re.sub(r"[ ·⋅.*]+([a-z]+)\^?-([123])$", r"/\1\2", text).replace(" per ", "/")  # "m s-1"
    factors = [_factor(re.sub(r"[\s._]+", "", part)) for part in text.split("/")]
    return "/".join(filter(None, factors)) if all(factors) else None


def _factor(text: str) -> str | None:
    if name := _word(text):
        return f"({name})"
    if (column := _COLUMN.fullmatch(text)) and (length := _word(column[1])) in _HEIGHTS:
        return f"({length}*{'mercury' if column[2] in ('hg', 'mercury') else 'water'}_column)"
    match = _FACTOR.fullmatch(text)
    if match and (name := _word(match[2])) and not (match[1] and match[3]):
        power = match[3] or ("2" if match[1] in ("sq", "square") else "3")
        return f"({name})" if power == "1" else f"({name})**{power}"
    return None


def _word(text: str) -> str | None:
    # Plurals only of longer words: "ms" and "gs" are not metres and grams.
    return _SPELLINGS.get(text) or (
        _SPELLINGS.get(text.removesuffix("s")) if len(text) > 2 and text not in ("cms", "mms") else None
    )
