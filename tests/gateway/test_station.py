"""A gateway in this process, heard through Mosquitto."""

import asyncio
import json
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from permlab_gateway import clock
from permlab_sim.instruments.modbus import HeldValue, ModbusBus
from permlab_sim.instruments.text import LineDevice, balance
from permlab_sim.instruments.wires import HAS_TERMINALS, SerialWire, TcpWire
from support.instruments import Dial, Watch, wired

FAST = {"interval": "0.1 s"}


async def test_a_hung_instrument_delays_no_other_and_an_open_loop_keeps_only_its_raw_value(ear):
    hung, current = balance("ohaus", Dial(1.0)), Dial(12_000)
    hung.mute = True
    with TcpWire(hung) as pan, TcpWire(ModbusBus([HeldValue(0, current, "uint16")], rtu=False)) as inputs:
        instruments = {
            "pan": {"driver": "balance", "preset": "ohaus", "timeout": "1 h", **pan.keys},
            "inputs": {"driver": "modbus", **FAST, **inputs.keys},
        }
        loop = {"loop": [4000, 20000], "range": ["0 m", "1 m"], "calibration_due": "2020-01-31"}
        head = {"instrument": "inputs", "register": 0, "type": "uint16", **loop}
        async with ear.gateway(ear.settings(instruments, mass={"instrument": "pan"}, head=head)):
            await ear.until(lambda: len(ear.values("head")) >= 3)
            current.value = 0
            assert "open loop" in await ear.until(lambda: ear.alarm("channel-p1-head"))
            await ear.until(lambda: 0 in ear.values("head_raw"))
            inputs.unplug()
            assert "inputs is down" in await ear.until(lambda: ear.alarm("instrument-inputs"))
            assert ear.alarm("calibration-p1-head") == "head on p1 was due for calibration on 2020-01-31"
    assert (set(ear.values("head")), set(ear.values("head_raw")), ear.values("mass")) == ({0.5}, {12_000, 0}, [])


@pytest.mark.skipif(not HAS_TERMINALS, reason="there are no pseudo-terminals")
async def test_an_instrument_whose_port_is_in_use_is_down_until_it_is_free(ear, tmp_path):
    grams = Dial(5.0)
    with SerialWire(balance("mt-sics", grams), tmp_path / "tty") as pan:
        table = {"driver": "balance", "preset": "mt-sics", **FAST, **pan.keys}
        with ExitStack() as holding:
            first = holding.enter_context(Watch(wired(table, mass={})))
            first.reads("p1/mass", 5)
            async with ear.gateway(ear.settings({"pan": table}, mass={"instrument": "pan"})):
                assert "tty is in use by another" in await ear.until(lambda: ear.alarm("instrument-pan"))
                grams.value = 6.0
                await asyncio.to_thread(first.reads, "p1/mass", 6)
                assert not ear.messages
                holding.close()
                await ear.until(lambda: ear.values("mass") and not ear.alarm("instrument-pan"))
    assert not any(trouble.lost for trouble in first.troubles)


async def test_a_retained_message_is_no_reading(ear):
    ear.client.publish(f"{ear.id}/level", "99", qos=1, retain=True).wait_for_publish(30)
    head = {"instrument": "room", "topic": f"{ear.id}/level", "unit": "m"}
    async with ear.gateway(ear.settings({"room": {"driver": "mqtt"}}, head=head)):
        await ear.until(lambda: ear.client.publish(f"{ear.id}/level", "1.5") and ear.values("head"))
    assert set(ear.values("head")) == {1.5}


async def test_a_loggers_rows_from_while_the_gateway_was_down_come_once_with_their_own_times(ear, tmp_path):
    began = round(time.time()) - 10

    def add(*seconds):
        with (tmp_path / "log.csv").open("a") as file:
            file.writelines(f"{datetime.fromtimestamp(began + second, UTC)},{second}\n" for second in seconds)

    logger = {"driver": "csv", "file": "log.csv", "time": "t", "timeout": "0.2 s", **FAST}
    settings = ear.settings({"logger": logger}, head={"instrument": "logger", "column": "h", "unit": "m"})
    async with ear.gateway(settings):
        await ear.until(lambda: "missing or empty" in (ear.alarm("instrument-logger") or ""))
        (tmp_path / "log.csv").write_text("t,h\n")
        add(1, 2)
        await ear.until(lambda: 2 in ear.values("head"))
    await ear.until(lambda: ear.status["state"] == "stopped")
    add(3, 4)
    async with ear.gateway(settings):
        await ear.until(lambda: resend(ear) or 4 in ear.values("head"))
    assert ear.rows("head") == [(began + second, second) for second in (1, 2, 3, 4)]


def resend(ear):
    """As the recorder would, for rows that were read before the gateway had connected."""
    for stream, _ in list(ear.messages)[:1]:
        request = {"v": 1, "stream": stream, "first": 0, "end": 100}
        ear.client.publish(f"permlab/{ear.id}/p1/readings/resend", json.dumps(request))


async def test_readings_wait_for_an_unset_clock_and_a_step_is_reported_with_the_rows(ear, monkeypatch):
    wrong_by = Dial(-time.time())
    monkeypatch.setattr(clock, "time", SimpleNamespace(time=lambda: time.time() + wrong_by()))
    with TcpWire(LineDevice(lambda: str(time.time()), b"?\r\n")) as meter:
        instruments = {"meter": {"driver": "lines", "poll": "?", **FAST, **meter.keys}}
        async with ear.gateway(ear.settings(instruments, head={"instrument": "meter", "unit": "m"})):
            await ear.until(
                lambda: ear.alarm("clock-unset") and ear.status["details"]["instruments"]["meter"]["values"]
            )
            assert not ear.messages
            set_at, wrong_by.value = time.time(), 0.0
            await ear.until(lambda: ear.messages)
            wrong_by.value = -3600.0
            await ear.until(lambda: ear.values("clock_step"))
    [(stepped_at, step)] = ear.rows("clock_step")
    assert step == pytest.approx(-3600, abs=0.1)
    stamps, truly = np.array(ear.rows("head")).T
    assert truly[0] < set_at
    np.testing.assert_allclose(stamps - step * (np.arange(len(stamps)) >= list(stamps).index(stepped_at)), truly, 0, 2)
