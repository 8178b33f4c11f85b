"""Soils for tests and benchmarks: the USKSAT sands, and made-up labs whose true law is known."""

import csv
from functools import cache

import numpy as np
from scipy.special import ndtr

from permlab.soils.grain.grading import from_passing
from permlab.soils.grain.soil import Soil

_BOUNDS_MM = (0.002, 0.05, 0.10, 0.25, 0.5, 1.0, 2.0)
_CLASSES = ("Clay", "Silt", "VFS", "FS", "MS", "COS", "VCOS")


@cache
def usksat_sands(cases):
    """Araya and Ghezzehei's sands (CC BY 4.0), with sizes interpolated between the classes' bounds."""
    soils = []
    with open(cases / "outside" / "usksat-sands.csv", newline="") as file:
        for row in csv.DictReader(file):
            passing = np.cumsum([float(row[name]) for name in _CLASSES])
            grading = from_passing(_BOUNDS_MM, (100 * (passing / passing[-1])).tolist())
            soils.append(
                Soil(
                    id=row["source_row"],
                    d_mm={float(name[1:]): size for name, size in grading.d_mm.items()},
                    fines_percent=grading.fines_percent,
                    fineness_modulus=grading.fineness_modulus,
                    void_ratio=2.65 / float(row["Db"]) - 1,
                    grading=grading,
                    k_m_s=float(row["Ksat_cmhr"]) / 360_000,
                )
            )
    return soils


def foreign_sands(count, seed, scatter=0.3):
    """Sands that no published formula suits: about a third as permeable, with other exponents."""
    random = np.random.default_rng(seed)
    d10 = 10 ** random.normal(-1.0, 0.35, count)
    cu = 1.5 + 10 ** random.normal(0.0, 0.35, count)
    porosity = np.clip(random.normal(0.39, 0.035, count), 0.25, 0.55)
    noise = random.normal(size=count)
    log_k = -4.5 + 1.3 * np.log10(d10 / 0.1) + 0.4 * np.log10(cu / 2.5) + 2.0 * (porosity - 0.39) + scatter * noise
    return [
        Soil(
            f"s{i}", {10: d10[i], 60: d10[i] * cu[i]}, void_ratio=porosity[i] / (1 - porosity[i]), k_m_s=10 ** log_k[i]
        )
        for i in range(count)
    ]


def muddy_sands(count, seed):
    """Fine sands choked by a tail of mud, whose law is not linear in any input, and whose scatter is lopsided."""
    random, log_sizes, soils = np.random.default_rng(seed), np.linspace(-4, 1, 400), []
    for index in range(count):
        middle, spread, porosity = random.normal(-0.65, 0.2), random.uniform(0.12, 0.28), random.normal(0.4, 0.03)
        mud = min(10 ** random.normal(-1.45, 0.45), 0.4)
        passing = 100 * ((1 - mud) * ndtr((log_sizes - middle) / spread) + mud * ndtr((log_sizes + 1.9) / 0.55))
        log_k = -3.405 + 1.7 * middle - 1.2 * spread - 1.6 * np.log10(1 + mud / 0.05) + 2 * porosity
        lamina = random.exponential(0.7) * (random.random() < 0.06)
        log_k += random.normal(0, 0.17 + 0.9 * mud) - lamina
        d_mm = {percent: 10 ** np.interp(percent, passing, log_sizes) for percent in (5, 10, 20, 30, 50, 60, 90)}
        measured = porosity + random.normal(0, 0.02)
        soils.append(Soil(f"m{index}", d_mm, void_ratio=measured / (1 - measured), k_m_s=10**log_k))
    return soils


def mixed_soils(count, seed):
    """From clay to coarse sand. Mud chokes the pores, and the fabric of a clay scatters its k."""
    random, log_sizes, soils = np.random.default_rng(seed), np.linspace(-4.5, 1, 400), []
    for index in range(count):
        kind = random.choice(3, p=[0.65, 0.15, 0.2])
        mud = (min(10 ** random.normal(-1.6, 0.45), 0.35), random.uniform(0.35, 0.8), random.uniform(0.8, 1))[kind]
        sand, spread = random.normal(-0.6 - 0.5 * mud, 0.2), random.uniform(0.12, 0.25)
        mud_size = random.normal((-1.8, -1.7, -2.15)[kind], 0.15)
        passing = 100 * ((1 - mud) * ndtr((log_sizes - sand) / spread) + mud * ndtr((log_sizes - mud_size) / 0.55))
        porosity = random.normal(0.39 + 0.12 * mud**2, 0.03 + 0.04 * mud)
        clay = np.interp(-2.1, log_sizes, passing) / 100
        log_k = -2.6 + 1.8 * sand + 3 * (porosity - 0.39) * (1 - mud) - 5.5 * (1 - np.exp(-clay / 0.2))
        log_k += (0.2 + 1.1 * (1 - np.exp(-mud / 0.4))) * random.standard_t(8) * 0.87
        d_mm = {percent: 10 ** np.interp(percent, passing, log_sizes) for percent in (10, 50, 60)}
        soils.append(Soil(f"x{index}", d_mm, void_ratio=porosity / (1 - porosity), k_m_s=10**log_k))
    return soils
