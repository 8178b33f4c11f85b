"""Balances, loggers, SCPI meters and MQTT devices: what they are sent, and what is made of their answers."""

import math
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.publish import single

from permlab_gateway import backlog
from permlab_gateway.driver import Fault, Sample
from permlab_gateway.drivers.balance import PRESETS
from permlab_gateway.drivers.modbus_frames import RtuFrames, TcpFrames
from permlab_gateway.drivers.mqtt_payload import Payload
from permlab_gateway.drivers.scpi import parse_reply
from permlab_gateway.drivers.transport.text import MAX_LINE, LineBuffer
from permlab_gateway.probe import probe
from permlab_sim.instruments.text import LineDevice, ScpiMeter
from permlab_sim.instruments.wires import TcpWire
from support.instruments import UNUSED, Dial, Transcript, Watch, side_by_side, wired
from support.servers import Mosquitto, need


def balance(preset, **keys):
    return wired({"driver": "balance", "preset": preset, **UNUSED, **keys}, mass={}).driver


def lines(fields, /, **keys):
    channels = {name: {"field": field, "unit": "mL"} for name, field in zip(["volume", "inflow_volume"], fields)}  # noqa: B905
    return wired({"driver": "lines", **UNUSED, **keys}, **channels).driver


def matches(found, expected):
    """A number, the words of a fault, or None."""
    if isinstance(expected, str):
        return isinstance(found, Fault) and expected in found.reason
    return found is None if expected is None else found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("preset", "line", "grams"),
    [
        ("mt-sics", "S S     100.00 g", 100),
        ("mt-sics", "S D    -129.07 g", -129.07),
        ("mt-sics", "S S    1.25000 kg", 1250),
        ("mt-sics", "S +", "overloaded"),
        ("mt-sics", "S -", "below its range"),
        ("mt-sics", "S I", "busy"),
        ("mt-sics", "ES", "'ES'"),
        ("mt-sics", "S S  Error 10b", "Error 10b"),
        ("mt-sics", "S S         12 PCS", "set it to grams"),
        ("mt-sics", 'I4 A "0123456789"', None),
        ("mt-sics", "T S     100.00 g", None),
        ("sartorius", "+   1255.7 g", 1255.7),
        ("sartorius", "N     -   123.56 g", -123.56),
        ("sartorius", "N     +  123.5[6]g", 123.56),
        ("sartorius", "+111.25507 mg", 0.11125507),
        ("sartorius", "+   123.56", 'add displays = "g"'),
        ("sartorius", "H", "overloaded"),
        ("sartorius", "Stat        L", "below its range"),
        ("sartorius", "C", "'C'"),
        ("sartorius", "Stat     Err 054", "Err 054"),
        ("sartorius", "T1    +    50.00 g", None),
        ("ohaus", "192.21 g", 192.21),
        ("ohaus", "12.73 g    ?", 12.73),
        ("ohaus", "176.30 g ? 00:00:15", 176.3),
        ("ohaus", "0.211 kg ?", 211),
        ("ohaus", "-0.5000 oz    NET", -14.1747616),
        ("ohaus", "3 PCS  ?", "set it to grams"),
        ("ohaus", "207.80 g TOTAL", None),
        ("ohaus", "ES", "'ES'"),
        ("a&d", "ST,+001234.5  g", 1234.5),
        ("a&d", "US,-00183.69  g", -183.69),
        ("a&d", "WT,+001.2346 kg", 1234.6),
        ("a&d", "ST,+001,2346 kg", 1234.6),
        ("a&d", "QT,+00012345 PC", "set it to grams"),
        ("a&d", "OL,+9999999E+19", "overloaded"),
        ("a&d", "OL,-9999999E+19", "below its range"),
        ("a&d", "EC,E11", "E11"),
        ("a&d", "PT,+000.0000  g", None),
    ],
)
def test_a_balance_line(preset, line, grams):
    assert matches((balance(preset).parse(line) or {}).get("p1/mass"), grams)


