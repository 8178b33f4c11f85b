"""What every driver that sets an output must do, and an output's calibration in reverse."""

import struct
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from permlab.errors import InputError
from permlab_gateway.clock import steady
from permlab_gateway.driver import OutputDriver
from permlab_gateway.drivers.new_era import packet, replies_in
from permlab_gateway.probe import probe
from permlab_gateway.wiring import BUILT_IN, _driver_class
from permlab_sim.instruments.actuators import AlicatController, NewEraPump, TextRegulator
from permlab_sim.instruments.loggers import MqttDevice, MqttRegulator
from permlab_sim.instruments.modbus import HeldValue, ModbusBus
from permlab_sim.instruments.text import LineDevice
from permlab_sim.instruments.wires import TcpWire
from support.instruments import UNUSED, Dial, Transcript, Watch, side_by_side, wired
from support.servers import wait_for

ML_H = 1e-6 / 3600
FLOW = {"unit": "mL/h", "limits": ["0 mL/h", "50 mL/h"], "safe": "0 mL/h"}
HEAD = {"unit": "cm", "limits": ["0 cm", "20 cm"], "safe": "0 cm"}
MODBUS, LINES = {"driver": "modbus", **UNUSED}, {"driver": "lines", **UNUSED}
FLOAT, COUNT = {"register": 200, "type": "float32"}, {"register": 200, "type": "uint16"}
TEXT = {"command": "SP {value}", "read_back": "SP?"}
CASES = [
    *(("modbus", form) for form in ("tcp", "rtu", "function 6", "write only")),
    *(("lines", form) for form in ("polled", "streamed", "acknowledged", "no channel", "alicat")),
    ("new-era", ""),
    ("mqtt", "read back"),
    ("mqtt", ""),
]


class Taken(list):
    """The settings that a device was given."""

    def last(self):
        return self[-1] if self else 0.0


def device_for(driver, form, taken):
    """The simulated device, the instrument's keys, the output's, and a channel's if it has one."""
    match driver, form:
        case "modbus", _:
            kind = "uint16" if form == "function 6" else "float32"
            bus = ModbusBus(
                [HeldValue(200, taken.last, kind, "CDAB", take=taken.append)], form in ("rtu", "function 6")
            )
            bus.functions -= {"function 6": {16}, "write only": {3}}.get(form, set())
            return bus, {"framing": "rtu" if bus.rtu else "tcp"}, {"register": 200, "type": kind, "order": "CDAB"}, None
        case "lines", "alicat":
            device = AlicatController("C", Dial(7.0), taken.append, "mL/h")
            return device, {"poll": "C", "terminator": "\r", "delimiter": " "}, {"preset": "alicat"}, {"field": 2}
        case "lines", "streamed":
            device = TextRegulator(
                "SP {value}", "SP?", "set,{value}", taken.append, LineDevice(lambda: "1,7", None, 0.1)
            )
            return device, {}, TEXT | {"reply": r"set,(\S+)"}, {"field": 2}
        case "lines", _:
            device = TextRegulator("SP {value}", "SP?", "{value}", taken.append, LineDevice(lambda: "7", b"M\r\n"))
            device.acknowledged = ["REMOTE", "WD"] if form == "acknowledged" else None
            keys = TEXT | {"acknowledges": form == "acknowledged", "setup": ["REMOTE"], "watchdog": "WD"}
            return (device, {}, keys, None) if form == "no channel" else (device, {"poll": "M"}, keys, {})
        case _:
            return NewEraPump(taken.append, address=3), {"device": 3}, {"diameter": "14.43 mm"}, None


@pytest.fixture
def bench(broker):
    @contextmanager
    def make(case, taken):
        driver, form = case
        if driver == "mqtt":
            topic, back = f"valve/{id(taken)}", f"valve/{id(taken)}/state" if form else None
            regulator = MqttRegulator(topic, '{"set": {value}}', taken.append, back, ("set",))
            plug, keys, channel = MqttDevice(broker.port, {}, 1.0, [regulator]), {"url": broker.url}, None
            output = {"topic": topic, "payload": '{"set": {value}}', "readback_topic": back, "readback_path": "set"}
        else:
            device, keys, output, channel = device_for(driver, form, taken)
            plug = TcpWire(device)
        with plug:
            table = {"driver": driver, "interval": "0.1 s", **keys, **getattr(plug, "keys", {})}
            channels = {} if channel is None else {"mass": {"unit": "g", **channel}}
            yield plug, wired(table, outputs={"flow": FLOW | output}, **channels)

    return make


