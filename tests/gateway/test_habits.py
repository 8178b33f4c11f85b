"""The conformance suite's second half: real devices' habits, none of which may give a wrong value or a silent stop."""

import json
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from itertools import count

import pytest
from paho.mqtt.publish import single

from permlab.settings import parse_settings
from permlab_gateway.clock import steady
from permlab_gateway.driver import NoAnswer, Sample
from permlab_gateway.drivers.modbus_frames import RtuFrames
from permlab_gateway.health import InstrumentMonitor
from permlab_gateway.probe import probe
from permlab_gateway.sampler import Trouble
from permlab_gateway.wiring import wire
from permlab_sim.instruments.loggers import CsvLogger, MqttDevice
from permlab_sim.instruments.modbus import HeldValue, ModbusBus, _crc
from permlab_sim.instruments.text import LineDevice, commands
from permlab_sim.instruments.wires import HAS_TERMINALS, Device, SerialWire, TcpWire
from support.instruments import UNUSED, Dial, Watch, side_by_side, wired

QUICK = {"interval": "0.1 s", "timeout": "0.3 s"}
MASS, VOLUME, HEAD = "p1/mass", "p1/volume", "p1/head"


def float32(register, unit="g"):
    return {"register": register, "type": "float32", "unit": unit}


def more(watch, key, readings=3):
    before = len(watch.look().raws(key))
    watch.until(lambda: len(watch.raws(key)) >= before + readings)


class Scripted(Device):
    """Answers each command with what `reply` makes of it."""

    def __init__(self, reply):
        super().__init__()
        self._reply = reply

    def answer(self, received):
        return [f"{reply}\r\n".encode() for command in commands(received) if (reply := self._reply(command))]


class SwitchedOff:
    """Holds a register while a dial is off."""

    def __init__(self, on, register):
        self._on, self._register = on, register

    def __contains__(self, register):
        return register == self._register and not self._on()


def test_one_channel_that_stops_raises_its_own_alarm_and_the_others_go_on(broker, tmp_path):
    def scenario(case):
        on, mass, volume = Dial(True), {"unit": "g"}, {"unit": "mL"}
        keys = {"driver": case.split()[0], **QUICK}
        if case.startswith("modbus"):
            bus = ModbusBus([HeldValue(0, Dial(1.0)), HeldValue(10, Dial(2.0))], rtu="rtu" in case)
            bus.silent = SwitchedOff(on, 0)
            plug, mass, volume = TcpWire(bus), float32(0), float32(10, "mL")
            keys["framing"] = case.split()[1]
        elif case.startswith("lines"):
            polled = "polled" in case
            line = LineDevice(lambda: "m=1 " * on() + "v=2", b"?\r\n" if polled else None, None if polled else 0.1)
            plug, volume = TcpWire(line), volume | {"field": 2}
            keys |= {"pattern": r"(?:m=(\S+) )?v=(\S+)", **({"poll": "?"} if polled else {"timeout": "1 s"})}
        elif case == "scpi":
            replies = {"SYST:ERR?": '+0,"No error"', "V?": "2"}
            meter = Scripted(lambda query: "1" * on() if query == "M?" else replies.get(query))
            plug, mass, volume = TcpWire(meter), mass | {"query": "M?"}, volume | {"query": "V?"}
        elif case == "mqtt":
            plug = MqttDevice(broker.port, {"stops": {("m",): lambda: 1.0 if on() else {}, ("v",): Dial(2.0)}}, 0.1)
            keys |= {"url": broker.url, "timeout": "1 s"}
            mass, volume = mass | {"topic": "stops", "path": "m"}, volume | {"topic": "stops", "path": "v"}
        else:
            plug = CsvLogger(tmp_path / "log.csv", "tmv", lambda: [str(datetime.now(UTC)), "1" * on(), "2"], 0.1)
            keys |= {"file": "log.csv", "time": "t", "timeout": "1 s"}
            mass, volume = mass | {"column": "m"}, volume | {"column": "v"}
        with plug, Watch(wired(keys | getattr(plug, "keys", {}), tmp_path, mass=mass, volume=volume)) as watch:
            watch.reads(MASS, 1)
            on.value = False
            assert ";" in watch.fault(MASS)
            more(watch, VOLUME, 8)
            watch.until(lambda: list(watch.status.values) == [VOLUME] and list(watch.status.faults) == [MASS])
            on.value = True
            watch.reads(MASS, 1)
        assert (set(watch.raws(MASS)), set(watch.raws(VOLUME))) == ({1}, {2})

    side_by_side(scenario, ["modbus tcp", "modbus rtu", "lines polled", "lines streamed", "scpi", "mqtt", "csv"])


