import json
from contextlib import closing, contextmanager

import httpx
import pytest

from permlab.messages.state import ResultMessage
from permlab.results import Point, Progress, Result, Stage, Trace
from permlab.settings.servers import InfluxDB
from permlab_recorder.influxdb.client import Influx, InfluxError
from permlab_recorder.influxdb.forwarder import Forwarder
from support.archive import T0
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

    with closing(forwarder.influx):
        yield forward


@pytest.fixture
def forward(filler, influxdb):
    with forwarding(filler, influxdb) as made:
        yield made


def give_result(filler, test, *points):
    result = Result(test=test, method="air", reference_temperature_c=20, readings=1, stages=[Stage(points=points)])
    about = {"test": test, "revision": filler.archive.test(test).revision, "first_t": T0}
    filler.entry("p1/results", ResultMessage(**about, result=result, progress=Progress(state="steady"), trace=Trace()))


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
    rows = influxdb.query("SELECT * FROM point")
    assert sorted(row["test"] for row in rows) == sorted([*HOSTILE, "ends in ∖"])
    assert {(row["status"], row["k_m_s"], row.get("steady_at_s")) for row in rows} == {("unsteady", 2e-4, None)}
    assert all(row["material"] == row["test"] for row in rows)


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
        assert wait_for(lambda: 0 in exported("point_steady"))


def test_a_server_that_is_not_there_is_named():
    influx = Influx(InfluxDB(url=f"http://127.0.0.1:{free_port()}"))
    with closing(influx), pytest.raises(InfluxError, match=r"no InfluxDB at .* correct influxdb\.url"):
        influx.prepare()
