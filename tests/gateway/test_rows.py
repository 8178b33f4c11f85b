"""The rows that a gateway makes, on a clock that the test turns, and the k that they give."""

from types import SimpleNamespace

import numpy as np
import pytest

from permlab.reduction.reducer import Reducer
from permlab.sheet import parse_sheet
from permlab_gateway import clock
from permlab_gateway.rows import Rows
from permlab_sim import scenario
from support.instruments import Dial

T0 = 1_700_000_000.0


def reduce_through_a_gateway(monkeypatch, name, every_s, step_s=0.0, until_s=590):
    """Each channel is an instrument with its own interval. The wall clock steps half way."""
    rig, now = scenario(name), Dial(0.0)
    monkeypatch.setattr(clock, "steady", now)
    monkeypatch.setattr(clock, "time", SimpleNamespace(time=lambda: T0 + now() + step_s * (now() > until_s / 2)))
    samples = []
    for n, (channel, interval_s) in enumerate(every_s.items()):
        t = np.arange(0.013 * n, until_s, interval_s)
        samples += [(at, channel, value) for at, value in zip(t, rig.read(t).values[channel], strict=True)]
    rows, wall, reducer = Rows(list(every_s)), clock.WallClock(), Reducer(parse_sheet(rig.sheet("t1")))
    for now.value, channel, value in sorted(samples):
        if step := wall.look():
            rows.clock_stepped(step)
        rows.add(wall.unix(now.value), channel, {channel: value})
    reducer.feed(rows.take())
    return reducer.result(), rig.truth.stages[0].k_ref_m_s


@pytest.mark.parametrize(
    ("name", "every_s"),
    [
        ("sand", {"head": 0.1, "flow": 5, "temperature": 60}),
        ("sand", {"head": 10, "flow": 0.1, "temperature": 1}),
        ("sand-balance", {"head": 0.1, "mass": 10, "temperature": 120}),
        ("sand-balance", {"head": 7, "mass": 0.2, "temperature": 30}),
    ],
)
def test_instruments_at_very_different_rates_give_the_true_k(monkeypatch, name, every_s):
    result, k = reduce_through_a_gateway(monkeypatch, name, every_s)
    [point] = result.stages[0].points
    assert (point.status, point.k_ref_m_s) == ("steady", pytest.approx(k, rel=0.02))


@pytest.mark.parametrize("step_s", [3600, -3600, 2])
def test_a_step_of_the_clock_is_flagged_and_leaves_k_unharmed(monkeypatch, step_s):
    every_s = {"head": 1, "mass": 1, "temperature": 5}
    unharmed, _ = reduce_through_a_gateway(monkeypatch, "sand-balance", every_s)
    result, _ = reduce_through_a_gateway(monkeypatch, "sand-balance", every_s, step_s)
    assert [flag.code for flag in result.flags] == ["clock-step"]
    assert [point.status for point in result.stages[0].points] == ["steady"]
    assert result.stages[0].k_ref_m_s == pytest.approx(unharmed.stages[0].k_ref_m_s, rel=1e-6)


def test_one_poll_shares_a_row_and_no_two_rows_share_a_time():
    rows = Rows(["head", "flow"])
    rows.add(T0, "bus", {"head": 1})
    rows.add(T0 + 0.01, "bus", {"flow": 2})
    rows.add(T0, "bus", {"head": 3})
    readings = rows.take()
    np.testing.assert_array_equal([readings.values["head"], readings.values["flow"]], [[1, 3], [2, np.nan]])
    assert readings.t[1] > readings.t[0]
