"""`permlab simulate` and `permlab check`, on every example and on a lab with mistakes."""

import asyncio
import json
import os
import re
import shutil
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
from typer.testing import CliRunner

from permlab.bus.service import cancel
from permlab.errors import InputError
from permlab.settings import load_settings
from permlab.sheet import parse_sheet
from permlab_cli.main import build_app
from permlab_cli.simulated.rehearsal import rehearse
from permlab_gateway.probe import probe
from permlab_gateway.wiring import BUILT_IN, wire
from permlab_sim.instruments.bench import Bench
from permlab_sim.instruments.modbus import HeldValue, ModbusBus
from permlab_sim.instruments.wires import TcpWire
from support.instruments import Dial
from support.lab import PERMLAB
from support.servers import Process, free_port, wait_for

EXAMPLES = sorted((Path(__file__).parents[2] / "examples" / "instruments").glob("*.toml"))
TRUE = {"head": 0.12, "flow": 5e-7, "volume": 2.5e-5, "mass": 0.04, "temperature": 21.5}


@pytest.fixture(autouse=True)
def _no_overrides(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("PERMLAB_LAB", "PERMLAB_BROKER", "PERMLAB_INFLUXDB"))]:
        monkeypatch.delenv(name)


def check(config, *options):
    return CliRunner().invoke(build_app("check"), ["check", "--config", str(config), *options], catch_exceptions=False)


@asynccontextmanager
async def rehearsing(config, folder):
    task = asyncio.create_task(rehearse(config, folder, [], 0))
    try:
        await asyncio.to_thread(wait_for, lambda: task.done() or (folder / "lab.json").exists())
        assert not task.done(), task.exception()
        yield load_settings(folder / "lab.json")
    finally:
        await cancel(task)


async def test_every_example_reads_the_simulated_rigs_values(tmp_path, monkeypatch):
    monkeypatch.setattr(Bench, "value", lambda _, channel: TRUE[channel])

    async def try_out(example):
        async with rehearsing(example, tmp_path / example.stem) as settings:
            instruments = wire(settings, [None])
            statuses = await asyncio.to_thread(probe, instruments, 30)
        values = {key: latest.value for status in statuses.values() for key, latest in status.values.items()}
        rigs = load_settings(example).rigs
        expected = {f"{rig.id}/{channel}": TRUE[channel] for rig in rigs for channel in rig.channels}
        assert values == pytest.approx(expected, rel=1e-3), statuses
        settings = {key: output.value for status in statuses.values() for key, output in status.outputs.items()}
        assert settings == {f"{rig.id}/{output}": 0 for rig in rigs for output in rig.outputs}, statuses
        return {one.table.driver for one in instruments}

    assert set().union(*await asyncio.gather(*map(try_out, EXAMPLES))) == set(BUILT_IN)


def test_what_the_manual_shows_is_from_the_examples(documented):
    shown = [block for page in ("instruments.md", "outputs.md") for block in documented(page, "toml")]
    configs = "\n".join(example.read_text("utf-8") for example in EXAMPLES)
    tables = [table for block in shown if "entry-points" not in block for table in block.split("\n\n")]
    assert tables
    assert [table for table in tables if table not in configs] == []


def test_the_examples_name_only_this_computer():
    hosts = re.findall(r'(?:address|url) = "(?:\w+://)?([^:"]+)', "".join(path.read_text() for path in EXAMPLES))
    assert set(hosts) == {"127.0.0.1"}


def test_a_rehearsal_as_a_lab_runs_it(tmp_path):
    config, folder = tmp_path / "lab.toml", tmp_path / "rehearsal"
    example = next(path for path in EXAMPLES if path.stem == "balance").read_text().replace("mt-sics", "a&d")
    config.write_text(f'{example}\n[influxdb]\nurl = "http://127.0.0.1:{free_port()}"\n', "utf-16")
    with Process(
        [*PERMLAB, "simulate", "--config", config], tmp_path / "log", env={"PYTHONUNBUFFERED": "1"}
    ) as simulate:
        wait_for(lambda: "Ctrl+C" in simulate.log() or not simulate.running)
        assert "p1: sand-balance, true k 1.800e-04 m/s" in simulate.log()
        for _ in range(2):  # the port can be opened again
            result = check(folder / "lab.json")
            assert result.exit_code == 0, result.output
            assert re.search(r"ok +p1 mass +[-0-9.]+ g \(raw", result.output)
        with pytest.raises(InputError, match="another `permlab simulate`"):
            asyncio.run(rehearse(config, folder, [], 0))
        assert simulate.stop() == 0
    settings = load_settings(folder / "lab.json")
    assert (settings.influxdb, settings.lab.data_dir) == (None, folder / "data")
    assert parse_sheet(json.loads((folder / "sheet-p1.json").read_text())).test.method == "constant-head"


