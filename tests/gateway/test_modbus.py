"""Modbus by fixed frames, against pymodbus's own server, and on a bus of several devices."""

import asyncio
import socket
import struct

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from permlab_gateway.drivers.modbus_frames import RtuFrames, TcpFrames
from permlab_gateway.drivers.registers import ModbusSource, plan_blocks
from permlab_gateway.probe import probe
from permlab_sim.instruments.modbus import HeldValue, ModbusBus
from permlab_sim.instruments.wires import TcpWire
from support.instruments import Dial, Transcript, Watch, side_by_side, wired
from support.servers import free_port

QUICK = {"driver": "modbus", "interval": "0.1 s", "timeout": "0.3 s"}
# Worked by hand: 123456.0 is 0x47F12000 in single precision, and 0x40FE240000000000 in double.
WORDS = [
    ("float32", "ABCD", "47F1 2000", 123456.0),
    ("float32", "CDAB", "2000 47F1", 123456.0),
    ("float32", "BADC", "F147 0020", 123456.0),
    ("float32", "DCBA", "0020 F147", 123456.0),
    ("float64", "ABCD", "40FE 2400 0000 0000", 123456.0),
    ("float64", "CDAB", "0000 0000 2400 40FE", 123456.0),
    ("float64", "BADC", "FE40 0024 0000 0000", 123456.0),
    ("float64", "DCBA", "0000 0000 0024 FE40", 123456.0),
    ("uint32", "ABCD", "8102 0304", 0x81020304),
    ("uint32", "CDAB", "0304 8102", 0x81020304),
    ("uint32", "BADC", "0281 0403", 0x81020304),
    ("uint32", "DCBA", "0403 0281", 0x81020304),
    ("int32", "ABCD", "FFFE 1DC0", -123456),
    ("int32", "CDAB", "1DC0 FFFE", -123456),
    ("int32", "BADC", "FEFF C01D", -123456),
    ("int32", "DCBA", "C01D FEFF", -123456),
    ("int64", "ABCD", "FFFF FFFF FFFE 1DC0", -123456),
    ("int64", "CDAB", "1DC0 FFFE FFFF FFFF", -123456),
    ("uint64", "BADC", "0000 0100 0302 0504", 0x0102030405),
    ("uint64", "DCBA", "0504 0302 0100 0000", 0x0102030405),
    ("int16", "ABCD", "FF38", -200),
    ("int16", "CDAB", "FF38", -200),
    ("uint16", "BADC", "38FF", 65336),
    ("uint16", "DCBA", "38FF", 65336),
]


@pytest.mark.parametrize(("type", "order", "words", "value"), WORDS)
def test_driver_and_simulator_agree_with_hand_worked_words(type, order, words, value):
    assert ModbusSource(register=0, type=type, order=order).decode([int(word, 16) for word in words.split()]) == value
    assert b"".join(HeldValue(0, Dial(value), type, order).words().values()) == bytes.fromhex(words)


def number(register, type="uint16", **keys):
    return {"register": register, "type": type, "unit": "g", **keys}


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
async def test_pymodbus_own_server_is_read_in_all_four_orders(framing):
    def block(start, words):
        return [SimData(start, values=words, datatype=DataType.REGISTERS)]

    bits = [[SimData(0, values=False, datatype=DataType.BITS)] for _ in range(2)]
    floats = [int(word, 16) for _, _, words, _ in WORDS[:4] for word in words.split()]
    device = SimDevice(5, simdata=(*bits, block(100, floats), block(100, [215])))
    port = free_port()
    server = ModbusTcpServer(
        device, address=("127.0.0.1", port), framer=FramerType("rtu" if framing == "rtu" else "socket")
    )
    await server.serve_forever(background=True)
    orders = {"inlet_pressure": "ABCD", "outlet_pressure": "CDAB", "cell_pressure": "BADC", "stress": "DCBA"}
    instrument = wired(
        {"driver": "modbus", "address": f"127.0.0.1:{port}", "device": 5, "framing": framing},
        **{name: number(100 + 2 * n, "float32", order=orders[name], unit="Pa") for n, name in enumerate(orders)},
        temperature=number(100, "int16", function="input", gain=0.1, unit="degC"),
        mass=number(300),
    )
    try:
        status = (await asyncio.to_thread(probe, [instrument], 30))["one"]
    finally:
        await server.shutdown()
    values = {key: latest.value for key, latest in status.values.items()}
    assert values == pytest.approx({**{f"p1/{name}": 123456.0 for name in orders}, "p1/temperature": 21.5})
    assert "holding register 300: it has no such register; count from 0" in status.faults["p1/mass"]


