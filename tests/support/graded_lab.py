"""An archive of finished tests on graded sands, for the fitting service."""

import itertools

import numpy as np

from permlab.messages.actions import Start
from permlab.messages.state import ResultMessage
from permlab.results import Point, Progress, Result, Stage, Trace
from support.archive import T0, sheet

_HOURS = itertools.count(0, 3600)
_SIEVES_MM = (0.063, 0.125, 0.25, 0.5, 1, 2, 4, 8)


def give_k(filler, test, k_m_s, void_ratio=0.6, steady=True):
    stage = Stage(steady=steady, void_ratio=void_ratio, k_ref_m_s=k_m_s, points=[Point(status="steady")] * 4)
    result = Result(test=test, method="constant-head", reference_temperature_c=20, readings=4, stages=[stage])
    about = {"test": test, "revision": filler.archive.test(test).revision, "first_t": T0}
    filler.entry("p1/results", ResultMessage(**about, result=result, progress=Progress(state="steady"), trace=Trace()))


def add_graded_test(filler, number, material):
    """Test "t{number}", on "sand {material}"."""
    soil, specimen = np.random.default_rng(material), np.random.default_rng([number, 1])
    d50, spread, void_ratio = 10 ** soil.uniform(-0.6, 0), soil.uniform(0.3, 0.5), specimen.uniform(0.5, 0.8)
    passing = [round(100 / (1 + (d50 / size) ** (1 / spread)), 1) for size in _SIEVES_MM]
    grading = {"sieves": [f"{size} mm" for size in _SIEVES_MM], "passing": passing}
    test, started = f"t{number}", 100.0 * number
    filler.act(test, Start(sheet=sheet(test, f"sand {material}") | {"grading": grading}, started=T0 + started))
    filler.stop(test, started + 50)
    k_m_s = 0.05 * (d50 * 9**-spread) ** 2 * void_ratio**3 / (1 + void_ratio)
    give_k(filler, test, k_m_s * 10 ** (soil.normal(0, 0.2) + specimen.normal(0, 0.05)), void_ratio)


def settle(filler, updates):
    """Stores what a follower publishes, an hour at a time, until it has no more. Gives those materials."""
    published, quiet = [], 0
    while quiet < 2:
        messages = updates(next(_HOURS))
        for message in messages:
            filler.entry("_lab/materials", message)
        published += [message.material for message in messages]
        quiet = 0 if messages else quiet + 1
    return published