def test_a_check_names_a_modbus_block_that_never_answers():
    def scenario(framing):
        bus = ModbusBus([HeldValue(0, Dial(1.0)), HeldValue(10, Dial(2.0))], rtu=framing == "rtu")
        bus.silent.add(0)
        with TcpWire(bus) as plug:
            table = {"driver": "modbus", "framing": framing, **QUICK, **plug.keys}
            status = probe([wired(table, mass=float32(0), volume=float32(10, "mL"))], 30)["one"]
        assert "does not answer for holding registers 0 to 1" in status.faults[MASS]
        assert status.values[VOLUME].raw == 2

    side_by_side(scenario, ["tcp", "rtu"])


def test_a_value_is_marked_as_old_before_its_instrument_is_called_down():
    monitor = InstrumentMonitor(wired({"driver": "modbus", **UNUSED}, mass=float32(0)))
    for age_s, stale in ((0, False), (4, True)):
        monitor.sampled(Sample({MASS: 1.0}), steady() - age_s)
        monitor.troubled(Trouble("no answer", lost=False))
        assert (monitor.status.state, monitor.status.values[MASS].stale) == ("up", stale)


def test_a_fussy_modbus_device_is_read_whole_with_or_without_the_keys_for_it():
    habits = {"pause_s": (0.03, {"pause": "40 ms"}), "max_registers": (4, {"max_registers": 4}), "hangs_up": (True, {})}
    places = {"mass": (0, "g"), "volume": (2, "mL"), "head": (4, "m"), "height": (6, "m"), "stress": (20, "Pa")}

    def scenario(case):
        habit, framing, told = case
        bus = ModbusBus([HeldValue(start, Dial(start + 1.0)) for start, _ in places.values()], rtu=framing == "rtu")
        setattr(bus, habit, habits[habit][0])
        channels = {name: float32(*place) for name, place in places.items()}
        with TcpWire(bus) as plug:
            table = {"driver": "modbus", "framing": framing, **QUICK, **plug.keys, **(habits[habit][1] if told else {})}
            with Watch(wired(table, **channels)) as watch:
                watch.until(lambda: all(len(watch.raws(f"p1/{name}")) >= 12 for name in places))
        assert {name: set(watch.raws(f"p1/{name}")) for name in places} == {n: {p[0] + 1} for n, p in places.items()}
        counts = [len(watch.raws(f"p1/{name}")) for name in places]
        assert max(counts) < 2 * min(counts)

    side_by_side(scenario, [(h, framing, told) for h in habits for framing in ("tcp", "rtu") for told in (False, True)])


def rtu(body):
    return bytes.fromhex(body) + _crc(bytes.fromhex(body))


ASK, OURS, THEIRS = rtu("01 03 0000 0002"), rtu("01 03 04 3F80 0000"), rtu("01 03 04 4110 0000")  # 1.0 and 9.0


class Intruded(ModbusBus):
    """Sends something else ahead of every other reply."""

    def __init__(self, intrusion, framing):
        super().__init__([HeldValue(0, Dial(1.0))], rtu=framing == "rtu")
        self._intrusion, self._count = intrusion, count()

    def answer(self, received):
        replies = super().answer(received)
        return [part for one in replies for part in [self._intrusion(one), one][next(self._count) % 2 :]]


