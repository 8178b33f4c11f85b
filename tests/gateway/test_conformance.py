"""What every driver must do, over every link that it has, against the simulated instruments."""

import os
import tempfile
import time
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import pytest

from permlab_gateway.clock import steady
from permlab_gateway.drivers.balance import PRESETS
from permlab_gateway.wiring import BUILT_IN
from permlab_sim.instruments.loggers import CsvLogger, MqttDevice
from permlab_sim.instruments.modbus import HeldValue, ModbusBus
from permlab_sim.instruments.text import LineDevice, ScpiMeter, balance
from permlab_sim.instruments.wires import HAS_TERMINALS, SerialWire, TcpWire
from support.instruments import Dial, Watch, side_by_side, wired
from support.servers import Mosquitto, free_port, wait_for

EVERY_S, TIMEOUT_S, KEY = 0.15, 0.3, "p1/mass"
LINKS = ["tcp", "serial"] if HAS_TERMINALS else ["tcp"]
ASKED = [
    *(
        (driver, form, link)
        for driver, form in [("modbus", "rtu"), ("lines", "polled"), ("scpi", "")]
        for link in LINKS
    ),
    ("modbus", "tcp", "tcp"),
    ("balance", "mt-sics", "tcp"),
    *(("balance", preset, LINKS[-1]) for preset in PRESETS),
]
ASKED = list(dict.fromkeys(ASKED))
WIRED = [*ASKED, *(("lines", "streamed", link) for link in LINKS), ("balance", "streamed", LINKS[-1])]
EVERY = [*WIRED, ("mqtt", "", "tcp"), ("csv", "", "file")]


def device_for(driver, form, grams):
    """The simulated device, the instrument's keys and the channel's."""
    match driver, form:
        case "modbus", _:
            bus = ModbusBus([HeldValue(10, grams)], rtu=form == "rtu")
            return bus, {"framing": form}, {"register": 10, "type": "float32", "unit": "g"}
        case "lines", "polled":
            return (
                LineDevice(lambda: f"7;{grams()}", b"M\r\n"),
                {"poll": "M", "delimiter": ";"},
                {"field": 2, "unit": "g"},
            )
        case "lines", _:
            return LineDevice(lambda: f"m={grams()} g", every_s=EVERY_S), {"pattern": r"m=(\S+) g"}, {"unit": "g"}
        case "scpi", _:
            return ScpiMeter({"READ?": [grams]}), {"query": "READ?"}, {"unit": "g"}
        case "balance", "streamed":
            return balance("sartorius", grams, EVERY_S), {"preset": "sartorius", "stream": True}, {}
        case _:
            return balance(form, grams), {"preset": form}, {}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Gives a case's simulated instrument, not yet plugged in, and a function that makes a Watch on it."""
    root = tmp_path_factory.mktemp("conformance")

    def make(case, grams):
        (driver, form, link), folder = case, Path(tempfile.mkdtemp(dir=root))
        if driver == "mqtt":
            plug = MqttDevice(broker.port, {folder.name: {("pan", 0): grams}}, EVERY_S)
            keys, channel = {"url": broker.url}, {"topic": folder.name, "path": "pan[0]", "unit": "g"}
        elif driver == "csv":
            plug = CsvLogger(folder / "log.csv", ["t", "m"], lambda: [str(datetime.now(UTC)), str(grams())], EVERY_S)
            keys, channel = {"file": "log.csv", "time": "t"}, {"column": "m", "unit": "g"}
        else:
            device, keys, channel = device_for(driver, form, grams)
            plug = TcpWire(device, free_port()) if link == "tcp" else SerialWire(device, folder / "tty")
            keys |= plug.keys
        timeout_s = TIMEOUT_S if case in ASKED else 1.0
        table = {"driver": driver, "interval": f"{EVERY_S} s", "timeout": f"{timeout_s} s", **keys}
        return plug, lambda: Watch(wired(table, folder, mass=channel))

    with Mosquitto(root) as broker:
        wired({"driver": "csv", "file": "x", "time": "t"}, mass={"column": "m", "unit": "g"})  # loads the units once
        yield make


