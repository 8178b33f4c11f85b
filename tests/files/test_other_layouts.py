"""Files as other programs write them, and times as spreadsheets retype them."""

from datetime import UTC, datetime, time, timedelta

import openpyxl
import pytest

from permlab.errors import InputError
from permlab.files import open_test, parse_document
from permlab.files.growing import LoggedTime, LogLayout, logged_time
from permlab.readings import concatenate
from support.datafiles import SHEET, opened, read

BY_NUMBER = {"time": {"column": 1, "unit": "s"}, "head": {"column": 2, "unit": "cm"}}


def check(readings):
    assert list(readings.t - readings.t[0]) == [0, 50, 100]
    assert readings.values["head"] == pytest.approx([1.005, 0.951, 0.905])


def body(separator, decimal="."):
    rows = (("0", "100.5"), ("50", "95.1"), ("100", "90.5"))
    return "".join(f"{t}{separator}{head.replace('.', decimal)}\n" for t, head in rows)


@pytest.mark.parametrize("above", ["", "Falling head, 3 March\n\n", "# logger 7\n", "Rate: 50\nZeit Druck\n"])
@pytest.mark.parametrize("marks", ["\t.", ",.", ";,", " .", " ,", "\t,"])
def test_a_file_with_no_header_is_read_by_number_from_its_first_row(tmp_path, above, marks):
    check(read(tmp_path, above + body(*marks), columns=BY_NUMBER))


@pytest.mark.parametrize(
    "header",
    [
        "# time (s), head (cm)",
        "# time[s] head[cm]",
        "% Columns: time (s); head (cm)",
        "// run 3\n#\ttime (s)\thead (cm)\n# ------",
        "# time head\n# s cm",
    ],
)
@pytest.mark.parametrize("separator", "\t, ")
def test_a_header_in_a_comment(tmp_path, header, separator):
    check(read(tmp_path, f"{header}\n{body(separator)}"))


@pytest.mark.parametrize(
    "header", ["PT1_cm", "dH cm", "dh_cm_H2O", "LevelCm", "Level (cm) ch1", "Lvl, cm (S/N: 7)", "Lvl_cm_Avg", "Lvl/cm"]
)
def test_a_unit_within_a_makers_header(tmp_path, header):
    check(read(tmp_path, f"t_s;{header}\n{body(';')}", columns={"time": "t_s", "head": header}))


@pytest.mark.parametrize("header", ["h_in", "DiffkPa", "Probe_m1"])
def test_what_only_looks_like_a_unit_is_not_taken_for_one(tmp_path, header):
    with pytest.raises(InputError, match="has no unit"):
        read(tmp_path, f"time [s],{header}\n{body(',')}", columns={"head": header})


def test_a_column_can_be_ignored(tmp_path):
    text = "time [s],head [cm],temperature [C]\n0,10,85\n"
    assert set(read(tmp_path, text, file={"ignore": ["temperature"]}).values) == {"head"}


@pytest.mark.parametrize(
    ("text", "head"),
    [
        (
            "Model,GL840\nData\nNumber,Date&Time,ms,CH1,CH2,Alarm1-10\nNO.,Time,ms,cm,V,A1234567890\n"
            "1,2026/03/02 08:00:00,500,+100.5,+++++++,LLLL\n2,2026/03/02 08:00:50,500,+ 95.1,+1,LLLL\n"
            "3,2026/03/02 08:01:40,500,+90.5,+1,LLLL\n",
            "CH1",
        ),
        (
            "Serial_number:\n2088021\nLEVEL\nUNIT: cm\nOffset: 0.0 m\nTEMPERATURE\nUNIT: °C\n"
            "Date,Time,ms,LEVEL,TEMPERATURE\n2026/03/02,08:00:00,0,100.5,20\n2026/03/02,08:00:50,0,95.1,20\n"
            "2026/03/02,08:01:40,0,90.5,20\n",
            "LEVEL",
        ),
        (
            '"Plot Title: cell 2"\n"#","Date Time, GMT-04:00","Level, cm (LGR S/N: 1)","Temp, °C (LGR S/N: 1)","End"\n'
            "1,03/22/26 08:00:00 AM,100.5,20,\n2,03/22/26 08:00:50 AM,95.1,20,\n3,03/22/26 08:01:40 AM,90.5,20,Log\n",
            3,
        ),
    ],
    ids=["Graphtec", "Solinst", "HOBO"],
)
def test_loggers_exports(tmp_path, text, head):
    readings = read(tmp_path, text, columns={"head": head})
    check(readings)
    assert ("temperature" in readings.values) == (head != "CH1")