def drive(watch, value):
    [setpoint] = watch.setpoints
    assert setpoint.lease(value, steady() + 600, setpoint.falls)
    watch.until(lambda: setpoint.reached or setpoint.setting is None)
    return setpoint


def test_every_driver_that_writes_is_in_the_suite():
    assert {driver for driver, _ in CASES} == {n for n in BUILT_IN if issubclass(_driver_class(n), OutputDriver)}


def test_an_output_is_made_safe_set_and_made_safe_again_when_its_lease_ends(bench):
    def scenario(case):
        taken = Taken()
        with bench(case, taken) as (_, instrument), Watch(instrument) as watch:
            [setpoint] = watch.setpoints
            watch.until(lambda: setpoint.reached and watch.status.state == "up")
            for rate in (12, 50):
                assert drive(watch, rate * ML_H).value == pytest.approx(rate * ML_H)
                watch.until(lambda: taken.last() == pytest.approx(rate))  # noqa: B023
            setpoint.lease(50 * ML_H, steady() + 0.2, setpoint.falls)
            wait_for(lambda: taken.last() == 0)  # with nothing but the instrument's thread at work
            if instrument.channels:
                watch.reads("p1/mass", 7)
                assert set(watch.raws("p1/mass")) == {7}
        assert {round(rate, 9) for rate in taken} <= {0, 12, 50}

    side_by_side(scenario, CASES)


def test_a_probe_sends_nothing_but_questions(bench):
    def scenario(case):
        taken = Taken([12.0])
        with bench(case, taken) as (plug, instrument):
            assert probe([instrument], 30)["one"].outputs["p1/flow"].problem is None
        assert taken == [12]
        assert set(getattr(getattr(plug, "device", None), "heard", ())) <= {"SP?", "M", "C", "CLS"}

    side_by_side(scenario, CASES)


def test_a_device_that_stops_answering_is_a_problem_until_it_has_its_setting_again(bench):
    def scenario(case):
        taken = Taken()
        with bench(case, taken) as (plug, instrument), Watch(instrument) as watch:
            [setpoint] = watch.setpoints
            watch.until(lambda: setpoint.reached)
            plug.unplug()
            assert ";" in watch.until(lambda: setpoint.problem)
            assert setpoint.value is None
            plug.plug()
            drive(watch, 12 * ML_H)
            watch.until(lambda: taken.last() == pytest.approx(12) and not setpoint.problem)

    side_by_side(scenario, [case for case in CASES if case != ("mqtt", "")])


@pytest.mark.parametrize("trouble", ["gives back 0", "it is set in 'PSIG', and lab.toml says kPa"])
def test_a_text_device_that_ignores_a_setting_or_has_another_unit_is_found_out(trouble):
    device = AlicatController("A", Dial(0.0), Taken().append, "kPaG" if "back" in trouble else "PSIG")
    device.obeys = False
    output = {"preset": "alicat", "unit": "kPa", "limits": ["0 kPa", "2 kPa"], "safe": "0 kPa"}
    with TcpWire(device) as wire:
        table = {"driver": "lines", "poll": "A", "terminator": "\r", **wire.keys}
        with Watch(wired(table, outputs={"head": output})) as watch:
            assert trouble in drive(watch, 0.1).last_fall.reason
    assert "AS 0.981" in device.heard