def test_every_driver_is_in_the_suite():
    assert {driver for driver, _, _ in EVERY} == set(BUILT_IN) - {"new-era"}  # which is among the outputs


def handles_on(terminal):
    names = []
    for descriptor in Path("/proc/self/fd").glob("*"):
        with suppress(OSError):
            names.append(os.readlink(descriptor))
    return names.count(f"{terminal} (deleted)")


def test_an_instrument_is_found_late_followed_unplugged_and_found_again(bench):
    def scenario(case):
        grams = Dial(12.5)
        plug, watching = bench(case, grams)
        with watching() as watch:
            assert ";" in watch.down()  # the cause, then the cure
            with plug:
                watch.reads(KEY, 12.5)
                assert watch.status.values[KEY].value == pytest.approx(0.0125)
                grams.value = -3.25
                watch.reads(KEY, -3.25)
                terminal = os.readlink(plug.path) if case[2] == "serial" else None
            watch.down()
            assert not watch.status.values
            watch.stays_silent(3 * EVERY_S)
            watch.until(lambda: not handles_on(terminal))
            grams.value, before = 250.75, len(watch.raws(KEY))
            with plug:
                watch.reads(KEY, 250.75)
                assert (watch.status.state, watch.status.problem) == ("up", None)
            assert set(watch.raws(KEY)[before:]) == {250.75}

    side_by_side(scenario, EVERY)


def test_an_instrument_switched_off_behind_a_live_link_is_down_until_it_is_back(bench):
    def scenario(case):
        grams = Dial(12.5)
        plug, watching = bench(case, grams)
        with plug, watching() as watch:
            watch.reads(KEY, 12.5)
            plug.device.mute = True
            watch.down()
            watch.stays_silent(3 * EVERY_S)
            grams.value, plug.device.mute, before = 40.0, False, len(watch.raws(KEY))
            watch.reads(KEY, 40.0)
            assert set(watch.raws(KEY)[before:]) == {40.0}

    side_by_side(scenario, WIRED)


def test_a_failed_sensor_is_a_fault_and_never_a_value(bench):
    def scenario(case):
        grams = Dial(12.5)
        plug, watching = bench(case, grams)
        with plug, watching() as watch:
            watch.reads(KEY, 12.5)
            grams.value = float("nan")
            assert ";" in watch.fault(KEY)
            assert KEY not in watch.status.values
            grams.value = 13.0
            watch.reads(KEY, 13.0)
            assert not watch.status.faults

    side_by_side(scenario, EVERY)


def test_what_was_sent_before_the_gateway_started_is_not_read_as_new(bench):
    def scenario(case):
        grams, measured = Dial(1.0), []
        plug, watching = bench(case, lambda: measured.append(grams()) or measured[-1])
        with plug:
            with watching() as watch:
                watch.reads(KEY, 1.0)
            time.sleep(3 * EVERY_S)  # readings queue up with nobody there
            grams.value = 2.0
            wait_for(lambda: case in ASKED or measured[-1] == 2.0)
            with watching() as watch:  # the port must be free again, too
                watch.reads(KEY, 2.0)
            assert set(watch.raws(KEY)) == {2.0}

    side_by_side(scenario, EVERY)


def test_a_late_reply_is_never_taken_as_the_next_answer(bench):
    def scenario(case):
        measured = []  # each reply's value is its place here

        def grams():
            measured.append(steady())
            if len(measured) == 4:
                plug.device.delays_s.append(3.5 * TIMEOUT_S)
            return len(measured) - 1.0

        plug, watching = bench(case, grams)
        with plug, watching() as watch:
            watch.until(lambda: sum(raw > 3 for raw in watch.raws(KEY)) >= 3)
        assert 3 not in watch.raws(KEY)
        taken = [(at, int(values[KEY])) for at, values in watch.samples if isinstance(values[KEY], float)]
        for (earlier_at, _), (_, number) in pairwise(taken):
            assert measured[number] > earlier_at  # a driver that is one reply behind fails here

    side_by_side(scenario, ASKED)
