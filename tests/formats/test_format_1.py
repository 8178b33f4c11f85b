"""What the first release stored. The files in 1/ are never written again: every later release must open them.

The archive holds Goetz's water test, a hand-read test with every kind of action, and the first 600 rows of a running
test. The gateway's journal holds that test's other 200 rows.
"""

import asyncio
import json
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

from permlab.archive import Archive, LoggedAction, format_1
from permlab.bus import Outbox, Service
from permlab.bus.journal import Journal
from permlab.errors import InputError
from permlab.messages.actions import ActionMessage, Note, Start
from permlab.settings import load_settings
from permlab_gateway.wiring import wire
from permlab_gateway.zeroing import Zeros, zeros_path
from permlab_recorder.backup import back_up
from support.console import api, post
from support.lab import Lab
from support.records import holds
from support.servers import wait_for


@pytest.fixture
def data(tmp_path):
    return shutil.copytree(Path(__file__).parent / "1", tmp_path / "data")


async def empty_the_journal(settings):
    service = Service(settings, "gateway")
    outbox = Outbox(service, [service.topics.readings("p1")])
    assert outbox.waiting() >= 4
    await asyncio.wait_for(service.serve(outbox.stored), 120)


def test_a_lab_carries_on_from_its_archive_and_journal(data, mosquitto, influxdb):
    with Lab(data.parent, mosquitto, influxdb, rigs=("p1", "p2")) as lab:
        lab.up()
        assert lab.result("goetz-water", 16)["stages"][0]["k_ref_m_s"] == pytest.approx(0.1655e-2, rel=0.001)

        def by_hand():
            stages = lab.result("by hand", 5)["stages"]
            assert [point["status"] for point in stages[0]["points"]] == ["steady", "rejected"]
            assert "excluded-from-fit" in [flag["code"] for flag in stages[3]["flags"]]
            return [stage["k_ref_m_s"] for stage in stages]

        assert by_hand() == pytest.approx([2e-4, 1.3e-4, 0.8e-4, 0.9e-4])
        with closing(Archive(lab.archive_path)) as archive:
            kinds = {logged.message.action.kind for logged in archive.actions()}
            assert [entry.code for entry in archive.set_aside()] == ["malformed"]
        assert kinds == {"start", "stop", "correct", "new-stage", "exclude", "exclude-stage", "specify", "note"}
        material = lab.http.get("/api/materials/Sablé").json()
        assert (material["fits"][0]["n"], material["limits"][0]["k_m_s"]) == (3, pytest.approx(1e-4))

        correction = {"changes": {"specimen": {"area": "200 cm2"}}}  # it is reduced again from the stored readings
        lab.http.post("/api/tests/by hand/corrections", json=correction).raise_for_status()
        assert by_hand() == pytest.approx([1e-4, 0.65e-4 * 16 / 17, 0.4e-4 * 15 / 17, 0.45e-4 * 14.5 / 17])

        asyncio.run(empty_the_journal(load_settings(lab.config)))
        (stage,) = lab.result("sand", 800)["stages"]
        assert (len(stage["points"]), stage["k_ref_m_s"]) == (4, pytest.approx(1.8e-4, rel=0.01))
        counted = "SELECT count(head) FROM reading WHERE test = 'sand'"
        wait_for(lambda: [row["count"] for row in influxdb.query(counted)] == [800], lab.logs)
        assert "Traceback" not in lab.logs()


