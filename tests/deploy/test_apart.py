"""Services that run apart: which need a restart, forgetting a retired one, and a full disk."""

import asyncio
import shutil
from collections import namedtuple
from contextlib import asynccontextmanager

import httpx
import pytest

from permlab.bus.service import cancel
from permlab_cli.lab.reloading import SettingsWatch
from permlab_cli.lab.running import central
from permlab_gateway import service as gateway
from support.lab import Lab
from support.servers import Mosquitto

SHED = """
[[instrument]]
id = "adc"
driver = "mqtt"
gateway = "shed"
timeout = "1 h"
[[rig]]
id = "p2"
channels.head = {instrument = "adc", topic = "shed/adc", unit = "cm"}
"""


@asynccontextmanager
async def running(config, name):
    """As `permlab run` does, without the cost of a process."""
    watch = SettingsWatch(config)
    job = (lambda: gateway.run(watch.running, "shed")) if name == "shed" else central(watch.running, name)
    task = asyncio.create_task(watch.around(job))
    try:
        yield
    finally:
        await cancel(task)


@pytest.fixture
async def lab(tmp_path):
    with Mosquitto(tmp_path) as broker, Lab(tmp_path, broker, extra=SHED) as lab:
        async with (
            running(lab.config, "recorder"),
            running(lab.config, "reduction"),
            running(lab.config, "fitting"),
            running(lab.config, "console"),
            httpx.AsyncClient(base_url=lab.url, trust_env=False, timeout=60) as lab.client,
        ):
            await until(lab, "/healthz", lambda answer: answer["detail"] == "ready")
            yield lab


async def until(lab, path, condition):
    answer = None
    for _ in range(300):
        try:
            if condition(answer := (await lab.client.get(path)).json()):
                return answer
        except httpx.TransportError:
            pass
        await asyncio.sleep(0.2)
    raise AssertionError(answer)


def needing_restart(names):
    return lambda health: {service["name"] for service in health["services"] if service["restart_needed"]} == names


async def test_the_health_page_names_what_needs_a_restart_and_forgets_a_retired_gateway(lab, tmp_path):
    first = lab.config.read_text()
    (copy := tmp_path / "shed" / "lab.toml").parent.mkdir()
    copy.write_text(first)
    async with running(copy, "shed"):
        await until(lab, "/api/health", lambda health: not health["problems"])
        lab.config.write_text(first + '[[rig]]\nid = "p3"\n')
        await until(lab, "/api/health", needing_restart({"recorder", "reduction", "console"}))
        lab.config.write_text(first.replace('unit = "cm"', 'unit = "mm"'))  # the gateway's own copy is as it was
        await until(lab, "/api/health", needing_restart({"gateway-shed", "console"}))
        assert (await lab.client.get("/health")).text.count("needs a restart") == 2
        assert (await lab.client.delete("/api/services/gateway-shed")).status_code == 409
    await until(lab, "/api/health", lambda health: "gateway-shed is not running" in health["problems"])
    assert "still calls for" in (await lab.client.delete("/api/services/gateway-shed")).text

    lab.config.write_text(first.replace(SHED, ""))
    await until(lab, "/api/health", lambda health: "gateway-shed is not running" not in health["problems"])
    assert "Forget gateway-shed?" in (await lab.client.get("/health")).text
    assert (await lab.client.delete("/api/services/gateway-shed")).status_code == 200
    assert "gateway-shed" not in [s["name"] for s in (await lab.client.get("/api/health")).json()["services"]]
    assert (await lab.client.delete("/api/services/gateway-shed")).status_code == 404


async def test_a_lab_whose_disk_is_full_is_not_ready(lab, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("usage", "free")(4096))
    reply = await lab.client.get("/healthz")
    assert (reply.status_code, reply.json()["detail"]) == (503, "the disk is full")
