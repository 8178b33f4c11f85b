"""Calibrations and zeros, against hand calculation."""

import math
import time

import pytest

from permlab.errors import InputError
from permlab.messages.actions import ZeroCommand
from permlab_gateway import zeroing
from permlab_gateway.driver import Fault
from permlab_gateway.zeroing import Zeroing, Zeros
from support.instruments import UNUSED, Dial, wired

LOOP = {"loop": [4000, 20000], "range": ["0 mm", "800 mm"]}
TABLE = {"table": [[2.5, 50.3], [0, 0], [1, 19.6]], "unit": "mL"}


def instrument(**channels):
    return wired({"driver": "lines", **UNUSED}, **channels)


def calibration(name, keys):
    return instrument(**{name: keys}).channels[f"p1/{name}"].calibration


@pytest.mark.parametrize(
    ("name", "keys", "raw", "si"),
    [
        ("flow", {"unit": "mL/min"}, 30, 5e-7),
        ("head", {"unit": "kPa"}, 9.80665, 1.0),
        ("head", {"gain": 12.5, "offset": -6.25, "unit": "cm"}, 1.7, 0.15),  # 21.25 - 6.25
        ("temperature", {"gain": 0.1, "unit": "degF"}, 680, 20.0),
        ("temperature", {"offset": -0.3, "unit": "degC"}, 20, 19.7),
        ("head", {"polynomial": [-0.02, 5.01, 0.003], "unit": "cm"}, 2, 0.10012),  # -0.02 + 10.02 + 0.012
        ("volume", TABLE, 1, 19.6e-6),
        ("volume", TABLE, 1.75, 34.95e-6),  # half way from 19.6 to 50.3
        ("volume", TABLE, -0.5, -9.8e-6),
        ("volume", TABLE, 4, 81.0e-6),
        ("temperature", {"table": [[8000, 30], [12000, 20]], "unit": "degC"}, 11000, 22.5),
        ("head", LOOP, 4000, 0.0),
        ("head", LOOP, 8000, 0.2),
        ("head", LOOP, 3800, -0.01),
        ("head", LOOP, 20500, 0.825),
        ("head", {"loop": [1, 5], "range": ["-1 m", "1 m"]}, 4, 0.5),  # across 250 ohms
        ("head", LOOP | {"gain": 0.05, "offset": -198, "unit": "mm"}, 8000, 0.202),
    ],
)
def test_a_raw_number_becomes_si(name, keys, raw, si):
    assert calibration(name, keys).value(raw) == pytest.approx(si, rel=1e-6, abs=1e-15)


@pytest.mark.parametrize(
    ("keys", "raw", "words"),
    [
        (LOOP, 0, "open loop (0.0 mA)"),
        (LOOP, 3600, "open loop (3.6 mA)"),
        (LOOP, 21000, "21.0 mA"),
        (LOOP | {"gain": 0.05, "unit": "mm"}, 100, "open loop"),
        ({"unit": "mm", "error_values": [-127]}, -127, "-127 in place of a reading"),
        ({"unit": "mm"}, math.inf, "in place of a reading"),
        ({"unit": "mm"}, -9.9e37, "in place of a reading"),
        ({"polynomial": [0] * 9 + [1], "unit": "mm"}, 1e36, "far beyond"),
    ],
)
def test_a_failure_signal_is_a_fault(keys, raw, words):
    fault = calibration("head", keys).value(raw)
    assert isinstance(fault, Fault)
    assert words in fault.reason


def test_a_table_is_trusted_only_as_far_as_it_goes():
    assert calibration("volume", TABLE).limits == pytest.approx((0, 50.3e-6))


def test_a_zero_does_not_hide_a_saturated_sensor():
    sensor = calibration("head", LOOP)
    assert [sensor.zeroed(value, 0.01) for value in (0.5, 0.8)] == [0.49, 0.8]


class Bench:
    """A head channel's zeros, on a clock that the test turns."""

    def __init__(self, path, now, **keys):
        one = [instrument(head=LOOP | keys, temperature={"unit": "degC"})]
        self.zeros, self.now = Zeros(path, one), now
        self.zeroing = Zeroing(self.zeros, one)

    def zero(self, values, command=None):
        command = command or ZeroCommand(at=time.time(), channel="head")
        self.zeroing.ask("p1", command)
        self.zeroing.hear("p1/head", 0.7, self.now.value - 1)  # measured before the command
        for value in values:
            self.zeroing.hear("p1/head", value, self.now.value)
        self.now.value += 60
        self.zeroing.review()
        return self.zeroing.outcomes.get(command.id, {}).get("message")

    def shows(self):
        return self.zeros.apply("p1/head", 0.5)


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.setattr(zeroing, "steady", now := Dial(0.0))
    return lambda **keys: Bench(tmp_path / "zeros.json", now, **keys)


def test_a_zero_is_the_mean_and_lasts_until_the_sensor_changes(start):
    bench, command = start(), ZeroCommand(at=time.time(), channel="head")
    assert bench.zero([0.010, math.nan, 0.011, 0.015], command) == "head was zeroed: 12 mm now reads as 0"
    assert bench.shows() == pytest.approx(0.488)
    restarted = start(accuracy="1 mm")
    assert restarted.zero([0.3] * 3, command) is None  # delivered again
    assert restarted.shows() == pytest.approx(0.488)
    recalibrated = start(certificate="new")
    assert (recalibrated.shows(), recalibrated.zeros.lapsed) == (0.5, ["p1/head"])


@pytest.mark.parametrize(
    ("values", "channel", "age_s", "words"),
    [
        ([0.01, 0.02, 0.03], "head", 0, "it moved by 20 mm"),
        ([0.01, math.nan, 0.01], "head", 0, "too few readings"),
        ([0.01] * 3, "head", 100, "came late"),
        ([0.01] * 3, "temperature", 0, "no natural zero"),
    ],
)
def test_a_doubtful_zero_is_refused(start, values, channel, age_s, words):
    bench = start()
    assert words in bench.zero(values, ZeroCommand(at=time.time() - age_s, channel=channel))
    assert bench.shows() == 0.5


def test_a_zero_that_cannot_be_saved_is_not_applied(start, tmp_path):
    bench = start()
    (tmp_path / "zeros.new").mkdir()
    assert "cannot be written" in bench.zero([0.01] * 3)
    assert bench.shows() == 0.5


@pytest.mark.parametrize(("text", "words"), [("{", "restore it"), ('{"v": 2}', "upgrade permlab")])
def test_unreadable_zeros_stop_the_gateway(start, tmp_path, text, words):
    (tmp_path / "zeros.json").write_text(text)
    with pytest.raises(InputError, match=words):
        start()
