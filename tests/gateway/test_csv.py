"""A logger's growing file: every row once, with its own time, whatever is done to the file."""

import os
import shutil
import time

import pytest

from permlab_gateway.driver import Fault, NoAnswer
from support.instruments import wired

HEADING = "Time,dP (kPa),Note\r\n"
NOON = 1_709_294_400  # 2024-03-01 12:00 UTC


def rows(*seconds):
    return "".join(f"2024-03-01 12:00:{second:02},{second}.25,ok\r\n" for second in seconds)


class Log:
    """A driver, read step by step, and the folder that its logger writes in."""

    def __init__(self, folder, **keys):
        self.folder, self.path, self.driver = folder, folder / "log.csv", None
        self.keys = {"driver": "csv", "file": "log.csv", "time": "Time", "utc_offset": "+00:00", **keys}
        self.problems = []
        self._written = time.time() - 1000

    def start(self):
        """As a gateway starts, with the cursor that the last one stored."""
        cursor = self.driver and self.driver.cursor
        keys = {key: value for key, value in self.keys.items() if value is not None}
        self.driver = wired(keys, self.folder, head={"column": "dP (kPa)", "unit": "kPa"}).driver
        self.driver.context.stopping.set()  # so that it never waits
        self.driver.cursor = cursor
        self.driver.open()
        return self

    def add(self, text, name="log.csv"):
        with (self.folder / name).open("ab") as file:
            file.write(text if isinstance(text, bytes) else text.encode())
        self._written += 1
        os.utime(self.folder / name, (self._written, self._written))
        return self

    def samples(self):
        samples = []
        for _ in range(6):
            try:
                for sample in self.driver.read():
                    samples.append((sample.t, sample.values.get("p1/head")))
            except NoAnswer as problem:
                self.problems.append(str(problem))
        return samples

    def seconds(self):
        samples = self.samples()
        assert all(value == t - NOON + 0.25 for t, value in samples), samples
        return [t - NOON for t, _ in samples]


@pytest.fixture
def log(tmp_path):
    """Row 0 is history; row 1 has been read."""
    log = Log(tmp_path).add(HEADING + rows(0)).start().add(rows(1))
    assert log.seconds() == [1]
    return log


def test_a_half_written_line_waits_for_its_end(log):
    for character in rows(22)[:-2]:
        assert log.add(character).seconds() == []
    assert log.add("\r").seconds() == [22]
    assert log.add("\n" + rows(23)).seconds() == [23]


@pytest.mark.parametrize("after", ["", "\r\n", "\0\0\0\0"], ids=["run on", "ended", "padded"])
def test_a_line_cut_by_a_crash_gives_no_value(log, after):
    found = log.add("2024-03-01 12:00:12,1" + after + rows(13, 14)).seconds()
    assert found == ([13, 14] if after == "\r\n" else [14])
    assert "is no row" in log.problems[0]


def rename(log):
    log.path.rename(log.folder / "log.csv.1")


def rename_freely(log):
    log.path.rename(log.folder / "monday.bak")


def copy_and_truncate(log):
    shutil.copy2(log.path, log.folder / "log.csv.1")
    log.path.write_bytes(b"")


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("rotate", [rename, rename_freely, copy_and_truncate])
def test_rotation_loses_and_repeats_nothing(log, rotate, restart):
    log.add(rows(2, 3))
    rotate(log)
    log.add(HEADING + rows(4, 5, 6, 7, 8))  # longer than the old file, so its size gives nothing away
    assert (log.start() if restart else log).seconds() == [2, 3, 4, 5, 6, 7, 8]


def test_two_rotations_while_the_gateway_is_down_are_caught_up(log):
    log.add(rows(2)).path.rename(log.folder / "log.csv.2")
    log.add(HEADING + rows(3), "log.csv.1").add(HEADING + rows(4))
    assert log.start().seconds() == [2, 3, 4]