def test_a_device_that_hears_and_cannot_be_heard_is_still_sent_its_safe_value():
    device = TextRegulator("SP {value}", "unknown", "{value}", (taken := Taken()).append)
    output = HEAD | TEXT | {"setup": ["REMOTE"], "acknowledges": True, "safe": "2 cm"}
    with TcpWire(device) as wire:
        table = {"driver": "lines", "timeout": "0.2 s", **wire.keys}
        with Watch(wired(table, outputs={"head": output})) as watch:
            watch.until(lambda: taken.last() == 2 and watch.setpoints[0].problem)


def test_watchdogs_are_fed_and_a_setting_that_holds_is_not_written_again():
    taken, beats = Taken(), []
    registers = [HeldValue(200, taken.last, take=taken.append), HeldValue(9, float, "uint16", take=beats.append)]
    text = TextRegulator("SP {value}", "SP?", "{value}", Taken().append)
    with TcpWire(ModbusBus(registers, rtu=False)) as bus, TcpWire(text) as line:
        modbus = HEAD | FLOAT | {"watchdog": {"register": 9, "type": "uint16"}}
        lines = HEAD | TEXT | {"setup": ["WD 5000"], "watchdog": "FEED"}
        with (
            Watch(wired({"driver": "modbus", **bus.keys}, outputs={"head": modbus})),
            Watch(wired({"driver": "lines", **line.keys}, outputs={"head": lines})),
        ):
            wait_for(lambda: len(beats) >= 3 and list(text.heard).count("FEED") >= 3)
    assert (taken, beats[:3]) == ([0], [1, 2, 3])
    assert [command for command in text.heard if command not in ("FEED", "SP?")] == ["WD 5000", "SP 0.000"]


def test_a_broker_makes_an_mqtt_output_safe_when_the_gateway_vanishes(bench):
    with bench(("mqtt", "read back"), taken := Taken()) as (_, instrument), Watch(instrument) as watch:
        drive(watch, 12 * ML_H)
        instrument.driver._client.socket().shutdown(2)
        wait_for(lambda: 0 in taken[taken.index(12) :])


def test_a_register_that_takes_writes_and_answers_no_read_is_still_driven():
    class WriteOnly(ModbusBus):
        def _reply(self, request):
            self.reads += request[1] == 3
            return None if request[1] == 3 else super()._reply(request)

    taken = Taken()
    bus = WriteOnly([HeldValue(200, taken.last, take=taken.append)], rtu=False)
    bus.reads = 0
    with TcpWire(bus) as wire:
        table = {"driver": "modbus", "timeout": "0.5 s", **wire.keys}
        with Watch(wired(table, outputs={"head": HEAD | FLOAT})) as watch:
            setpoint = drive(watch, 0.1)
            wait_for(lambda: taken.count(10) > 4)
            assert (setpoint.setting, bus.reads < 4) == (0.1, True)


def test_a_float32_is_written_with_function_16():
    # 20.0 is 0x41A00000; register 200 is 0x00C8.
    request, reply = "0001 0000 000B 01 10 00C8 0002 04 41A0 0000", "0001 0000 0006 01 10 00C8 0002"
    with TcpWire(Transcript({bytes.fromhex(request): bytes.fromhex(reply)})) as wire:
        output = HEAD | FLOAT | {"safe": "0.2 m"}
        with Watch(wired({"driver": "modbus", "timeout": "20 s", **wire.keys}, outputs={"head": output})) as watch:
            watch.until(lambda: watch.setpoints[0].reached)


def test_a_pump_gives_its_rate_as_a_channel_only_while_it_runs():
    with TcpWire(pump := NewEraPump(Taken().append)) as wire:
        table = {"driver": "new-era", "interval": "0.1 s", **wire.keys}
        with Watch(wired(table, outputs={"flow": FLOW}, inflow={})) as watch:
            setpoint = drive(watch, 12 * ML_H)
            watch.reads("p1/inflow", 12)
            pump.stop("S")  # whichever question hears of this alarm, it must not be lost
            watch.reads("p1/inflow", 0)
            watch.until(lambda: "stalled" in setpoint.last_fall.reason)
    assert pump.status in "PS"