def test_a_sartorius_weight_that_moves_keeps_the_unit_last_shown():
    driver = balance("sartorius", displays="g")
    grams = [driver.parse(line)["p1/mass"] for line in ["+   1.500", "+   1.500 kg", "+   1.600"]]
    assert grams == [1.5, 1500, 1600]


def test_a_preset_brings_its_serial_settings_unless_the_table_gives_others():
    options = wired({"driver": "balance", "preset": "a&d", "port": "unopened", "baud": 19200}, mass={}).driver.options
    assert (options.baud, options.data_bits, options.parity) == (19200, 7, "even")


def test_transcripts():
    scan = {b"*CLS\n": b"", b"SYST:ERR?\n": b'+0,"No error"\n', b"*RST\n": b"", b"READ?\n": b"+1.0E+00,+4.25E+01\n"}
    cases = {
        "mt-sics": ({"preset": "mt-sics"}, {b"SI\r\n": b"S D      42.50 g\r\n"}),
        "sartorius": ({"preset": "sartorius"}, {b"\x1bP\r\n": b"\x11N     +    42.50 g  \r\n"}),
        "ohaus": ({"preset": "ohaus"}, {b"IP\r\n": b"      42.50 g    ?\r\n\r\n"}),
        "older ohaus": ({"preset": "ohaus", "poll": "P"}, {b"P\r\n": b"      42.50 g\r\n"}),
        "a&d": ({"preset": "a&d"}, {b"Q\r\n": b"\x06US,+00042.50  g\r\n"}),
        "echoing meter": ({"driver": "lines", "poll": "RD", "terminator": "\r"}, {b"RD\r": b"RD\r\x0242.5\x03"}),
        "scpi": ({"driver": "scpi", "setup": ["*RST"], "query": "READ?"}, scan),
    }
    sent = {"scpi": b"*CLS\nSYST:ERR?\n*RST\nSYST:ERR?\nREAD?\n"}

    def scenario(case):
        keys, replies = cases[case]
        channel = {"unit": "g"} | ({"field": 2} if case == "scpi" else {})
        with TcpWire(Transcript(replies)) as wire:
            table = {"driver": "balance", "interval": "60 s", "timeout": "20 s", **keys, **wire.keys}
            status = probe([wired(table, mass=channel)], 30)["one"]
        assert status.values["p1/mass"].raw == 42.5
        assert wire.device.heard == sent.get(case, b"".join(replies))

    side_by_side(scenario, cases)


@pytest.mark.parametrize(
    ("keys", "fields", "line", "expected"),
    [
        ({}, [2, 3], "10250, 1.84 ,-2e-3", [1.84, -0.002]),
        ({}, [2, 3], "10250,nan,21.5", ["'nan'", 21.5]),
        ({}, [2], "10250,ovf", ["'ovf'"]),
        ({}, [2, 3], "ms,volts,celsius", None),
        ({}, [2, 3], "1.84,21.5", None),
        ({"fields": 3}, [2], "10250,1.810251,1.84,21.5", None),
        ({"delimiter": " "}, [1, 2], "1.5 \t  −2.5", [1.5, -2.5]),
        ({"delimiter": ";", "decimal": ","}, [1, 2], "1,5;1.234", [1.5, 'add decimal = "."']),
        ({"pattern": r"V=(?P<v>\S+) in=(\S+)"}, ["v", 2], "#3 V=1.5 in=2 ok", [1.5, 2]),
        ({"pattern": r"V=(\S+)"}, [1], "ready", None),
    ],
)
def test_a_logger_line(keys, fields, line, expected):
    values = lines(fields, **keys).parse(line)
    assert values is None if expected is None else all(map(matches, values.values(), expected))