def test_a_modbus_reply_that_is_not_ours_is_dropped_and_counted():
    intrusions = {
        ("tcp", "another unit"): lambda reply: reply[:6] + b"\x02" + THEIRS[1:-2],
        ("tcp", "another transaction"): lambda reply: b"\xee\xee" + reply[2:6] + THEIRS[:-2],
        ("rtu", "another device"): lambda _: rtu("02 03 04 4110 0000"),
        ("rtu", "another length"): lambda _: rtu("01 03 0032 0001") + rtu("01 03 02 4110"),
        ("rtu", "a second master"): lambda _: rtu("01 03 0032 0002") + THEIRS,
        ("rtu", "a second master that is not heard"): lambda _: THEIRS,
    }

    def scenario(case):
        with TcpWire(Intruded(intrusions[case], case[0])) as plug:
            table = {"driver": "modbus", "framing": case[0], **QUICK, **plug.keys}
            with Watch(wired(table, mass=float32(0))) as watch:
                watch.until(lambda: len(watch.raws(MASS)) >= 5 and len(watch.dropped) >= 3)
        assert set(watch.raws(MASS)) == {1}

    side_by_side(scenario, intrusions)


@pytest.mark.parametrize("size", [1, 3, 100])
def test_an_rs485_echo_that_lacks_any_byte_does_not_hide_the_reply(size):
    for lost in range(len(ASK)):
        frames, heard = RtuFrames(), ASK[:lost] + ASK[lost + 1 :] + OURS
        frames.sent(ASK)
        found = [frame for start in range(0, len(heard), size) for frame in frames.feed(heard[start : start + size])]
        assert [frame.registers for frame in found] == [[0x3F80, 0]]


def test_no_value_of_two_registers_is_taken_for_a_request():
    for value in range(1024):
        frames, reply = RtuFrames(), rtu(f"01 03 04 0000 {value:04x}")
        assert [frame.registers for byte in reply for frame in frames.feed(bytes([byte]))] == [[0, value]]


def test_instruments_on_one_line_take_turns(tmp_path):
    def scenario(case):
        form, link = case
        folder, absent = tmp_path / f"{form}-{link}", set()
        if form == "modbus":
            device = ModbusBus([HeldValue(0, Dial(float(n)), device=n) for n in (1, 2)], rtu=True)
            tables = [{"driver": "modbus", "framing": "rtu", "device": n} for n in (1, 2)]
            channel, absent = float32(0), device.absent
        else:
            reply = "{poll} +00{n}.00 +021.50" if form == "lettered" else "{n}.00"
            numbers = {"A": 1, "B": 2}
            device = Scripted(lambda poll: numbers[poll] not in absent and reply.format(poll=poll, n=numbers[poll]))
            tables = [{"driver": "lines", "poll": poll, "delimiter": " "} for poll in numbers]
            channel = {"field": 1 + (form == "lettered"), "unit": "g"}
        folder.mkdir()
        with ExitStack() as stack:
            plug = stack.enter_context(
                TcpWire(device, clients=4) if link == "tcp" else SerialWire(device, folder / "t")
            )
            lab = {
                "lab": {"id": "soils"},
                "instrument": [{"id": f"m{n}", **table, **QUICK, **plug.keys} for n, table in enumerate(tables, 1)],
                "rig": [{"id": f"p{n}", "channels": {"mass": {"instrument": f"m{n}", **channel}}} for n in (1, 2)],
            }
            first, second = (stack.enter_context(Watch(one)) for one in wire(parse_settings(lab, folder), [None]))
            for _ in range(2):
                more(first, "p1/mass", 5)
                more(second, "p2/mass", 5)
                device.delays_s.append(0.45)  # a reply that comes in the other's turn
            absent.add(1)
            first.down()
            more(second, "p2/mass", 5)
            absent.clear()
            first.reads("p1/mass", 1)
        assert (set(first.raws("p1/mass")), set(second.raws("p2/mass"))) == ({1}, {2})

    links = ["tcp", "serial"] if HAS_TERMINALS else ["tcp"]
    side_by_side(scenario, [(form, link) for form in ("lettered", "bare", "modbus") for link in links])