def lvm(segments, x_columns="One", decimal=".", names="X_Value\tHead\tComment"):
    text = f"LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\nX_Columns\t{x_columns}\n"
    text += "Date\t2026/03/02\nTime\t07:59:58.1\n***End_of_Header***\t\n\t\n"
    for clock, rows in segments:
        text += f"Channels\t1\t\nSamples\t3\t\nDate\t2026/03/02\t\nTime\t{clock}.0000000000000000000\t\n"
        text += f"Y_Unit_Label\tcm\t\nX0\t0.0E+0\t\nDelta_X\t50.000000\t\n***End_of_Header***\t\t\n{names}\n{rows}\n"
    return text.replace(".", decimal)


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize(
    "layout",
    [
        {"segments": [("08:00:00", "0.000\t100.500\n50.000\t95.100\tvalve open\n100.000\t90.500\n")]},
        {"segments": [("08:00:00", "\t100.5\n\t95.1\n\t90.5\n")], "x_columns": "No"},
        {"segments": [("08:00:00", "0.0\t100.5\n50.0\t95.1\n"), ("08:01:40", "0.0\t90.5\n")]},
        {
            "segments": [("08:00:00", "0\t100.5\t0\t1\n50\t95.1\t50\t1\n100\t90.5\t100\t1\n")],
            "names": "X_Value\tHead\tX_Value\tUntitled\tComment",
        },
    ],
    ids=["one time", "no time", "segments", "a time for each channel"],
)
def test_labview(tmp_path, layout, decimal):
    test = opened(tmp_path, lvm(**layout, decimal=decimal), "run.lvm")
    check(concatenate(list(test.batches())))
    assert test.started.isoformat() == "2026-03-02T08:00:00"
    assert any("Delta_X" in note for note in test.notes) == ("x_columns" in layout)


def test_a_growing_labview_file():
    layout = LogLayout.of(lvm([("08:00:00", "")], decimal=",").splitlines(), ["X_Value", "Head"])
    assert (layout.decimal, layout.units, layout.started.hour) == (",", {"X_Value": "s", "Head": "cm"}, 8)
    assert layout.row("1,5\t2,5") == layout.row("1,5\t2,5\tnote") == {"X_Value": "1,5", "Head": "2,5"}
    assert layout.row("1,5") is None


@pytest.mark.parametrize(
    ("text", "unit", "since"),
    [
        ("1772438400000", None, "utc"),
        ("2026-03-02T09:00:00+01:00", None, "utc"),
        ("46083.333333333", "day", "local"),
        ("02.03.2026 08:00", None, "local"),
    ],
)
def test_one_logged_time(text, unit, since):
    assert logged_time(text, unit) == LoggedTime(datetime(2026, 3, 2, 8, tzinfo=UTC).timestamp(), since)
    assert logged_time("26:00:01") == LoggedTime(93601, "start")


def workbook(folder, rows, number_format, **tables):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"][1:]:
        cell.number_format = "[h]:mm:ss" if isinstance(cell.value, timedelta) else number_format
    book.save(folder / "typed.xlsx")
    return concatenate(list(open_test(SHEET | tables, folder / "typed.xlsx").batches()))


@pytest.mark.parametrize(
    ("unit", "number_format", "cells", "seconds"),
    [
        ("mm:ss", "h:mm", [time(1, 30), time(0, 45), timedelta(hours=25, minutes=30)], [90, 45, 1530]),
        ("mm:ss", "h:mm:ss", [time(1, 30), time(0, 45)], [90, 45]),
        ("min", "h:mm", [time(1, 30)], [90]),
        ("mm:ss", "mm:ss", [time(0, 1, 30), time(0, 2)], [90, 120]),
        ("mm:ss", "h:mm:ss", [time(0, 1, 30), time(0, 2)], [90, 120]),
        ("hh:mm", "h:mm", [time(1, 30), timedelta(hours=25, minutes=30)], [5400, 91800]),
    ],
)
def test_a_typed_duration_is_read_as_its_header_says(tmp_path, unit, number_format, cells, seconds):
    rows = [[f"duration [{unit}]", "head [cm]"], *([cell, 10] for cell in cells)]
    assert list(workbook(tmp_path, rows, number_format).values["duration"]) == seconds


