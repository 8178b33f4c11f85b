"""The gateway's last word on an output, through Mosquitto and a simulated regulator or pump."""

import asyncio
import json
import signal
import sys
import time

import pytest

from permlab.bus.service import SERVING
from permlab.messages.state import LiveMessage
from permlab.results import Progress
from permlab_cli.lab.checks import check_lab
from permlab_sim.driven import driven_rig
from permlab_sim.instruments.driven import WiredRig
from support.gateway import Ear
from support.lab import PERMLAB
from support.servers import Mosquitto, Process

ML_H = 1e-6 / 3600
LONG = {"lease": "10 min"}  # so that whatever makes it safe, it is not the lease


@pytest.fixture
def sand():
    with WiredRig(driven_rig("sand"), "p1", speed=5) as wired:
        yield wired


def given(wired):
    return [round(setting.value, 6) for setting in wired.settings]


async def made_safe(ear, wired, cause):
    await ear.until(lambda: ear.report(setting=None, cause=cause) and wired.bench.setting() == 0)


async def test_an_output_starts_safe_follows_commands_and_ends_safe(ear, sand):
    sand.bench.set(0.17)  # as a gateway that was killed left it
    async with ear.gateway(ear.lab(sand.tables(**LONG))):
        await made_safe(ear, sand, "start-up")
        await ear.drive(0.05)
        await ear.until(lambda: ear.values("head") and ear.values("head")[-1] > 0.04)
        ear.command(None)
        await made_safe(ear, sand, "released")
        await ear.drive(0.2)
        ear.command(0.2001)
        await made_safe(ear, sand, "beyond-limits")
        await ear.drive(0.1)
        sand.bench.set(0.19)  # the regulator loses its setting
        await ear.until(lambda: given(sand)[-1] == 0.1)
    assert given(sand) == [0.17, 0, 0.05, 0, 0.2, 0, 0.1, 0.19, 0.1, 0]


async def test_a_lease_ends_and_no_repeated_old_or_retained_command_is_obeyed(ear, sand):
    settings = ear.lab(sand.tables(lease="3 s"))
    async with ear.gateway(settings):
        await ear.drive(0.05)
        first = ear.command(0.05)
        await ear.drive(0.08)
        unused = ear.report()["ticket"]
        ear.publish("p1", "command", first)
        await ear.until(lambda: ear.refusals() >= 1)
        await made_safe(ear, sand, "lease-ended")
        refusals = ear.refusals()
        ear.command(0.11, ticket=unused)
        ear.command(0.12, ticket="made up")
        await ear.until(lambda: ear.refusals() == refusals + 2)
        assert given(sand) == [0, 0.05, 0.08, 0]
        ear.command(0.13, retain=True)
        await ear.until(lambda: given(sand)[-1] == 0.13)
    await ear.until(lambda: ear.status["state"] == "stopped")
    sand.settings.clear()
    async with ear.gateway(settings):
        await ear.until(lambda: ear.refusals() == 1 and ear.report(blocked=None, cause="start-up"))
    assert set(given(sand)) == {0}


async def test_a_command_sent_before_a_fall_cannot_undo_it(ear, sand):
    async with ear.gateway(ear.lab(sand.tables(**LONG))):
        await ear.drive(0.05)
        ticket, refusals = ear.report()["ticket"], ear.refusals()
        ear.command(None, ticket=ticket)
        ear.command(0.15, ticket=ticket)
        await ear.until(lambda: ear.refusals() == refusals + 1)
    assert given(sand) == [0, 0.05, 0]


async def test_piping_a_leak_and_a_dead_sensor_make_it_safe_whatever_is_commanded(ear, sand):
    def live(code, test="t1"):
        progress = Progress(state="fault" if code else "settling", code=code, reason=f"it is {code}")
        ear.publish("p1", "live", LiveMessage(test=test, method="", readings=1, progress=progress).model_dump_json())

    async with ear.gateway(ear.lab(sand.tables(**LONG))):
        await ear.drive(0.02)
        live("piping", "an earlier test")
        for code in ("piping", "leak"):
            await ear.drive(0.05)
            live(code)
            await made_safe(ear, sand, code)
            refusals = ear.refusals()
            ear.command(0.15)
            await ear.until(lambda: live(code) or ear.refusals() > refusals)  # noqa: B023
            assert ear.report(blocked=code, reason=f"it is {code}")
            live(None)
        await ear.drive(0.05)
        sand.rig.sensors["flow"] = type(sand.rig.sensors["flow"])(missing=1.0)
        await made_safe(ear, sand, "dead-sensor")
        assert ear.report(blocked="dead-sensor")["reason"].startswith("flow: ")
    assert given(sand) == [0, 0.02, 0.05, 0, 0.05, 0, 0.05, 0]


async def test_a_lost_broker_makes_it_safe_and_a_held_output_is_left_alone(tmp_path, sand):
    with Mosquitto(tmp_path) as broker, WiredRig(driven_rig("sand"), "p2") as held:
        ear = Ear(broker, tmp_path)
        try:
            async with ear.gateway(ear.lab(sand.tables(**LONG), held.tables(safe="hold", **LONG))):
                await ear.drive(0.05)
                await ear.drive(0.07, "p2")
                broker.kill()
                await ear.until(lambda: given(sand)[-1] == 0)
                await asyncio.to_thread(broker.start)
                await ear.until(lambda: ear.report("p2", setting=None, cause="broker-lost", blocked=None))
        finally:
            ear.close()
    assert (given(sand), given(held)) == ([0, 0.05, 0], [0.07])