def test_the_upgrade_leaves_every_result_as_it_was(data):
    with closing(sqlite3.connect(data / "archive.sqlite")) as database:
        query = "SELECT id, message FROM tests JOIN results ON test = id WHERE stopped NOT NULL"
        stored = {test: json.loads(message)["result"] for test, message in database.execute(query)}
    assert stored.keys() == {"goetz-water", "by hand"}
    with Lab(data.parent, rigs=("p1", "p2")) as lab:
        lab.up()
        assert lab.http.get("/api/tests/by hand/assessment").json()["k_at_least_m_s"] == pytest.approx(1e-4)
        with lab.publisher() as publish:
            for rig in ("p1", "p2"):
                publish(rig, {"v": 1, "stream": "new", "seq": 1, "t": [time.time()], "values": {"head": [0.1]}})
        lab.result("sand", 601)
        for test, result in stored.items():
            post(lab, f"{api(test)}/corrections", changes={"project": {"client": "Another"}})
            for excluded in (True, False):
                post(lab, f"{api(test)}/fit-exclusions", at_s=0, reason="a trial", excluded=excluded)
            assert holds(lab.result(test), result)
            revisions = lab.http.get(f"{api(test)}/revisions").json()
            assert [revision["version"] for revision in revisions] == [None] * 4
            assert post(lab, f"{api(test)}/issues", operator="Day shift")["revision"] == 4
            assert lab.http.get(f"/tests/{test}").status_code == 200
            assert lab.http.get(f"{api(test)}/readings.csv").text.count("\n") == 1 + result["readings"]


def test_a_backup_does_not_migrate_the_archive_under_an_older_release(data, tmp_path):
    back_up(load_settings(data / "lab.toml"), tmp_path / "copy.sqlite")
    with closing(sqlite3.connect(data / "archive.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)


def zeros_in(data):
    settings = load_settings(data / "lab.toml")
    return Zeros(zeros_path(settings, "gateway"), wire(settings, [None]))


def test_a_sensor_keeps_its_zero(data):
    assert zeros_in(data).apply("p1/head", 0.1) == pytest.approx(0.098)


@pytest.mark.parametrize(("name", "opener"), [("archive.sqlite", Archive), ("journal-gateway.sqlite", Journal)])
def test_a_newer_database_is_refused_and_left_alone(data, name, opener):
    with closing(sqlite3.connect(data / name)) as database:
        database.execute("PRAGMA user_version = 999")
    before = (data / name).read_bytes()
    with pytest.raises(InputError, match=r"has format 999.*upgrade permlab"):
        opener(data / name)
    assert (data / name).read_bytes() == before


def test_newer_zeros_are_refused(data):
    (data / "zeros-gateway.json").write_text('{"v": 999, "zeros": []}')
    with pytest.raises(InputError, match=r"has format 999.*upgrade permlab"):
        zeros_in(data)


def test_an_upload_keeps_the_hash_that_only_its_note_held():
    actions = Start(sheet={}, started=0, recorded=True), Note(text=f"uploaded a: b.csv: 1,200 rows, SHA-256 {'a' * 64}")
    file = format_1.source_file([LoggedAction(ActionMessage(at=0, operator="", action=each), None) for each in actions])
    assert (file.name, file.sha256) == ("a: b.csv", "a" * 64)


@pytest.mark.parametrize(
    "changes",
    [
        {"conditions": {"head": "2 psia"}},
        {"conditions": {"barometric_pressure": "14.7 psig"}, "apparatus": {"head_offset": "0.1 psia"}},
        {
            "test": {"method": "falling-head"},
            "conditions": {"head": "20 cmHg"},
            "apparatus": {"standpipe_area": "1 cm2"},
        },
    ],
)
def test_a_sheet_whose_units_are_now_refused_still_opens_but_gives_no_new_k(data, changes):
    with closing(sqlite3.connect(data / "archive.sqlite")) as database, database:
        database.execute("UPDATE tests SET sheet = json_patch(sheet, ?)", (json.dumps(changes),))
    with Lab(data.parent, rigs=("p1", "p2")) as lab:
        lab.up()
        assert lab.result("goetz-water", 16)["stages"][0]["k_ref_m_s"] == pytest.approx(0.1655e-2, rel=0.001)
        for path in ("/tests", "/tests/goetz-water", "/tests/sand/correct", "/api/tests/goetz-water/report.pdf"):
            assert lab.http.get(path).status_code == 200, path
        wait_for(lambda: "correct its sheet" in lab.http.get("/api/health").text, lab.logs)
        assert "Traceback" not in lab.logs()
