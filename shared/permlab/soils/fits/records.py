"""What is known of k against void ratio. Every k of one material is at one reference temperature."""

from typing import Literal

from permlab.results import Interval, Record

Permeant = Literal["water", "air"]
ModelName = Literal["kozeny-carman", "log-linear", "e-squared", "power"]


class MeasuredK(Record):
    """One stage of a test, or one row of a table of results."""

    test: str = ""
    stage: int = 0  # its index in the test's result
    method: str | None = None
    permeant: Permeant = "water"
    void_ratio: float | None = None
    k_m_s: float | None = None
    k_ci95_m_s: Interval | None = None
    excluded: bool = False
    suspect: str | None = None  # why the operator should look at it; it stays in the fit until excluded
    temperature_corrected: bool = True
    imported: str | None = None  # the file that it came from, if it is not a test of this lab


class Estimate(Record):
    """k at one void ratio. It is None where a straight line has fallen to zero, and a band stops at zero."""

    void_ratio: float
    k_m_s: float | None = None
    ci95_m_s: Interval | None = None  # holds the true line
    pi95_m_s: Interval | None = None  # holds one more test
    extrapolated: bool = False


class Regression(Record):
    """A model as the straight line that it is on its own axes: all that is needed to evaluate it."""

    slope: float
    intercept: float
    x_mean: float
    sxx: float
    residual_sd: float | None


class Model(Record):
    """One fitted model. Only the coefficients of its own form are set."""

    slope_m_s: float | None = None  # kozeny-carman, e-squared
    intercept_m_s: float | None = None
    ck: float | None = None  # log-linear: the change in e for a tenfold change in k
    k0_m_s: float | None = None  # log-linear: k at e = 0
    c_m_s: float | None = None  # power
    exponent: float | None = None
    r: float | None = None
    f: float | None = None
    f_critical: float | None = None
    loo_rmse_log10: float | None = None  # None with too few points, or if it predicts a k below zero
    equation: str
    regression: Regression
    curve: list[Estimate] = []


class Fit(Record):
    """The models of one material and permeant. `models` is empty without two different void ratios."""

    permeant: Permeant
    n: int
    void_ratio_range: Interval | None = None
    models: dict[ModelName, Model] = {}
    best: ModelName | None = None
    verdict: str  # why that model is best, or why none is
    log_log_slope: float | None = None  # of log k on log e, as clays are quoted


class AirVsWater(Record):
    """Root mean squares at the water tests' void ratios, on the kozeny-carman lines."""

    r1_m_s: float  # measured - water line
    r2_m_s: float  # water line - air line
    r3_m_s: float  # measured - air line


class MethodAtVoidRatio(Record):
    method: str
    n: int
    k_m_s: float
    ratio: float  # to the first method, which has the most stages
    extrapolated: bool


class MethodComparison(Record):
    """Each method's k carried to one void ratio."""

    void_ratio: float
    basis: str
    methods: list[MethodAtVoidRatio]


class Answer(Estimate):
    """k at the void ratio or dry density asked for."""

    permeant: Permeant
    model: ModelName
    dry_density_kg_m3: float | None = None
    notes: list[str] = []


class Limit(Record):
    """Where k crosses one limit of a specification. The densities need a specific gravity."""

    kind: Literal["at least", "at most"]
    k_m_s: float
    permeant: Permeant
    model: ModelName
    void_ratio: float | None = None  # on the fitted line, where half of all specimens would pass
    dry_density_kg_m3: float | None = None
    extrapolated: bool = False
    safe_void_ratio: float | None = None  # where the whole 95% prediction band passes
    safe_dry_density_kg_m3: float | None = None
    safe_extrapolated: bool = False
    message: str = ""
