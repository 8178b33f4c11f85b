import json
import time
from contextlib import closing, contextmanager

import httpx
import pytest

from permlab.messages.actions import Start
from permlab.messages.state import MaterialMessage, ResultMessage
from permlab.results import Point, Progress, Result, Stage, Trace
from permlab.settings.servers import InfluxDB
from permlab_recorder.influxdb.client import Influx, InfluxError
from permlab_recorder.influxdb.forwarder import Forwarder, behind
from permlab_recorder.influxdb.marker import Marker
from permlab_recorder.influxdb.rebuild import forward_everything
from support.archive import T0, Filler, sheet
from support.lab import Lab
from support.proxy import InfluxProxy
from support.servers import VictoriaMetrics, free_port, wait_for

HOSTILE = ["a b,c=d \"e\" 'f' 100%s", "砂 <b>\\x", "'; DROP DATABASE permlab; --"]


@contextmanager
def forwarding(filler, server):
    refusals = []
    forwarder = Forwarder(filler.store, filler.archive, "soils", InfluxDB(url=server.url), refusals.append)

    async def forward():
        while await forwarder.step():
            pass
        return refusals

    forward.influx = forwarder.influx
    forward.check = Marker(filler.store, forwarder, "soils", InfluxDB(url=server.url)).check
    with closing(forwarder.influx):
        yield forward


@pytest.fixture
def forward(filler, influxdb):
    with forwarding(filler, influxdb) as made:
        yield made


def give_result(filler, test, *points, stages=None, rig="p1"):
    stages = [Stage(points=points)] if stages is None else stages
    result = Result(test=test, method="air", reference_temperature_c=20, readings=1, stages=stages)
    about = {"test": test, "revision": filler.archive.test(test).revision, "first_t": T0}
    filler.entry(
        f"{rig}/results", ResultMessage(**about, result=result, progress=Progress(state="steady"), trace=Trace())
    )


async def test_awkward_readings_all_arrive(filler, influxdb, forward):
    filler.send(0, [0], values={"temperature": [20]})
    filler.send(1, [1, 2], values={"temperature": [20.1, float("nan")], "head": [1e-7, 2]})
    filler.send(0, [n / 1000 for n in range(500)], rig="fast")
    for seq in range(3):  # a logger that stamps ten readings a second with whole seconds
        filler.send(seq, [7] * 10, rig="coarse")
    for seq, times in enumerate([range(5), range(5, 10), range(3, 8), range(8, 12)]):
        filler.send(seq, times, rig="stepped")
    assert await forward() == []
    rows = influxdb.query("SELECT temperature, head FROM reading WHERE rig = 'p1' AND lab = 'soils'")
    assert [(row["time"] / 1e9 - T0, row["temperature"], row["head"]) for row in rows] == [
        (0, 20, None),
        (1, 20.1, 1e-7),
        (2, None, 2),
    ]
    counts = {row["rig"]: row["count"] for row in influxdb.query("SELECT count(head) FROM reading GROUP BY rig")}
    assert counts == {"p1": 2, "fast": 500, "coarse": 30, "stepped": 19}


async def test_a_row_refused_for_good_is_set_aside_and_the_rest_flow_on(filler, influxdb, forward):
    await forward()
    httpx.post(f"{influxdb.url}/write?db=permlab", content=f'reading flow="text" {T0 * 1e9:.0f}').raise_for_status()
    filler.send(0, range(100), values={"head": [1] * 100, "flow": [None] * 40 + [5] + [None] * 59})
    assert [refused.rows for refused in await forward()] == [1]
    filler.send(1, [200])
    assert len(await forward()) == 1
    assert influxdb.query("SELECT count(head) FROM reading")[0]["count"] == 100
    assert b"flow=5" in filler.archive.set_aside()[0].payload


async def test_a_revised_point_replaces_its_row_whatever_the_names(filler, influxdb, forward):
    steady = Point(status="steady", began_s=5, k_m_s=1e-4, steady_at_s=60)
    for name in [*HOSTILE, "ends in \\"]:
        filler.start(name, material=name)
        give_result(filler, name, steady, Point(status="unsteady", began_s=90))
        assert await forward() == []
        give_result(filler, name, Point(status="unsteady", began_s=5, k_m_s=2e-4))
        filler.stop(name, at=1)
        await forward()
    rows = influxdb.query("SELECT * FROM point WHERE current = 1")
    assert sorted(row["test"] for row in rows) == sorted([*HOSTILE, "ends in ∖"])
    assert {(row["status"], row["k_m_s"], row["steady_at_s"], row["withdrawn"]) for row in rows} == {
        ("unsteady", 2e-4, 0, "steady_at_s")
    }
    assert all(row["material"] == row["test"] for row in rows)
    assert {row["status"] for row in influxdb.query("SELECT status FROM point WHERE current = 0")} == {"withdrawn"}
    assert {row["test_id"] for row in influxdb.query("SELECT test_id FROM stage")} == {row["test"] for row in rows}


