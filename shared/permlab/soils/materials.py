"""Everything known of one material, as the fitting service publishes it, and the questions asked of it."""

from typing import Literal

from permlab.errors import InputError
from permlab.results import Record
from permlab.soils.fits.questions import k_on_fit, limit_on_fit, void_ratio_at
from permlab.soils.fits.records import AirVsWater, Answer, Fit, Limit, MeasuredK, MethodComparison
from permlab.soils.grain.records import Bias, Expected, Grading, Prediction, Training
from permlab.soils.infiltration import Design


class MaterialReport(Record):
    """Every k is at `reference_temperature_c`, but those in `expected`, which are at each test's own."""

    material: str
    reference_temperature_c: float = 20.0
    specific_gravity: float | None = None
    stages: list[MeasuredK] = []
    fits: list[Fit] = []  # water first
    air_vs_water: AirVsWater | None = None
    methods: MethodComparison | None = None
    limits: list[Limit] = []  # of the material's specification
    grading: Grading | None = None
    predictions: list[Prediction] = []
    predicted_at_void_ratio: float | None = None
    measured_k_m_s: float | None = None  # at that void ratio, to set beside the predictions
    bias: dict[str, Bias] = {}  # over all the lab's graded materials
    training: Training | None = None
    expected: dict[str, Expected] = {}  # by test
    infiltration: Design | None = None
    notes: list[str] = []

    @property
    def is_corrected(self) -> bool:
        """Whether every measured k was corrected to the reference temperature."""
        return all(stage.temperature_corrected for stage in self.stages if stage.k_m_s and not stage.excluded)

    def fit(self, permeant: str | None = None) -> Fit:
        """The fit for a permeant; by default water's, or air's if only that has a line."""
        fits = [fit for fit in self.fits if permeant in (None, fit.permeant)]
        if not fits:
            raise InputError(f"{self.material} has no {f'{permeant} ' if permeant else ''}results to fit yet")
        return next((fit for fit in fits if fit.models), fits[0])


def k_at(
    report: MaterialReport,
    *,
    void_ratio: float | None = None,
    dry_density_kg_m3: float | None = None,
    specific_gravity: float | None = None,
    permeant: str | None = None,
    model: str | None = None,
) -> Answer:
    """k at a void ratio or a dry density. Raises InputError if the fit cannot say.

    Args:
        report: From `material_report`.
        void_ratio: Give this, or a dry density.
        dry_density_kg_m3: Needs a specific gravity.
        specific_gravity: Turns void ratios into dry densities, if the report has none.
        permeant: "water" or "air". By default water, or air if only that has a line.
        model: By default, the one that fits best.

    Example:
        >>> from permlab import material_report, read_results
        >>> name, results = next(iter(read_results("examples/published/goetz-k-e.csv").items()))
        >>> report = material_report(name, results.measurements)
        >>> k_at(report, void_ratio=0.65).k_m_s > k_at(report, void_ratio=0.60).k_m_s
        True
    """
    specific_gravity = specific_gravity or report.specific_gravity
    if void_ratio is None and dry_density_kg_m3 is not None:
        void_ratio = void_ratio_at(dry_density_kg_m3, specific_gravity)
    elif void_ratio is None or dry_density_kg_m3 is not None:
        raise InputError("give either a void ratio or a dry density")
    return k_on_fit(report.fit(permeant), void_ratio, specific_gravity, model)


def density_for(
    report: MaterialReport,
    *,
    k_at_least: float | None = None,
    k_at_most: float | None = None,
    specific_gravity: float | None = None,
    permeant: str | None = None,
    model: str | None = None,
) -> list[Limit]:
    """The void ratio and dry density at which each limit on k is met. Raises InputError if the fit cannot say.

    Args:
        report: From `material_report`.
        k_at_least: In m/s.
        k_at_most: In m/s.
        specific_gravity: Turns void ratios into dry densities, if the report has none.
        permeant: "water" or "air". By default water, or air if only that has a line.
        model: By default, the one that fits best.

    Example:
        >>> from permlab import material_report, read_results
        >>> name, results = next(iter(read_results("examples/published/goetz-k-e.csv").items()))
        >>> report = material_report(name, results.measurements)
        >>> [limit.kind for limit in density_for(report, k_at_least=2e-3)]
        ['at least']
    """
    asked: dict[Literal["at least", "at most"], float | None] = {"at least": k_at_least, "at most": k_at_most}
    limits = {kind: k for kind, k in asked.items() if k is not None}
    if not limits or not all(0 < k < float("inf") for k in limits.values()):
        raise InputError("give a least k, a greatest k or both, each above zero")
    if k_at_least and k_at_most and k_at_least >= k_at_most:
        raise InputError("the least k must be below the greatest")
    fit, specific_gravity = report.fit(permeant), specific_gravity or report.specific_gravity
    return [limit_on_fit(fit, kind, k, specific_gravity, model) for kind, k in limits.items()]