def test_a_meter_that_hangs_up_after_each_reply_is_read_every_time():
    device = LineDevice(lambda: "1.5", b"M\r\n")
    device.hangs_up = True
    with TcpWire(device) as plug:
        table = {"driver": "lines", "poll": "M", "interval": "0.1 s", "timeout": "20 s", **plug.keys}
        with Watch(wired(table, mass={"unit": "g"})) as watch:
            more(watch, MASS, 4)
    assert not watch.troubles


CELSIUS, VOLTS = {"unit": "degC"}, {"gain": 10, "unit": "m"}
ALICAT = {"driver": "lines", "poll": "A", "delimiter": " ", "fields": 6}
FRAME, FLOW = "A +014.70 +025.00 +002.00 +001.50 Air", {"field": 5, "unit": "m3/s"}
SCPI, HEX = {"driver": "scpi", "query": "READ?"}, {"driver": "lines", "poll": "R", "pattern": r":\w{10}(\w+)"}
SBI, OHAUS = {"driver": "balance", "preset": "sartorius", "poll": "P"}, {"driver": "balance", "preset": "ohaus"}
# An instrument, a channel, and its replies in turn, each with its value in SI, its fault's words, or None if dropped.
STRINGS = {
    "to Fahrenheit": (SCPI, "temperature", CELSIUS, {"+2.15E+01 C": 21.5, "+7.16E+01 F": 22, "+1.1E+02 OHM": "'OHM'"}),
    "ohms from the start": (SCPI, "temperature", CELSIUS, {"+1.1E+02 OHM": "'OHM'", "+2.15E+01 CEL": 21.5}),
    "a corrected thermometer": (SCPI, "temperature", CELSIUS | {"offset": 1}, {"+2.1E+01 C": 22, "+7.0E+01 F": "'F'"}),
    "volts, then ohms": (SCPI, "head", VOLTS, {"+1.5E-01 VDC": 1.5, "+9.9E+02 OHM": "'OHM' in place of 'VDC'"}),
    "raw_unit": (SCPI, "head", VOLTS | {"raw_unit": "VDC"}, {"+9.9E+02OHM": "'OHM'", "+1.5E-01VDC": 1.5}),
    "not what was asked": (SCPI | {"query": "MEAS:VOLT:DC?"}, "head", VOLTS, {"+9.9E+02 OHM": "in 'OHM'"}),
    "Alicat": (
        ALICAT,
        "flow",
        FLOW,
        {f"{FRAME} MOV": "MOV", f"{FRAME} LCK": 1.5, f"{FRAME} VOV LCK": "VOV", f"{FRAME} TMF HLD": 1.5},
    ),
    "Alicat without fields": (ALICAT | {"fields": None}, "flow", FLOW, {FRAME: 1.5, f"{FRAME} POV": "POV"}),
    "Alicat's total": (ALICAT, "volume", FLOW | {"unit": "m3"}, {FRAME: 1.5, f"{FRAME} TMF": "missed some flow"}),
    "another Alicat": (ALICAT, "flow", FLOW, {FRAME: 1.5, FRAME.replace("A ", "B ").replace("1.5", "9.9"): None}),
    "a required field": (
        {"driver": "lines", "poll": "T", "delimiter": " "},
        "temperature",
        CELSIUS | {"require": {"2": "C"}},
        {"21.5 C": 21.5, "70.7 F": "'F' for field 2"},
    ),
    "Ohaus": (
        OHAUS,
        "mass",
        {},
        {"      0.360 kg   ?G": 0.36, "      0.361 kg    N": 0.361, "      0.62 kg    N": None},
    ),
    "SBI": (
        SBI,
        "mass",
        {},
        {
            "+  1234.56 g  ": 1.23456,
            "4.56 g  ": None,
            "+  124.56 g  ": None,
            "+    1.235 g ": None,
            "N     +4.56 g ": None,
        },
    ),
    "A&D": ({"driver": "balance", "preset": "a&d"}, "mass", {}, {"ST,+01234.56  g": 1.23456, "ST,+0134.56  g": None}),
    "no Alicat": ({"driver": "lines", "poll": "R", "delimiter": " "}, "head", {"unit": "m"}, {"512 ADC": 512}),
    "hex": (HEX, "head", {"format": "hex", "unit": "m"}, {":06030201213E80": 16000, ":06030201211234": 0x1234}),
    "signed hex": (HEX, "head", {"format": "hex-signed", "unit": "m"}, {":0603020121FF38": -200}),
    "a float in hex": (HEX, "head", {"format": "hex-float", "unit": "m"}, {":080302214047F12000": 123456}),
    "an overload passed on": ({"driver": "lines", "poll": "R"}, "head", VOLTS, {"9.9E+37": "in place of a reading"}),
}


