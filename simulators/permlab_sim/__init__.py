"""Simulated permeameters with a known true k: seeded, and on no clock but the caller's.

- Soil: k goes as e³/(1+e) and as 1/viscosity. Saturating or wetting up is an exponential approach to the true k.
  Clogging adds resistance, and piping conductance, in proportion to time.
- Constant head, constant flow: Darcy's law with Forchheimer's term and a stone in series. The flow lags the head (or
  the head the pump) by one time constant. A clay stores or takes up water, so that inflow exceeds outflow at first.
- Air: Isothermal, compressible Darcy flow with Klinkenberg slip.
- Standpipes: The head falls at a rate proportional to itself; refills are ramps. A borehole has the shape factor
  2.75·D.
- Oedometer: Terzaghi's series on straight e-log σ and e-log k lines, with immediate and secondary compression.
- Sensors: White and exponentially correlated noise, resolution, pulsation, spikes, missing values, drips, resets, a
  full scale, freezing.
- Logger: Jitter, skipped rows, a gap, a clock step.
- Troubles: A zero that is out, evaporation, skewed clocks, a stuck probe, swelling lines, writing on change, a siphon,
  a knock.
- By hand: Timed trials, two burettes on weekdays, and an oedometer's dial, each read to its division.
- Driven: A regulator and a pump, with lag, gain error and stalls.
"""

from permlab_sim.rig import SimulatedRig
from permlab_sim.scenarios import SCENARIOS, scenario

__all__ = ["SCENARIOS", "SimulatedRig", "scenario"]