@pytest.mark.parametrize(
    ("line", "field", "expected"),
    [
        ("+4.27150000E-03,-1.32130000E+00", 2, -1.3213),
        ("+2.15E+01;+3.0E+00", 1, 21.5),
        ("+1.23456789E-01VDC,+12.3SECS", 1, 0.123456789),
        ("+9.90000000E+37", 1, "overloaded"),
        ("-9.9E37", 1, "overloaded"),
        ("9.91E37", 1, "overloaded"),
        ("+1.0E+00", 2, "no field 2"),
        ("VOLT", 1, "not a number"),
    ],
)
def test_a_scpi_reply(line, field, expected):
    assert matches(parse_reply(line, field), expected)


@pytest.mark.parametrize(
    ("payload", "path", "expected"),
    [
        (b" 21.5\n", (), 21.5),
        (b"+021.5", (), 21.5),
        (b'{"a": [{"b.c": 7}]}', ("a", 0, "b.c"), 7),
        (b'\xef\xbb\xbf{"t": "21.5"}', ("t",), 21.5),
        (b'{"t": null}', ("t",), "'null'"),
        (b'{"t": true}', ("t",), "'true'"),
        (b"unavailable", (), "'unavailable'"),
        (b'{"battery": 90}', ("t",), None),
        (b"[" * 60_000, ("t",), None),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_an_mqtt_payload(payload, path, expected):
    assert matches(Payload(payload).value(path), expected)


def test_mistakes_at_the_instrument_are_told_with_their_cure():
    meter = {"READ?": [Dial(1.0)]}
    cases = {
        "correct setup": (ScpiMeter(meter), {"driver": "scpi", "query": "READ?", "setup": ["CONF:VOTL"]}),
        "Undefined header": (ScpiMeter(meter), {"driver": "scpi", "query": "RAED?"}),
        "check preset": (LineDevice(lambda: "ST,+0001.0  g", every_s=0.1), {"driver": "balance", "preset": "mt-sics"}),
        "check delimiter": (LineDevice(lambda: "1;2", every_s=0.1), {"driver": "lines"}),
    }

    def scenario(cure):
        device, keys = cases[cure]
        with (
            TcpWire(device) as wire,
            Watch(wired({"interval": "0.1 s", "timeout": "0.3 s", **keys, **wire.keys}, mass={"unit": "g"})) as watch,
        ):
            watch.until(lambda: cure in (watch.status.problem or watch.status.faults.get("p1/mass", "")))
        assert not watch.raws("p1/mass")

    side_by_side(scenario, cases)


def test_a_scpi_meter_that_was_switched_off_is_set_up_again():
    meter = ScpiMeter({"READ?": [Dial(1.0)]}, ["UNIT:TEMP C"])
    table = {"driver": "scpi", "query": "READ?", "setup": ["UNIT:TEMP C"], "interval": "0.1 s", "timeout": "0.2 s"}
    with TcpWire(meter) as wire, Watch(wired(table | wire.keys, mass={"unit": "g"})) as watch:
        watch.reads("p1/mass", 1)
        meter.mute = True
        watch.down()
        meter.obeyed.clear()
        meter.mute = False
        watch.reads("p1/mass", 1)
    assert "UNIT:TEMP C" in meter.obeyed


def test_an_mqtt_broker_of_the_devices_own_takes_a_password_and_may_restart(tmp_path, monkeypatch):
    subprocess.run([need("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "lab", "secret"], check=True)
    monkeypatch.setenv("ROOM_PASSWORD", "wrong")
    with Mosquitto(tmp_path, f"password_file {tmp_path / 'users'}") as broker:

        def publish(text):
            single(
                "level", text, hostname="127.0.0.1", port=broker.port, auth={"username": "lab", "password": "secret"}
            )

        table = {"driver": "mqtt", "url": broker.url, "username": "lab", "password_env": "ROOM_PASSWORD"}
        with Watch(wired(table, head={"topic": "level", "unit": "m"})) as watch:
            assert "check username and password" in watch.down()
            monkeypatch.setenv("ROOM_PASSWORD", "secret")
            watch.until(lambda: publish("1") or 1 in watch.raws("p1/head"))
            broker.kill()
            watch.down()
            broker.start()
            watch.until(lambda: publish("2") or 2 in watch.raws("p1/head"))


def test_the_end_of_a_line_that_began_before_the_port_opened_is_dropped():
    buffer = LineBuffer()
    buffer.reset(mid_line=True)
    assert buffer.feed(b"23.4\r\n123.5\r\n12") == ["123.5"]


def test_no_part_of_an_overlong_line_is_read():
    buffer = LineBuffer()
    assert buffer.feed(b"1" * (MAX_LINE + 1)) + buffer.feed(b"2.5\n3.5\n") == ["3.5"]


def test_of_a_burst_after_a_stall_only_the_newest_values_pass(monkeypatch):
    now = Dial(0.0)
    monkeypatch.setattr(backlog, "steady", now)
    sieve = backlog.StallFilter(interval_s=1.0)

    def at(t, *values):
        now.value = t
        return [sample.values for sample in sieve.sift(map(Sample, values))]

    assert at(1.0, {"a": 1}, {"a": 2}) == [{"a": 1}, {"a": 2}]
    assert at(6.0, {"a": 3, "b": 1}) + at(6.1, {"a": 4}, {"a": 5}) == []
    assert at(6.3) == [{"a": 5, "b": 1}]
    assert at(7.0, {"a": 6}) == [{"a": 6}]
    assert at(12.0, {"a": 7}) + at(100.0) == []  # the computer slept on it


PIECES = [
    b"S D ",
    b"ST,",
    b"OL,",
    b"Stat",
    b"N ",
    b" g",
    b" kg",
    b"1.5",
    b"9" * 400,
    b"e999",
    *(bytes([b]) for b in b"+-,;[]? \r\n"),
]
NOISE = st.lists(st.one_of(st.binary(max_size=12), st.sampled_from(PIECES)), max_size=30).map(b"".join)


@pytest.fixture(scope="module")
def parsers():
    return [*map(balance, PRESETS), lines([1, 2]), lines([1], delimiter=";", decimal=","), lines([1], pattern=r"(\S+)")]


@pytest.fixture(scope="module")
def calibration():
    return (
        wired({"driver": "lines", **UNUSED}, mass={"polynomial": [0, 1, 1], "unit": "g"})
        .channels["p1/mass"]
        .calibration
    )


@given(NOISE)
def test_any_bytes_give_finite_values_or_printable_faults(parsers, calibration, data):
    found = [Payload(data).value(()), Payload(data).value(("a", 0))]
    for line in LineBuffer().feed(data + b"\n"):
        found += [parse_reply(line, 1), *(value for one in parsers for value in (one.parse(line) or {}).values())]
    for raw in found:
        value = calibration.value(raw) if isinstance(raw, float) else raw
        assert value is None or (value.reason.isprintable() if isinstance(value, Fault) else math.isfinite(value))


@given(NOISE, st.integers(1, 9))
def test_lines_do_not_depend_on_how_the_bytes_arrive(data, size):
    buffer = LineBuffer()
    in_pieces = [line for start in range(0, len(data), size) for line in buffer.feed(data[start : start + size])]
    assert in_pieces == LineBuffer().feed(data)


@given(st.lists(st.binary(max_size=20) | st.sampled_from([b"\0\1\0\0\0", b"\1\3", b"\1\x2b", b"\1\x08", b"\1\x18"])))
def test_any_bytes_leave_the_modbus_reader_able_to_read(chunks):
    for rtu, frame in [(True, "01 03 02 0001 7984"), (False, "0001 0000 0005 01 03 02 0001")]:
        frames = RtuFrames() if rtu else TcpFrames()
        for chunk in chunks:
            frames.feed(chunk)
        frames.clear()
        assert [reply.registers for reply in frames.feed(bytes.fromhex(frame))] == [[1]]