def steady_stage(k, began_s=0.0, **more):
    return Stage(**{"began_s": began_s, "steady": True, "k_ref_m_s": k, "k_ref_ci95_m_s": (0.99 * k, 1.01 * k), **more})


def stages(influxdb, fields="k_ref_m_s", where="current = 1"):
    return [tuple(row.values())[1:] for row in influxdb.query(f"SELECT {fields} FROM stage WHERE {where}")]


async def test_a_stage_carries_its_verdict(filler, influxdb, forward):
    limited = sheet("t1") | {"specification": {"k_at_most": "1e-9 m/s"}}
    filler.act("t1", Start(sheet=limited, started=T0))
    provisional = steady_stage(5e-10, 2, steady=False, temperature_corrected=False)
    give_result(filler, "t1", stages=[steady_stage(5e-10), steady_stage(2e-9, 1), provisional, Stage(began_s=3)])
    await forward()
    assert stages(influxdb, "steady, verdict, outcome, temperature_corrected") == [
        (1, "steady", "pass", 1),
        (1, "steady", "fail", 1),
        (0, "provisional", "not judged", 0),
        (0, "no k", "not judged", 1),
    ]


async def test_a_stage_that_has_gone_keeps_no_k_even_if_its_write_was_not_confirmed(filler, influxdb, forward):
    filler.start("t1")
    give_result(filler, "t1", stages=[steady_stage(1e-4), steady_stage(2e-4, 9)])
    write = forward.influx.write

    def write_and_lose_the_reply(lines):
        write(lines)
        raise InfluxError("timed out")

    forward.influx.write = write_and_lose_the_reply
    with pytest.raises(InfluxError):
        await forward()
    forward.influx.write = write
    give_result(filler, "t1", stages=[steady_stage(1e-4)])
    await forward()
    assert stages(influxdb, "k_ref_m_s, steady, current", "test = 't1'") == [(1e-4, 1, 1), (0, 0, 0)]
    give_result(filler, "t1", stages=[steady_stage(1e-4), steady_stage(3e-4, 9)])
    await forward()
    assert stages(influxdb, "k_ref_m_s, withdrawn") == [(1e-4, ""), (3e-4, "")]


async def test_rows_that_format_1_wrote_are_withdrawn_too(filler, influxdb, forward):
    await forward()
    series, time_ns = "stage,lab=soils,material=sand,rig=p1,stage=2,test=t1", int(T0) * 10**9
    httpx.post(
        f"{influxdb.url}/write?db=permlab", content=f'{series} k_ref_m_s=5,flags="x" {time_ns}'
    ).raise_for_status()
    shape = json.dumps({f"{series} {time_ns}": ["flags", "k_ref_m_s"]})
    with filler.store.writing():
        filler.store.database.execute("INSERT INTO forwarded VALUES ('test t1', ?)", (shape,))
    filler.start("t1")
    give_result(filler, "t1", stages=[steady_stage(1e-4)])
    assert await forward() == []
    assert sorted(stages(influxdb, "k_ref_m_s, current", "test = 't1'")) == [(0, 0), (1e-4, 1)]


async def test_a_refit_overwrites_the_rows_of_format_1(filler, influxdb, forward):
    await forward()
    key = f"fit_verdict,lab=soils,material=sand,permeant=water {int(time.time()) * 10**9}"
    httpx.post(f"{influxdb.url}/write?db=permlab", content=key.replace(" ", " n=1 ")).raise_for_status()
    with filler.store.writing():
        filler.store.database.execute("INSERT INTO forwarded VALUES ('material sand', ?)", (json.dumps({key: ["n"]}),))
    for n in (2, 3):
        report = {"material": "sand", "fits": [{"permeant": "water", "n": n, "verdict": "too few"}]}
        filler.entry("_lab/materials", MaterialMessage(material="sand", report=report))
        await forward()
        assert [(row["n"], row["current"]) for row in influxdb.query("SELECT * FROM fit_verdict")] == [(n, 1)]


async def test_a_test_that_leaves_the_archive_is_withdrawn(filler, influxdb, forward):
    filler.start("t1")
    give_result(filler, "t1", stages=[steady_stage(1e-4)])
    await forward()
    assert stages(influxdb) == [(1e-4,)]
    with filler.store.writing():  # as an unfinished upload does
        filler.store.database.execute("DELETE FROM tests")
    await forward()
    assert stages(influxdb) == []


