"""What is known of a soil's grain sizes, and of the k that they predict."""

from typing import Literal

from permlab.results import Flag, Interval, Record


class Sieve(Record):
    size_mm: float
    passing_percent: float


class Grading(Record):
    """A grading curve and the figures read from it. A figure that the curve cannot give is None or absent."""

    curve: list[Sieve]  # finest first
    d_mm: dict[str, float] = {}  # "d10", "d30" and so on
    extrapolated: list[str] = []  # the names in `d_mm` that lie beyond the sieves
    cu: float | None = None
    cc: float | None = None
    fines_percent: float | None = None
    fineness_modulus: float | None = None
    i0_mm: float | None = None
    notes: list[str] = []


class Bias(Record):
    """Measured over predicted k, for one method."""

    n: int
    mean: float
    cov: float | None = None
    median: float
    rmse_log10: float
    design_factor: float | None = None  # 95% of measurements are expected above prediction times this
    # For `lab`, whose factor depends on the soil: how far down the design k lies, where its interval ends at 1.
    design_reach: float | None = None


class Prediction(Record):
    """One method's k, or why it has none."""

    method: str
    k_m_s: float | None = None
    pi90_m_s: Interval | None = None  # for `lab` alone
    design_k_m_s: float | None = None
    outside_range: str | None = None
    left_out: str | None = None


class Training(Record):
    """How the lab's own model was trained, and how well it does."""

    n: int
    formula: str  # the published formula that it shrinks towards
    inputs: list[str]
    cv_rmse_log10: float | None = None  # on soils held out in turn
    formula_rmse_log10: float | None = None  # of that formula, on the same samples
    cv_bias: Bias | None = None  # of the same held-out predictions


class Expected(Record):
    """The k to expect of a test, at its own reference temperature, from anything but its own readings."""

    k_m_s: float
    pi90_m_s: Interval
    void_ratio: float | None = None
    source: Literal["other tests", "lab model", "grading"]
    flag: Flag | None = None  # set when the measurement is far outside the interval
