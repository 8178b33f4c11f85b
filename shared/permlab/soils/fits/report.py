"""From a material's measurements to the part of its report that concerns void ratio."""

from collections.abc import Sequence
from typing import get_args

from permlab.soils.fits.compare import air_vs_water, compare_methods
from permlab.soils.fits.models import fit_models, usable
from permlab.soils.fits.records import Fit, MeasuredK, Permeant
from permlab.soils.fits.suspects import mark_suspects
from permlab.soils.materials import MaterialReport


def material_report(
    material: str, measurements: Sequence[MeasuredK], common_void_ratio: float | None = None
) -> MaterialReport:
    """Fits each permeant, marks suspect points, and compares air with water and methods with each other.

    Args:
        material: Its name.
        measurements: Its results, as `read_results` gives them.
        common_void_ratio: Where methods are compared. By default it is chosen from the results.

    Example:
        >>> from permlab import read_results
        >>> name, results = next(iter(read_results("examples/published/goetz-k-e.csv").items()))
        >>> report = material_report(name, results.measurements)
        >>> [fit.permeant for fit in report.fits]
        ['water', 'air']
    """
    stages: list[MeasuredK] = []
    fits: list[Fit] = []
    for permeant in get_args(Permeant):
        if own := [m for m in measurements if m.permeant == permeant]:
            stages += mark_suspects(own)
            fits.append(fit_models(*usable(own), permeant))
    return MaterialReport(
        material=material,
        stages=stages,
        fits=fits,
        air_vs_water=air_vs_water(stages, fits),
        methods=compare_methods(stages, common_void_ratio),
    )