def test_a_file_that_is_deleted_and_begun_again_with_other_columns(log):
    log.path.unlink()
    assert log.seconds() == []
    assert log.add("dP (kPa);Time\n2.25;2024-03-01 12:00:02\n").seconds() == [2]


def test_a_file_that_is_rewritten_whole_gives_only_its_new_rows(log):
    log.path.unlink()
    assert log.add("Saved again\r\n" + HEADING + rows(0, 1, 2)).seconds() == [2]


def test_a_new_file_for_each_run_is_followed_and_an_old_one_saved_again_is_not_repeated(tmp_path):
    log = Log(tmp_path, file="run-*.csv").add(HEADING + rows(0), "run-9.csv").start()
    assert log.add(rows(1), "run-9.csv").add(HEADING + rows(2), "run-10.csv").seconds() == [1, 2]
    assert log.add("", "run-9.csv").seconds() == []
    assert log.add(rows(3), "run-10.csv").seconds() == [3]


def test_a_row_written_to_the_old_file_just_after_the_new_one_appears_is_read(log):
    rename(log)
    assert log.add("").seconds() == []
    assert log.add(rows(2), "log.csv.1").add(HEADING + rows(3)).seconds() == [2, 3]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_european_logger(tmp_path, encoding):
    log = Log(tmp_path, time=["Datum", "Zeit"], decimal=",", utc_offset="+01:00").start()
    data = "Prüfstand 1\r\nDatum;Zeit;DP (kPa)\r\n;;kPa\r\n01.03.2024;13:00:01;1,25\r\n".encode(encoding)
    assert log.add(data[:-5]).seconds() == []
    assert log.add(data[-5:]).seconds() == [1]


def test_a_campbell_table_with_a_failed_sensor(tmp_path):
    heading = '"TOA5","shed","CR1000"\r\n"Time","RECORD","dP (kPa)"\r\n"TS","RN",""\r\n"","","Smp"\r\n'
    log = Log(tmp_path).start().add(heading + '"2024-03-01 12:00:01",0,1.25\r\n"2024-03-01 12:00:02",1,"NAN"\r\n')
    first, (_, second) = log.samples()
    assert first == (NOON + 1, 1.25)
    assert isinstance(second, Fault)


def test_elapsed_time_is_tied_to_when_the_file_was_written(tmp_path):
    log = Log(tmp_path, time_unit="min").add(HEADING + "0,1,ok\n10,2,ok\n").start()
    written = log.path.stat().st_mtime
    assert log.add("11,3,ok\n").samples() == [(pytest.approx(written + 60, abs=1e-3), 3)]
    assert log.add("12,4,ok\n").start().samples() == [(pytest.approx(written + 120, abs=1e-3), 4)]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("name", ["run-2.csv", "run-1.csv"], ids=["new name", "begun again"])
def test_a_new_file_from_a_clock_that_was_put_back_is_kept(tmp_path, name, restart):
    log = Log(tmp_path, file="run-*.csv").add(HEADING + rows(0), "run-1.csv").start()
    assert log.add(rows(1, 2), "run-1.csv").seconds() == [1, 2]
    (tmp_path / name).unlink(missing_ok=True)
    log.add(HEADING + rows(3, 4).replace(" 12:", " 11:"), name)
    assert (log.start() if restart else log).samples() == [(NOON - 3597, 3.25), (NOON - 3596, 4.25)]
    assert log.add(rows(5).replace(" 12:", " 11:"), name).samples() == [(NOON - 3595, 5.25)]


def test_a_file_that_holds_only_the_latest_rows_repeats_none(log):
    assert log.add(rows(2, 3)).seconds() == [2, 3]
    log.path.unlink()
    assert log.add(HEADING + rows(2, 3, 4)).seconds() == [4]


