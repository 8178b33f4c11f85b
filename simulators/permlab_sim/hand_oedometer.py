"""An oedometer whose dial a technician reads at the usual times, each load on its own clock."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from permlab_sim.oedometer import Load, Oedometer
from permlab_sim.physics import Span
from permlab_sim.soil import Specimen
from permlab_sim.truth import Truth

USUAL_MINUTES = (0, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 120, 240, 480, 1440)
SOFT_CLAY = Oedometer(
    Specimen("soft grey clay", 1.2e-9, 0.075, 0.02, void_ratio=1.2, specific_gravity=2.7),
    (Load(25e3), Load(50e3), Load(100e3)),
    secondary=0.05,
)
_BETWEEN_LOADS_S = 60.0  # to read the dial and hang the next weight


@dataclass(frozen=True)
class DialReading:
    at_s: float  # from the first loading
    values: dict[str, float]  # duration, stress, settlement and temperature, in SI

    def typed(self) -> dict[str, str]:
        """As a technician writes it, with units."""
        values = self.values
        return {
            "duration": f"{values['duration'] / 60:g} min",
            "stress": f"{values['stress'] / 1000:g} kPa",
            "settlement": f"{values['settlement'] * 1000:.3f} mm",
            "temperature": f"{values['temperature']:g} degC",
        }


@dataclass(frozen=True)
class HandReadOedometer:
    oedometer: Oedometer = SOFT_CLAY
    minutes: tuple[float, ...] = USUAL_MINUTES
    rezeroed: bool = False  # the dial is set to zero as each load goes on
    division_m: float = 2e-6  # of the dial, which is read to half of one
    seed: int = 0

    def sheet(self, test_id: str) -> dict[str, Any]:
        """The test's sheet, as the structure of its TOML or JSON."""
        sheet = self.oedometer.tables()
        sheet["test"] |= {"id": test_id, "material": self.oedometer.specimen.material}
        sheet["specimen"] |= {"initial_stress": f"{self.oedometer.seating_pa / 1000:g} kPa"}
        return sheet

    @property
    def truth(self) -> Truth:
        """A plateau and a stage for each load."""
        spans = self._spans()
        return Truth(tuple(s.plateau for s in spans if s.plateau), tuple(s.stage for s in spans if s.stage))

    def rows(self) -> list[DialReading]:
        rng, rows = np.random.default_rng(self.seed), []
        least, began_s, before_m = self.division_m / 2, 0.0, 0.0
        for load, span in zip(self.oedometer.loads, self._spans(), strict=True):
            elapsed = 60 * np.array([minutes for minutes in self.minutes if 60 * minutes <= load.duration_s])
            exact = np.interp(elapsed, span.t - span.t[0], span.values["settlement"])
            # The reading at time zero is taken just before the weight goes on.
            exact = np.where(elapsed > 0, exact + rng.normal(0, least / 2, len(elapsed)), before_m)
            shown = np.round((exact - (before_m if self.rezeroed else 0.0)) / least) * least
            around = {"stress": load.stress_pa, "temperature": self.oedometer.temperature_c}
            rows += [
                DialReading(began_s + t, {"duration": t, "settlement": value, **around})
                for t, value in zip(elapsed.tolist(), shown.tolist(), strict=True)
            ]
            began_s, before_m = began_s + load.duration_s + _BETWEEN_LOADS_S, float(span.values["settlement"][-1])
        return rows

    def _spans(self) -> list[Span]:
        return list(islice(self.oedometer.spans(self.seed), 1, self.oedometer.programme))