async def test_more_results_than_a_step_takes_all_arrive(filler, influxdb, forward):
    for number in range(130):
        filler.start(f"t{number}", started=2 * number)
        give_result(filler, f"t{number}", stages=[steady_stage(1e-4)])
        filler.stop(f"t{number}", at=2 * number + 1)
    await forward()
    assert len(stages(influxdb)) == 130
    assert behind(filler.archive, InfluxDB(url=influxdb.url)) == 0


async def test_a_rebuild_withdraws_what_a_restored_archive_does_not_hold(filler, influxdb, forward, tmp_path):
    for name in ("kept", HOSTILE[0]):
        filler.start(name, rig="p1" if name == "kept" else "p2")
        give_result(filler, name, stages=[steady_stage(1e-4), steady_stage(2e-4, 9)], rig=filler.archive.test(name).rig)
    await forward()
    assert len(stages(influxdb)) == 4
    with closing(Filler(tmp_path / "restored.sqlite")) as restored:
        restored.start("kept")
        give_result(restored, "kept", stages=[steady_stage(1e-4)])
        assert forward_everything(restored.archive, "soils", forward.influx, lambda _: None)[1] == []
    assert stages(influxdb, "test_id, k_ref_m_s") == [("kept", 1e-4)]


async def test_a_new_empty_bucket_is_noticed_and_filled_once(filler, influxdb, forward):
    filler.start("t1")
    filler.send(0, [1, 2])
    give_result(filler, "t1", stages=[steady_stage(1e-4)])
    await forward()
    assert not await forward.check()
    influxdb.query("DROP DATABASE permlab; CREATE DATABASE permlab")  # as a container does on a new volume
    filler.send(1, [3])
    await forward()
    assert [await forward.check(), await forward.check()] == [True, False]
    await forward()
    assert influxdb.query("SELECT count(head) FROM reading")[0]["count"] == 3
    assert stages(influxdb) == [(1e-4,)]


async def test_a_refused_query_is_not_taken_for_an_empty_bucket(filler, influxdb):
    with InfluxProxy(influxdb) as proxy, forwarding(filler, proxy) as forward:
        await forward()
        await forward.check()
        proxy.refuses = ("SELECT",)
        assert not await forward.check()


def test_readings_and_states_arrive_while_every_query_hangs(tmp_path, mosquitto, influxdb):
    influxdb.query("CREATE DATABASE permlab")
    with (
        InfluxProxy(influxdb, hangs=("",)) as proxy,
        Lab(tmp_path, mosquitto, proxy) as lab,
        lab.publisher() as publish,
    ):
        lab.run("recorder")
        wait_for(lambda: proxy.statements, lab.logs)
        publish("p1", {"v": 1, "stream": "s", "seq": 0, "t": [time.time()], "values": {"head": [0.5]}})
        for measurement in ("reading", "rig_state", "service"):
            wait_for(lambda name=measurement: influxdb.query(f"SELECT * FROM {name}"), lab.logs, every=0.2)
        assert "ALARM influxdb" not in lab.logs()


async def test_a_dropped_database_is_filled_again(filler, influxdb, forward):
    filler.send(0, [1, 2])
    await forward()
    influxdb.query("DROP DATABASE permlab")
    filler.send(1, [3])
    with pytest.raises(InfluxError, match="404"):
        await forward()
    await forward()
    assert influxdb.query("SELECT count(head) FROM reading")[0]["count"] == 3


def test_an_old_server_is_written_through_its_own_route(influxdb):
    with closing(Influx(InfluxDB(url=influxdb.url))) as influx:
        assert influx.probe().endswith("written through /write")


async def test_the_v2_route_on_a_server_that_cannot_delete(filler, tmp_path):
    def exported(name):
        httpx.get(f"{server.url}/internal/force_flush")
        lines = httpx.get(f"{server.url}/api/v1/export", params={"match[]": name}).text.splitlines()
        return sorted(value for line in lines for value in json.loads(line)["values"])

    with VictoriaMetrics(tmp_path) as server, forwarding(filler, server) as forward:
        with closing(Influx(InfluxDB(url=server.url))) as influx:
            assert influx.probe().endswith("/api/v2/write")
        filler.start("t1")
        filler.send(0, [1, 2, 3])
        give_result(filler, "t1", Point(status="steady", k_m_s=0.5))
        await forward()
        give_result(filler, "t1")
        assert await forward() == []
        assert wait_for(lambda: exported("reading_head")) == [1, 2, 3]
        assert wait_for(lambda: 0 in exported("point_current"))
        assert [await forward.check(), await forward.check()] == [False, False]


def test_a_server_that_is_not_there_is_named():
    influx = Influx(InfluxDB(url=f"http://127.0.0.1:{free_port()}"))
    with closing(influx), pytest.raises(InfluxError, match=r"no InfluxDB at .* correct influxdb\.url"):
        influx.prepare()