@pytest.mark.parametrize(
    ("keys", "first", "second"),
    [
        ({}, "1709294401000", "1709294403500"),
        ({"time_unit": "ms"}, "1709294401000", "1709294403500"),
        ({}, "1709294401", "1709294403.5"),
        ({"time_unit": "day"}, "45352.50001157", "45352.50004051"),  # day 45352 is 2024-03-01
        ({}, "2024-03-01T13:00:01+01:00", "2024-03-01T12:00:03.5Z"),
    ],
)
def test_times_are_read_as_in_a_whole_file(tmp_path, keys, first, second):
    log = Log(tmp_path, **keys).add(HEADING).start().add(f"{first},1,ok\n{second},2,ok\n")
    assert [(round(t - NOON, 2), value) for t, value in log.samples()] == [(1, 1), (3.5, 2)]


def test_a_spreadsheets_days_are_not_taken_for_seconds(tmp_path):
    today = time.time() / 86_400 + 25_569
    log = Log(tmp_path, time_unit="s").add(HEADING).start()
    assert log.add(f"{today:.6f},1,ok\n").samples() + log.add(f"{today + 1e-5:.6f},2,ok\n").samples() == []
    assert 'give time_unit = "day"' in log.problems[0]


@pytest.mark.parametrize(("unit", "times"), [(None, ["0:59:58", "1:00:01"]), ("mm:ss", ["59:58", "60:01"])])
def test_elapsed_time_with_colons(tmp_path, unit, times):
    log = Log(tmp_path, time_unit=unit).add(HEADING + f"{times[0]},1,ok\n").start()
    written = log.path.stat().st_mtime
    assert log.add(f"{times[1]},2,ok\n").samples() == [(pytest.approx(written + 3, abs=1e-3, rel=0), 2)]


@pytest.mark.parametrize("mark", [".", ","])
def test_a_labview_file_whose_rows_have_no_comment(tmp_path, mark):
    header = [
        "LabVIEW Measurement\t",
        "Separator\tTab",
        f"Decimal_Separator\t{mark}",
        "X_Columns\tOne",
        "***End_of_Header***\t",
        "\t",
        "Channels\t1\t",
        "***End_of_Header***\t\t",
        "X_Value\tdP (kPa)\tComment",
    ]
    log = Log(tmp_path, time="X_Value").add("\r\n".join([*header, "0.000000\t1.5\r\n".replace(".", mark)])).start()
    written = log.path.stat().st_mtime
    log.add("0.500000\t2.5\r\n".replace(".", mark)).samples()
    samples = log.start().add("1.000000\t3.5\tvalve open\r\n1.500000\t4.5\r\n".replace(".", mark)).samples()
    assert [(round(t - written, 3), value) for t, value in samples] == [(1, 3.5), (1.5, 4.5)]
    assert not log.problems


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be changed")
def test_the_hour_that_comes_twice_runs_on(tmp_path, monkeypatch):
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
            time.tzset()
            lines = "".join(f"2023-10-29 {clock},1,ok\n" for clock in ["02:40", "02:50", "02:00", "02:10"])
            times = [t for t, _ in Log(tmp_path, utc_offset=None).start().add(HEADING + lines).samples()]
    finally:
        time.tzset()
    assert times == [1_698_540_000 + 600 * n for n in range(4)]  # from 00:40 UTC


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "missing or empty"),
        ("Time,dP\n1,2\n", "has no heading with each of 'Time', 'dP (kPa)'"),
        (HEADING + "01/03/2024 12:00:00,1,ok\n", "add date_order"),
        (HEADING + "12:00,1,ok\n", "hours or minutes"),
        (HEADING + "2024-03-01 12:00:00,1\n", "'2024-03-01 12:00:00,1' is no row"),
        (HEADING + "15.5,1,ok\n", "time_unit"),
        (HEADING + "1980-01-01 00:00:05,1,ok\n", "set the logger's clock"),
    ],
)
def test_a_doubtful_file_gives_the_cure_and_no_rows(tmp_path, text, words):
    log = Log(tmp_path).start()
    assert (log.add(text) if text else log).samples() == []
    assert words in log.problems[0]