@pytest.mark.parametrize(
    ("folder", "choices", "variable", "words"),
    [
        (".", [], None, "holds other files"),
        ("out", ["p9=sand"], None, "no rig with channels"),
        ("out", ["p1=snad"], None, "did you mean 'sand'"),
        ("out", [], "PERMLAB_LAB_DATA_DIR", "to the real lab"),
    ],
)
async def test_a_rehearsal_that_cannot_be_kept_apart_or_set_up_is_refused(
    tmp_path, monkeypatch, folder, choices, variable, words
):
    config = shutil.copy(EXAMPLES[0], tmp_path)
    if variable:
        monkeypatch.setenv(variable, str(tmp_path / "real"))
    with pytest.raises(InputError, match=words):
        await asyncio.wait_for(rehearse(Path(config), tmp_path / folder, choices, 0), 30)


CONFIG = """
lab.id = "soils"
broker.url = "{broker}"
influxdb.url = "{influxdb}"
instrument = [
  {{ id = "inputs", driver = "modbus", address = "127.0.0.1:{inputs}", timeout = "5 s" }},
  {{ id = "pan", driver = "balance", preset = "ohaus", port = "{folder}/absent", gateway = "shed" }},
  {{ id = "spare", driver = "lines", port = "{folder}/spare" }},
]
[[rig]]
id = "p1"
[rig.channels]
mass = {{ instrument = "pan" }}
head = {{ instrument = "inputs", register = 0, type = "uint16", loop = [4000, 20000], range = ["0 kPa", "8 kPa"] }}
stress = {{ instrument = "inputs", register = 1, type = "uint16", loop = [4000, 20000], range = ["0 kPa", "8 kPa"] }}
height = {{ instrument = "inputs", register = 2, type = "float32", unit = "mm", range = ["0 mm", "200 mm"] }}
flow = {{ instrument = "inputs", register = 40001, type = "float32", unit = "mL/s", calibration_due = 2020-01-31 }}
temperature = {{ instrument = "inputs", register = 10, type = "float32", unit = "degC" }}
"""


def test_check_gives_a_value_or_the_cure_for_everything(tmp_path, mosquitto, influxdb):
    registers = [HeldValue(0, Dial(9000), "uint16"), HeldValue(1, Dial(0), "uint16"), HeldValue(2, Dial(900.0))]
    registers.append(HeldValue(10, Dial(21.37), order="CDAB"))
    config = tmp_path / "lab.toml"
    with TcpWire(ModbusBus(registers, rtu=False)) as inputs:
        config.write_text(
            CONFIG.format(broker=mosquitto.url, influxdb=influxdb.url, inputs=inputs.port, folder=tmp_path)
        )
        result = check(config)
    for line in [
        rf"ok +broker +{mosquitto.url}",
        r"ok +InfluxDB",
        r"note +spare +no channel or output names",
        r"ok +p1 head +2.5 kPa \(raw 9000\)",
        r"FAIL +p1 stress +open loop",
        r"FAIL +p1 height +900 mm .* beyond its range",
        r"FAIL +p1 flow .* count from 0",
        r"note +p1 flow +its calibration was due on 2020-01-31",
        r"FAIL +p1 temperature .* cannot be right; .* type and order",
        r"FAIL +pan +there is no port .* gateway-shed reads it",
        r"5 checks failed",
    ]:
        assert re.search(line, result.output), result.output
    assert result.exit_code == 1

    mosquitto.kill()
    influxdb.kill()
    output = check(config, "--name", "shed").output
    assert re.search(r"FAIL +broker +cannot connect.*\nFAIL +InfluxDB", output)
    assert "p1 head" not in output
    with pytest.raises(InputError, match="did you mean 'shed'"):
        check(config, "--name", "sehd")
