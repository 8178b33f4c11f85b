"""The lab model's error and the coverage of its 90% interval, against the number of tests it is trained on.

    PERMLAB_CASES=... python benchmarks/lab_model.py

Each draw trains on a random sample and is scored on 1,000 other soils. Exits 1 if a target is missed.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from permlab.soils.grain.lab_model import LabModel
from permlab.soils.grain.predict import LAB, SoilPrediction, bias_by_method, predict
from support.soils import mixed_soils, muddy_sands, usksat_sands

SCORED = 1000
DRAWS = {0: 20, 5: 100, 10: 100, 30: 100, 100: 50, 1000: 10}  # by the number of tests


def plain_regression(trained, scored):
    """log10 k by least squares on log10 d10, log10 Cu and porosity, with no prior."""

    def columns(soils):
        return np.array([(1, *np.log10([s.d_mm[10], s.uniformity or 1]), 1 / (1 + s.void_ratio)) for s in soils])

    return columns(scored) @ np.linalg.lstsq(columns(trained), np.log10([s.k_m_s for s in trained]), rcond=None)[0]


def score(trained, scored):
    """The lab model's RMS error in log10, its coverage, the share below its design k, and plain regression's error."""
    model = LabModel(trained)
    found, held_out = model.predict(scored), model.training().cv_bias
    k, low, high = np.log10([(each.k_m_s, *each.pi90_m_s) for each in found]).T
    predictions = (
        SoilPrediction(soil, None, {LAB: each.k_m_s}, each.pi90_m_s) for soil, each in zip(scored, found, strict=True)
    )
    design = np.log10([each.design_k_m_s({LAB: held_out} if held_out else {})[LAB] for each in predictions])
    measured = np.log10([soil.k_m_s for soil in scored])
    plain = np.sqrt(np.mean((plain_regression(trained, scored) - measured) ** 2)) if trained else np.nan
    covered = (low <= measured) & (measured <= high)
    return np.sqrt(np.mean((k - measured) ** 2)), covered.mean(), np.mean(measured < design), plain


def report(title, soils):
    """Prints a table. Gives the best formula's error, and the lab model's error and coverage on 30 tests."""
    errors = {name: b.rmse_log10 for name, b in bias_by_method(predict(soils)).items() if b.n > 0.95 * len(soils)}
    best = min(errors, key=errors.get)
    print(f"\n{title}: {len(soils):,} soils; best formula {best} {errors[best]:.3f}; hazen {errors['hazen']:.3f}")
    print("tests  mean RMS  worst tenth  coverage  middle 80% of draws  below design k  plain regression")
    means = {}
    for size, draws in DRAWS.items():
        random = np.random.default_rng(size)
        drawn = ([soils[index] for index in random.permutation(len(soils))[: size + SCORED]] for _ in range(draws))
        rms, coverage, below, plain = np.array([score(each[:size], each[size:]) for each in drawn]).T
        means[size] = rms.mean(), coverage.mean()
        middle = "{:.0%} to {:.0%}".format(*np.quantile(coverage, [0.1, 0.9]))
        print(
            f"{size:5}  {rms.mean():8.3f}  {np.quantile(rms, 0.9):11.3f}  {coverage.mean():8.1%}  {middle:>19}  "
            f"{below.mean():14.1%}  {plain.mean():16.3f}"
        )
    return errors[best], *means[30]


def report_mix(soils):
    """The interval on fine soils and on sands apart, of a model trained on both."""
    print("\nMade-up mix from clay to sand\ntests  covers fine soils  covers sands  median span for sands")
    for size in (30, 100, 1000):
        random, rows = np.random.default_rng(size), []
        for _ in range(DRAWS[size]):
            drawn = [soils[index] for index in random.permutation(len(soils))[: size + SCORED]]
            low, high = np.array([each.pi90_m_s for each in LabModel(drawn[:size]).predict(drawn[size:])]).T
            measured, d50 = np.array([(soil.k_m_s, soil.d_mm[50]) for soil in drawn[size:]]).T
            covered, fine = (low <= measured) & (measured <= high), d50 < 0.063
            rows.append((covered[fine].mean(), covered[~fine].mean(), np.median((high / low)[~fine])))
        print("{:5}  {:17.1%}  {:12.1%}  {:16.0f}-fold".format(size, *np.mean(rows, axis=0)))


def main():
    if not os.environ.get("PERMLAB_CASES"):
        sys.exit("set PERMLAB_CASES to the folder that holds outside/usksat-sands.csv")
    sands = usksat_sands(Path(os.environ["PERMLAB_CASES"]))
    best, error, coverage = report("USKSAT, whole grading", sands)
    bare = [replace(s, d_mm={10: s.d_mm[10]}, fines_percent=None, fineness_modulus=None, grading=None) for s in sands]
    report("USKSAT, d10 and porosity", bare)
    report("Made-up muddy sands", muddy_sands(3000, seed=1))
    report_mix(mixed_soils(3000, seed=1))
    met = error <= 1.05 * best and 0.85 <= coverage <= 0.95
    verdict = "met" if met else "MISSED"
    print(f"\nUSKSAT on 30 tests: {error / best:.3f} of the best formula's error, covering {coverage:.1%}: {verdict}")
    sys.exit(not met)


if __name__ == "__main__":
    main()