# The usual worked example of function 3: device 17, three registers from 107.
REQUEST, REPLY = bytes.fromhex("11 03 006B 0003 7687"), bytes.fromhex("11 03 06 AE41 5652 4340 49AD")
THREE = {"mass": number(107), "volume": number(108, unit="mL"), "head": number(109, unit="mm")}


def test_rtu_transcripts():
    replies = {
        "plain": REPLY,
        "echoed by a two-wire adapter": REQUEST + REPLY,
        "after line noise": b"\0" + REPLY,
        "both": b"\xff" + REQUEST + b"\0" + REPLY + b"\0",
    }

    def scenario(case):
        with TcpWire(Transcript({REQUEST: replies[case]})) as wire:
            status = probe([wired({**QUICK, **wire.keys, "framing": "rtu", "device": 17}, **THREE)], 30)["one"]
        assert [latest.raw for latest in status.values.values()] == [0xAE41, 0x5652, 0x4340]

    side_by_side(scenario, replies)


def test_a_corrupted_or_foreign_frame_gives_no_value():
    replies = {"bad check": REPLY[:4] + b"\x40" + REPLY[5:], "another device": bytes.fromhex("01 03 02 0001 7984")}

    def scenario(case):
        with (
            TcpWire(Transcript({REQUEST: replies[case]})) as wire,
            Watch(wired({**QUICK, **wire.keys, "framing": "rtu", "device": 17}, **THREE)) as watch,
        ):
            watch.until(lambda: watch.troubles and wire.device.heard)
        assert "device 17" in watch.troubles[0].reason
        assert not watch.samples

    side_by_side(scenario, replies)


def test_tcp_transcript():
    request, reply = "0001 0000 0006 01 04 0008 0001", "0001 0000 0005 01 04 02 000A"
    with TcpWire(Transcript({bytes.fromhex(request): bytes.fromhex(reply)})) as wire:
        instrument = wired({"driver": "modbus", "timeout": "20 s", **wire.keys}, mass=number(8, function="input"))
        assert probe([instrument], 30)["one"].values["p1/mass"].raw == 10


@pytest.mark.parametrize(("rtu", "frame"), [(True, REPLY), (False, struct.pack(">HHH", 1, 0, 9) + REPLY[:-2])])
def test_a_reply_that_comes_byte_by_byte_is_read(rtu, frame):
    frames = RtuFrames() if rtu else TcpFrames()
    frames.sent(REQUEST)
    replies = [reply for byte in frame for reply in frames.feed(bytes([byte]))]
    assert [reply.registers for reply in replies] == [[0xAE41, 0x5652, 0x4340]]


def test_a_silent_device_on_a_bus_is_named_and_the_others_are_read():
    def scenario(framing):
        bus = ModbusBus([HeldValue(0, Dial(float(device)), device=device) for device in (1, 2)], framing == "rtu")
        channels = {"mass": number(0, "float32"), "head": number(0, "float32", device=2, unit="mm")}
        with TcpWire(bus) as wire, Watch(wired({**QUICK, **wire.keys, "framing": framing}, **channels)) as watch:
            watch.reads("p1/mass", 1)
            bus.absent.add(1)
            assert "device 1" in watch.fault("p1/mass")
            count = len(watch.raws("p1/head"))
            watch.until(lambda: len(watch.raws("p1/head")) > count + 3)
            bus.absent.clear()
            watch.reads("p1/mass", 1)
        assert (set(watch.raws("p1/mass")), set(watch.raws("p1/head"))) == ({1}, {2})

    side_by_side(scenario, ["tcp", "rtu"])


def test_a_device_that_hangs_up_between_polls_is_not_called_down():
    with TcpWire(ModbusBus([HeldValue(0, Dial(1.0))], rtu=False)) as wire:
        table = {**QUICK, **wire.keys, "timeout": "20 s"}
        with Watch(wired(table, mass=number(0, "float32"))) as watch:
            watch.reads("p1/mass", 1)
            socket.create_connection(("127.0.0.1", wire.port)).close()  # the wire serves only its newest client
            count = len(watch.look().samples)
            watch.until(lambda: len(watch.samples) > count + 3)
    assert not watch.troubles


def test_only_adjoining_registers_share_a_request_of_at_most_125():
    places = [(0, "float32"), (2, "int16"), (4, "int16"), *((100 + 4 * n, "float64") for n in range(32))]
    sources = {str(start): ModbusSource(register=start, type=type) for start, type in places}
    sources["input"] = ModbusSource(register=3, type="int16", function="input")
    blocks = [(block.function, block.start, block.end) for block in plan_blocks(sources, 1)]
    assert blocks == [
        ("holding", 0, 3),
        ("holding", 4, 5),
        ("holding", 100, 224),
        ("holding", 224, 228),
        ("input", 3, 4),
    ]