def test_a_typed_duration_with_no_unit_is_asked_about(tmp_path):
    with pytest.raises(InputError, match="hours and minutes, or minutes and seconds"):
        workbook(tmp_path, [["duration", "head [cm]"], [time(1, 30), 10]], "h:mm")
    clock = workbook(tmp_path, [["time", "head [cm]"], [time(8, 30), 10], [time(9, 0), 9]], "h:mm")
    assert clock.t[1] - clock.t[0] == 1800


@pytest.mark.parametrize(
    ("cells", "unit", "seconds"),
    [
        ("23:30 24:00:00 24:30:00", None, [1410, 1440, 1470]),
        ("59:00 1:00:00 1:01:00", None, [3540, 3600, 3660]),
        ("01:30:00 02:00:00", "mm:ss:00", [90, 120]),
        ("01:30:00 02:00:00", "hh:mm:ss", [5400, 7200]),
        ("01:30:00 02:00:00", None, None),
    ],
)
def test_retyped_minutes_saved_as_text(tmp_path, cells, unit, seconds):
    text = "time [mm:ss],head [cm]\n" + "".join(f"{cell},10\n" for cell in cells.split())
    columns = {"time": {"column": 1, "unit": unit}}
    if seconds:
        assert list(read(tmp_path, text, columns=columns).t) == seconds
    else:
        with pytest.raises(InputError, match="mm:ss:00"):
            read(tmp_path, text, columns=columns)


def test_days_that_a_spreadsheet_took_for_months(tmp_path):
    taken = [[datetime.fromisoformat(f"2026-{day}-03 08:00"), 10] for day in (11, 12)]
    rows = [["time", "head [cm]"], *taken, ["13/03/2026 08:00", 10]]
    t = workbook(tmp_path, rows, "m/d/yy h:mm").t
    assert list(t - t[0]) == [0, 86400, 172800]
    with pytest.raises(InputError, match="go by months"):
        workbook(tmp_path, rows[:3], "m/d/yy h:mm")
    t = workbook(tmp_path, rows[:3], "m/d/yy h:mm", file={"date_order": "day-first"}).t
    assert t[1] - t[0] == 86400


@pytest.mark.parametrize("clocks", [("0830", "1600"), ("8.30", "16.00"), ("830", "1600")])
def test_a_clock_with_no_colon_beside_a_date(tmp_path, clocks):
    t = read(tmp_path, "Date;Time;head [cm]\n" + "".join(f"2026-03-02;{clock};10\n" for clock in clocks)).t
    assert t[1] - t[0] == 27000


def test_a_key_of_endless_dots_is_refused_before_it_is_parsed(monkeypatch):
    assert parse_document(b'note = "' + b"a." * 100 + b'"', "sheet")
    monkeypatch.delattr("tomllib.loads")
    for part in (b"a.", b'"a b" . '):
        with pytest.raises(InputError, match="nested too deeply"):
            parse_document(part * 20_000 + b"a = 1", "sheet")


def test_an_inline_table_pasted_as_json():
    text = b"""a = [{"column": "min", "unit" : "min"}]\nnote = 'say "x": y' # "z": 1"""
    assert parse_document(text, "sheet") == {"a": [{"column": "min", "unit": "min"}], "note": 'say "x": y'}


def test_a_bad_first_row_is_not_taken_for_a_header(tmp_path):
    with pytest.raises(InputError, match="row 1, column 2: 'about 101' is not a number"):
        read(tmp_path, "0,about 101\n" + body(","), columns=BY_NUMBER)


def test_a_date_that_has_lost_its_format(tmp_path):
    assert (
        opened(tmp_path, "Date,Time,head [cm]\n46083,8:00,10\n46084,8:00,9\n").started.isoformat()[:13]
        == "2026-03-02T08"
    )


def test_a_comment_does_not_choose_the_separator_and_a_column_may_be_headed_with_its_sign(tmp_path):
    check(read(tmp_path, "# time (s), head (cm)\nRun three\t\n" + body("\t", ",")))
    rows = "".join(f"{n}\t{row}\t\n" for n, row in enumerate(body("\t").splitlines()))
    check(read(tmp_path, f"#\ttime (s)\thead (cm)\tRemarks\n{rows}"))


def test_words_beside_a_whole_header_do_not_become_part_of_it(tmp_path):
    rows = body(",").replace("\n", ",0,0\n")
    check(read(tmp_path, f"Operator,Lee\ntime [s],head [cm],Alarm,Alarm\nTested by:,Lee\n{rows}"))
