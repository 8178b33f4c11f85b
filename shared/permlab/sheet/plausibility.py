"""Questions about a specimen that is possible, but more likely a slip of a digit or a unit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from permlab.methods import Procedure
from permlab.methods.void_ratio import void_ratio
from permlab.sheet.document import Sheet
from permlab.sheet.specimen import SpecimenTable

# Each range holds nearly all that a lab tests, and is left by a tenfold slip.
_VOID_RATIO = (0.15, 4.0)  # dense till to very soft clay
_SPECIFIC_GRAVITY = (1.9, 3.5)
_DIAMETER_M = (0.02, 0.35)
_HEIGHT_M = (0.008, 0.6)
_OEDOMETER_HEIGHT_M = (0.008, 0.1)
_HEIGHT_TO_DIAMETER = (0.15, 5.0)
_AFTER_TO_BEFORE = (0.4, 1.6)
_MASSES_AGREE = 0.05
_MOST_SATURATION = 1.15


@dataclass(frozen=True)
class SheetQuestion:
    key: str  # dotted: the likeliest to be wrong
    text: str


def questions_about(sheet: Sheet) -> list[SheetQuestion]:
    """Never a reason to refuse a sheet: peat really has a void ratio of 19."""
    in_a_cell = "specimen.dry_mass" in sheet.method.form_keys  # a borehole can be any size
    return [*_size(sheet), *_packing(sheet.specimen), *_water(sheet.specimen)] if in_a_cell else []


def _outside(value: float | None, limits: tuple[float, float]) -> bool:
    return value is not None and not limits[0] <= value <= limits[1]


def _size(sheet: Sheet) -> Iterator[SheetQuestion]:
    specimen, area = sheet.specimen, sheet.specimen.area_m2
    diameter, height = math.sqrt(4 * area / math.pi) if area else None, specimen.height
    loaded = sheet.method.procedure(set()) is Procedure.LOAD_STEPS
    odd_width = _outside(diameter, _DIAMETER_M)
    odd_height = _outside(height, _OEDOMETER_HEIGHT_M if loaded else _HEIGHT_M)
    width_key = "specimen.area" if specimen.area else "specimen.diameter"
    if diameter and odd_width:
        yield SheetQuestion(width_key, f"is the specimen really {100 * diameter:.4g} cm across? Check the unit.")
    if height and odd_height:
        yield SheetQuestion("specimen.height", f"is the specimen really {100 * height:.4g} cm high? Check the unit.")
    if diameter and height and not (odd_width or odd_height) and _outside(height / diameter, _HEIGHT_TO_DIAMETER):
        shape = f"{100 * height:.4g} cm high and {100 * diameter:.4g} cm across"
        yield SheetQuestion("specimen.height", f"is the specimen really {shape}? Check both units.")
    for name, before, after in (
        ("height", height, specimen.final_height),
        ("diameter", diameter, specimen.final_diameter),
    ):
        if before and after and _outside(after / before, _AFTER_TO_BEFORE):
            change = f"from {100 * before:.4g} cm to {100 * after:.4g} cm"
            yield SheetQuestion(f"specimen.final_{name}", f"did the {name} really go {change}? Check the units.")
    if area and (standpipe := sheet.apparatus.standpipe_area_m2) and standpipe > 1.1 * area:
        key = "apparatus.standpipe_area" if sheet.apparatus.standpipe_area else "apparatus.standpipe_diameter"
        yield SheetQuestion(key, "is the standpipe really wider than the specimen? Check the unit.")


def _packing(specimen: SpecimenTable) -> Iterator[SheetQuestion]:
    if (e := void_ratio(specimen)) and _outside(e, _VOID_RATIO):
        like = "as loose as peat" if e > 1 else "denser than a compacted till"
        if specimen.dry_mass:
            text = f"is the dry mass really {1000 * specimen.dry_mass:.5g} g? In a specimen of this size it gives"
            yield SheetQuestion("specimen.dry_mass", f"{text} a void ratio of {e:.3g}, {like}.")
        else:
            yield SheetQuestion("specimen.void_ratio", f"is the void ratio really {e:.3g}? That is {like}.")
    if _outside(gravity := specimen.specific_gravity, _SPECIFIC_GRAVITY):
        text = f"is the specific gravity really {gravity:g}? Most soils lie between 2.6 and 2.8."
        yield SheetQuestion("specimen.specific_gravity", text)


def _water(specimen: SpecimenTable) -> Iterator[SheetQuestion]:
    for when, wet, content in (
        ("", specimen.wet_mass, specimen.water_content),
        ("final_", specimen.final_wet_mass, specimen.final_water_content),
    ):
        if not (wet and specimen.dry_mass):
            continue
        dry_g, said = 1000 * specimen.dry_mass, f"is the {when.replace('_', ' ')}wet mass really {1000 * wet:.5g} g?"
        if wet < specimen.dry_mass:
            yield SheetQuestion(f"specimen.{when}wet_mass", f"{said} That is less than the dry mass.")
        elif content is not None and abs(wet / (1 + content) / specimen.dry_mass - 1) > _MASSES_AGREE:
            expected = (
                f"{dry_g:.5g} g of dry soil with {100 * content:.3g}% of water weighs {dry_g * (1 + content):.5g} g"
            )
            yield SheetQuestion(f"specimen.{when}wet_mass", f"{said} {expected}.")
    e, content = void_ratio(specimen), specimen.water_content
    if e and content and specimen.specific_gravity and content * specimen.specific_gravity / e > _MOST_SATURATION:
        text = f"is the water content really {100 * content:.3g}%? That is more water than the voids can hold."
        yield SheetQuestion("specimen.water_content", text)