@pytest.mark.parametrize("case", STRINGS)
def test_what_real_instruments_say(case):
    keys, name, channel, replies = STRINGS[case]
    reply = Dial("")
    device = Scripted(lambda command: {"*CLS": "", "SYST:ERR?": '+0,"No error"'}.get(command, reply()))
    with TcpWire(device) as plug:
        table = {key: value for key, value in keys.items() if value} | {"timeout": "2 s", **plug.keys}
        instrument = wired(table, **{name: channel})
        monitor, key = InstrumentMonitor(instrument), f"p1/{name}"
        instrument.driver.open()
        try:
            for reply.value, expected in replies.items():
                if expected is None:
                    with pytest.raises(NoAnswer):
                        list(instrument.driver.read())
                    assert instrument.driver.context.dropped.pop()
                    continue
                [sample] = instrument.driver.read()
                monitor.sampled(sample, 0.0)
                if isinstance(expected, str):
                    assert expected in monitor.status.faults[key]
                else:
                    assert monitor.status.values[key].value == pytest.approx(expected)
        finally:
            instrument.driver.close()


def test_an_mqtt_value_is_taken_only_from_its_probe_in_its_unit_and_while_it_is_new(broker):
    def stamp(ago_s):
        return datetime.fromtimestamp(time.time() - ago_s, UTC).isoformat()

    probe_1 = {"path": "DS18B20-1.Temperature", "require": {"DS18B20-1.Id": "0316A2", "Channel": 2, "Online": True}}
    tasmota = {"DS18B20-1": {"Id": "0316A2", "Temperature": 21.5}, "Channel": 2, "Online": True, "TempUnit": "C"}
    once = {"t": 21.5, "last_seen": stamp(0)}
    cases = {
        "renumbered": (probe_1, lambda: tasmota, tasmota | {"DS18B20-1": {"Id": "77", "Temperature": 35}}, "'77'"),
        "to Fahrenheit": (
            probe_1 | {"offset": 0},
            lambda: tasmota,
            tasmota | {"DS18B20-1": {"Id": "0316A2", "Temperature": 70.7}, "TempUnit": "F"},
            "'F' in place of 'C'",
        ),
        "22 days old": (
            {"path": "t"},
            lambda: {"t": 21.5, "last_seen": stamp(0)},
            {"t": 35, "last_seen": stamp(22 * 86_400)},
            "not now",
        ),
        "in milliseconds": (
            {"path": "t", "time_path": "at"},
            lambda: {"t": 21.5, "at": round(time.time() * 1000)},
            {"t": 35, "at": 1_709_294_401_000},
            "not now",
        ),
        "repeated": ({"path": "t"}, lambda: once, once, "nothing has come"),
    }

    def scenario(case):
        keys, good, bad, words = cases[case]

        def publish(message):
            single(case, json.dumps(message), hostname="127.0.0.1", port=broker.port)

        table = {"driver": "mqtt", "url": broker.url, "timeout": "1 s"}
        with Watch(wired(table, temperature={"topic": case, "unit": "degC", **keys})) as watch:
            watch.until(lambda: publish(good()) or watch.status.values)
            status = watch.status
            watch.until(lambda: publish(bad) or words in (status.problem or status.faults.get("p1/temperature", "")))
        assert not status.values

    side_by_side(scenario, cases)
