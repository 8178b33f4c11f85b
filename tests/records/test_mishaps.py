"""What can befall a lab's records: a slow clock, a renamed rig, an upload cut short, and damaged files."""

import asyncio
import json
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from permlab.archive import Archive
from permlab.bus import Outbox, Service
from permlab.errors import InputError
from permlab.settings import load_settings, parse_settings
from permlab_recorder.repair import repair
from support.archive import sheet
from support.console import api, post
from support.lab import Lab, permlab
from support.records import Bench
from support.servers import wait_for


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("mishaps"), rigs=("slow", "old", "p1")) as made:
        yield made.up()


def alarms(lab):
    return {
        code: words for each in lab.http.get("/api/health").json()["services"] for code, words in each["alarms"].items()
    }


def rows(seq, t0, count=50, flow=1e-6):
    t = [t0 + second for second in range(count)]
    return {"v": 1, "stream": "s", "seq": seq, "t": t, "values": {"head": [0.1] * count, "flow": [flow] * count}}


def begin(lab, rig, test, started):
    document = sheet(test)
    document["test"]["started"] = started
    lab.start_test(rig, document)


def test_a_slow_clock_raises_an_alarm_and_changes_nothing(lab):
    t0 = time.time() - 3700
    begin(lab, "slow", "first", t0)
    with lab.publisher() as publish:
        publish("slow", rows(0, t0, 100))
        lab.result("first", 100)
        lab.stop_test("first")
        before = lab.result("first")
        lab.start_test("slow", sheet("next"))
        publish("slow", rows(1, t0 + 100, flow=9e-6))
    wait_for(lambda: {"late-readings first", "clock-slow"} <= alarms(lab).keys(), lab.logs)
    assert "clock of rig slow" in alarms(lab)["late-readings first"]
    assert lab.result("first") == before
    assert max(lab.http.get(f"{api('first')}/channels").json()["channels"]["flow"]["high"]) == 1e-6
    assert "50 readings came after the stop" in lab.http.get("/tests/first").text

    assert (
        post(lab, f"{api('first')}/late-readings", take=True, reason="a trial", operator="Day shift")["readings"] == 150
    )
    revisions = lab.http.get(f"{api('first')}/revisions").json()
    assert revisions[1]["causes"] == ["Day shift took in the readings that came late: a trial"]
    wait_for(lambda: "late-readings first" not in alarms(lab))


def test_a_restart_finds_a_renamed_rig_an_unfinished_upload_and_damage(lab, tmp_path):
    t0 = time.time() - 500
    begin(lab, "old", "moved", t0)
    with lab.publisher() as publish:
        publish("old", rows(0, t0))
    lab.result("moved", 50)
    log = "time [s],head [cm],flow [mL/min]\n" + "".join(f"{second},10,60\n" for second in range(60_000))

    def upload():
        form = {"sheet": json.dumps(sheet("cut short"))}
        return lab.http.post("/api/uploads", data=form, files={"data": ("log.csv", log)})

    with ThreadPoolExecutor() as pool, closing(Archive(lab.archive_path)) as archive:
        pool.submit(upload)
        wait_for(lambda: archive.test("cut short"), every=0.002)
        lab.processes["up"].kill()
        assert (archive.test("cut short").stopped, archive.result("cut short")) == (None, None)
    lab.config.write_text(lab.config.read_text().replace('"old"', '"new"'))
    zero_a_page(lab.archive_path, "set_aside")
    journal = lab.archive_path.with_name("journal-reduction.sqlite")
    journal.with_name(f"{journal.name}-wal").unlink()
    journal.write_bytes(journal.read_bytes()[:5000])

    lab.up()
    wait_for(lambda: lab.http.get(api("cut short")).status_code == 404, lab.logs)
    assert upload().json()["readings"] == 60_000
    wait_for(lambda: {"rig-missing moved", "archive-damaged", "journal-damaged"} <= alarms(lab).keys(), lab.logs)
    assert "permlab repair" in alarms(lab)["archive-damaged"]
    with lab.publisher() as publish:
        publish("new", b"{")  # its place in the archive is the damaged one
        publish("new", rows(1, t0 + 50))
    assert "Move to another rig" in lab.http.get("/tests/moved").text
    assert post(lab, f"{api('moved')}/move", rig="new")["rig"] == "new"
    assert lab.result("moved", 100)
    assert "Traceback" not in lab.logs()

    lab.processes["up"].stop()
    assert "lost from: set_aside" in permlab("repair", "--config", lab.config).stdout
    lab.up()
    assert lab.result("moved", 100)


def zero_a_page(path, table, page=None):
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        page = page or database.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone()[0]
    with path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(bytes(4096))


def test_a_repair_keeps_all_but_the_damaged_page(tmp_path):
    settings = parse_settings({"lab": {"id": "soils", "data_dir": "."}}, tmp_path)
    with closing(Bench(settings.archive_path)) as bench:
        bench.begin("A")
        for seq in range(300):
            bench.log(seq, [seq], arrives=seq)
        bench.stop("A", at=300)
        bench.reduce()
        result = bench.archive.result("A")
        marker = bench.archive.batches(bench.archive.streams("p1")[0].id, 150, 151)[0][0].data
    zero_a_page(settings.archive_path, "batches", settings.archive_path.read_bytes().index(marker) // 4096 + 1)
    zero_a_page(settings.archive_path, "results")
    assert repair(settings).damaged_tables == ["batches", "results"]
    with closing(Bench(settings.archive_path)) as bench:
        t = bench.readings("A").t
        assert (t[-1] - t[0], 300 - 4096 // 60 <= len(t) < 300) == (299, True)  # a row takes over 60 bytes
        assert (bench.archive.result("A"), bench.archive.is_current("A")) == (result, True)


def test_an_archive_that_has_vanished_is_not_begun_again(tmp_path):
    Bench(path := tmp_path / "archive.sqlite").close()
    path.unlink()
    with pytest.raises(InputError, match=r"has gone.*permlab restore"):
        Archive(path)


def test_what_can_be_read_of_a_damaged_journal_reaches_the_archive(lab):
    t0, settings = time.time() - 5000, load_settings(lab.config)
    begin(lab, "p1", "salvaged", t0)
    path = settings.lab.data_dir / "journal-gateway.sqlite"

    async def fill():
        service = Service(settings, "gateway")
        outbox = Outbox(service, [])
        for seq in range(100):
            outbox.send(service.topics.readings("p1"), {"t": [t0 + seq], "values": {"head": [0.1]}})
        await service.before_stop[0]()

    async def send_again():
        service = Service(settings, "gateway")
        Outbox(service, [])
        await service.serve(lambda: asyncio.to_thread(lab.result, "salvaged", 100))
        return service.alarms

    asyncio.run(fill())
    zero_a_page(path, "streams")
    assert "the 100 message(s) that could be read" in asyncio.run(send_again())["journal-damaged"]