def test_new_era_packets():
    assert packet("SAF0") == bytes.fromhex("02 08 53414630 5543 03")
    for framed in (b"\x0200I1.500MH\x03", b"\xff" + packet("00I1.500MH")):
        assert [(reply.running, reply.data) for reply in replies_in(framed)] == [(True, "1.500MH")]
        assert not list(replies_in(framed[:-1]))
    assert not list(replies_in(packet("00I1.500MH").replace(b"1.5", b"1.6")))


def number(value, keys, instrument=MODBUS):
    one = wired(instrument, outputs={"head": HEAD | keys})
    return one.outputs["p1/head"].number(value, one.driver)


@pytest.mark.parametrize(
    ("keys", "metres", "raw"),
    [
        (FLOAT, 0.2, 20),
        (FLOAT | {"unit": "kPa"}, 0.1, 0.980665),
        (FLOAT | {"gain": 12.5, "offset": -6.25}, 0.15, 1.7),
        (FLOAT | {"gain": -2, "offset": 20}, 0.05, 7.5),
        (FLOAT | {"polynomial": [-0.02, 5.01, 0.003]}, 0.10012, 2),
        (FLOAT | {"polynomial": [0, 0, 1]}, 0.09, 3),
        (FLOAT | {"table": [[0, 0], [1, 9.6], [2.5, 50.3]]}, 0.048, 0.5),
        (COUNT | {"loop": [4000, 20000], "range": ["0 mm", "800 mm"]}, 0.2, 8000),
        (COUNT | {"gain": 0.3}, 0.2, 66),  # 67 is nearer, and beyond the limit
    ],
)
def test_a_calibration_in_reverse(keys, metres, raw):
    assert number(metres, keys) == pytest.approx(raw, rel=1e-6)


@given(st.floats(-1, 1), st.integers(1, 90), st.integers(110, 999))
def test_no_rounding_takes_a_number_beyond_the_limits(value, low, high):
    low, high = low / 1000, high / 1000
    limits = {"unit": "m", "limits": [f"{low} m", f"{high} m"], "safe": "hold"}
    assert low <= struct.unpack("f", struct.pack("f", number(value, limits | FLOAT)))[0] <= high
    assert low <= float(f"{number(value, limits | TEXT | {'decimals': 3}, LINES):.3f}") <= high
    assert low <= number(value, limits | COUNT | {"gain": 0.0017}) * 0.0017 <= high + 1e-12


@pytest.mark.parametrize(
    ("instrument", "keys", "words"),
    [
        (MODBUS, FLOAT | {"safe": "30 cm"}, "safe is outside limits"),
        (MODBUS, FLOAT | {"limits": ["20 cm", "0 cm"]}, "lower limit first"),
        (MODBUS, FLOAT | {"limits": [0, 20]}, "has no unit"),
        (MODBUS, FLOAT | {"limits": ["0 mL/h", "2 mL/h"]}, "not a unit of head"),
        (MODBUS, FLOAT | {"regster": 1}, "did you mean 'register'"),
        (MODBUS, FLOAT | {"function": "input"}, "holding"),
        (MODBUS, FLOAT | {"table": [[0, 0], [5, 15]]}, "beyond its calibration"),
        (MODBUS, FLOAT | {"polynomial": [0, 4, -1]}, "rise or fall steadily"),
        (MODBUS, COUNT | {"gain": 0.0001}, "do not fit a uint16"),
        (MODBUS, COUNT | {"unit": "m"}, "in steps of 1"),
        (LINES, {"command": "SP {value}"}, "give command and read_back"),
        (LINES, TEXT | {"command": "SP"}, "must hold {value}"),
        (LINES, {"preset": "alicat"}, "goes by its letter"),
        ({"driver": "scpi", **UNUSED}, {}, "only reads"),
        ({"driver": "new-era", **UNUSED}, {}, "no unit of head"),
        ({"driver": "mqtt"}, {"topic": "permlab/soils/p1/command"}, "takes commands"),
    ],
)
def test_a_mistake_in_an_output_is_named(instrument, keys, words):
    with pytest.raises(InputError, match=r"^lab\.toml: .*(head|instrument)") as error:
        wired(instrument, outputs={"head": HEAD | keys})
    assert words in str(error.value)