async def test_an_output_that_cannot_be_reached_raises_an_alarm_and_is_made_safe_when_it_is_back(ear, sand):
    async with ear.gateway(ear.lab(sand.tables(**LONG))):
        await ear.drive(0.05)
        sand.wires["io"].unplug()
        assert "cannot be set or made safe" in await ear.until(lambda: ear.alarm("output-p1-head"))
        sand.wires["io"].plug()
        await ear.until(lambda: ear.report(setting=None, blocked=None, value=0) and not ear.alarm("output-p1-head"))
    assert given(sand) == [0, 0.05, 0]


async def test_a_pump_that_was_stopped_is_not_started_again(ear):
    with WiredRig(driven_rig("clay"), "p1", speed=60) as clay:
        pump = clay.wires["pump"].device
        async with ear.gateway(ear.lab(clay.tables(**LONG))):
            for alarm, words in (("S", "stalled"), ("", "by hand")):
                await ear.drive(0.3 * ML_H, output="flow")
                pump.stop(alarm)
                assert words in (await ear.until(lambda: ear.report(cause="output-failed", blocked=None)))["reason"]
                assert pump.status == "S"
            await ear.drive(0.3 * ML_H, output="flow")
        assert (pump.status, pump.watchdog_s) == ("S", 0)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
async def test_a_signal_leaves_it_safe_and_a_pump_stops_itself_when_the_gateway_is_killed(ear, sand, tmp_path):
    with WiredRig(driven_rig("clay"), "p2", speed=60) as clay:
        parts = sand.tables(**LONG), clay.tables(lease="5 s")
        lab = {name: parts[0][name] + parts[1][name] for name in ("instrument", "rig")}
        config = tmp_path / "lab.json"
        config.write_text(json.dumps({"lab": {"id": ear.id}, "broker": {"url": ear.broker.url}, **lab}))
        with Process([*PERMLAB, "run", "gateway", "--config", config], tmp_path / "log") as gateway:
            await ear.drive(0.05)
            gateway.child.send_signal(signal.SIGTERM)
            assert await asyncio.to_thread(gateway.child.wait, 60) == 0
            assert given(sand) == [0, 0.05, 0]
            gateway.start()
            await ear.drive(0.3 * ML_H, "p2", "flow")
            gateway.kill()
        await ear.until(lambda: clay.wires["pump"].device.alarm == "T" and clay.bench.setting() == 0)


async def test_check_reads_an_outputs_setting_and_moves_nothing(ear, sand, capsys):
    sand.bench.set(0.17)
    with WiredRig(driven_rig("clay"), "p2") as clay:
        assert await asyncio.to_thread(check_lab, ear.lab(sand.tables(), clay.tables()), None, 30)
    said = " ".join(capsys.readouterr().out.split())
    assert "ok p1 head output set to 17 cm; limits 0 cm to 20 cm (raw 0 to 20), safe 0 cm" in said
    assert "ok p2 flow output set to 0 mL/h" in said
    assert (given(sand), given(clay)) == ([0.17], [])


async def test_new_settings_disturb_only_what_has_changed(ear, sand, tmp_path):
    SERVING.set(services := [])
    first = sand.tables(**LONG)
    with WiredRig(driven_rig("sand"), "p2", speed=5) as other:
        async with ear.gateway(ear.lab(first)):
            await ear.drive(0.05)
            [service] = services

            def since():
                return ear.status["details"]["instruments"]["p1-io"]["since"]

            await ear.until(lambda: ear.status["details"]["instruments"]["p1-io"]["state"] == "up")
            began = since()
            logger = {
                "instrument": [{"id": "log", "driver": "csv", "file": "log.csv", "time": "t", "interval": "0.1 s"}],
                "rig": [{"id": "p3", "channels": {"mass": {"instrument": "log", "column": "m", "unit": "kg"}}}],
            }
            service.adopt(ear.lab(first, other.tables(**LONG), logger))
            await ear.drive(0.07, "p2")
            (tmp_path / "log.csv").write_text(f"t,m\n{time.strftime('%Y-%m-%d %H:%M:%S')},3\n")
            await ear.until(lambda: ear.values("mass") == [3])
            assert since() == began

            channels = first["rig"][0]["channels"]
            first["rig"].append({"id": "p4", "channels": {"height": channels["head"]}})  # on the same instrument
            service.adopt(ear.lab(first))
            await ear.until(lambda: ear.values("height") and list(ear.status["details"]["instruments"]) == ["p1-io"])
            assert (set(given(sand)[1:]), given(other)) == ({0.05}, [0, 0.07, 0])
            assert ear.report(setting=0.05)

            service.adopt(ear.lab(sand.tables(limits=["1 cm", "4 cm"], safe="1 cm")))
            await ear.until(lambda: given(sand)[-2:] == [0, 0.01])
