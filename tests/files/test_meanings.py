"""Values that take more than a unit to read: sums, offsets, absolute pressures, mercury and bench sheets."""

import pytest

from permlab.errors import InputError
from permlab.sheet import parse_sheet
from permlab.sheet.written import check_rig_units, row_values
from permlab.units import conversion, quantity
from support.datafiles import SHEET, opened, read

FALLING = {"test": {"id": "t1", "method": "falling-head"}, "apparatus": {"standpipe_area": "1 cm2"}}
MERCURY = FALLING | {"apparatus": {"standpipe_area": "1 cm2", "manometer_fluid": "mercury"}}
OEDOMETER = {"test": {"id": "t1", "method": "consolidation"}}


def test_a_dial_that_counts_down_from_an_offset(tmp_path):
    dial = {"column": "dial", "scale": -1, "offset": "8.5 mm"}
    probe = {"column": "T", "offset": "-0.9 degF"}
    text = "time [s],dial [mm],T [C]\n0,8.5,20\n6,8.25,20\n"
    values = read(tmp_path, text, columns={"settlement": dial, "temperature": probe}).values
    assert values["settlement"] == pytest.approx([0, 0.00025])
    assert values["temperature"] == pytest.approx([19.5, 19.5])


def test_a_value_in_two_columns(tmp_path):
    parts = [{"column": "min", "unit": "min"}, "sec"]
    text = "volume (ml),min,sec,head (cm)\n90,1,30,10\n45,,45,10\n"
    assert read(tmp_path, text, columns={"duration": parts}).values["duration"] == pytest.approx([90, 45])
    log = read(tmp_path, "min,sec,head (cm)\n0,0,10\n0,30,9\n1,0,8\n", columns={"time": parts})
    assert list(log.t) == [0, 30, 60]


@pytest.mark.parametrize(
    ("entry", "message"),
    [({"column": 1, "offset": 3}, "offset: 3 has no unit"), ([], "sum of 0"), ([1, {"colum": 2}], r"head\[2\]")],
)
def test_a_bad_entry_is_named(entry, message):
    with pytest.raises(InputError, match=message):
        parse_sheet(SHEET | {"columns": {"head": entry}})


@pytest.mark.parametrize("unit", ["psia", "bara", "kPa abs", "kPa(a)", "kPa (absolute)", "kPaA", "mbar a", "abs. kPa"])
def test_an_absolute_pressure_is_never_read_as_gauge(unit):
    for kind in ("pressure", "head"):
        with pytest.raises(InputError, match="absolute"):
            conversion(unit, kind)


@pytest.mark.parametrize("unit", ["kPag", "kPa (g)", "kPa gauge", "kPa"])
def test_a_gauge_pressure_may_say_so(unit):
    assert quantity(f"2 {unit}", "pressure") == 2000


@pytest.mark.parametrize(
    ("text", "tables"),
    [
        ("inlet_pressure [kPa abs],flow [L/min]\n95,5\n", {"conditions": {"barometric_pressure": "90 kPa"}}),
        ("inlet_pressure,flow [L/min],barometric_pressure [bara]\n95 kPa(a),5,0.9\n", {}),
        ("Abs P1 (kPa),flow [L/min],barometric_pressure [kPa]\n95,5,90\n", {"columns": {"inlet_pressure": 1}}),
        ("inlet_pressure_kPaa,flow [L/min]\n106.325,5\n", {}),
    ],
)
def test_the_barometer_is_taken_off_an_absolute_pressure(tmp_path, text, tables):
    assert read(tmp_path, text, **tables).values["inlet_pressure"] == pytest.approx([5000])


def test_absolute_beside_gauge_needs_a_barometer_but_a_difference_does_not(tmp_path):
    with pytest.raises(InputError, match=r"absolute pressure.*barometric_pressure"):
        read(tmp_path, "inlet_pressure [psia],outlet_pressure [psi],flow [L/min]\n15,0,5\n")
    with pytest.raises(InputError, match="absolute pressure"):
        read(tmp_path, "head [psia],flow [L/min]\n15,5\n")
    head = {"head": {"column": "A", "minus": "B"}}
    values = read(tmp_path, "A [kPa abs],B [kPa abs],flow [L/min]\n109.80665,100,5\n", columns=head).values
    assert values["head"] == pytest.approx([1])


def test_a_hand_row_is_read_by_the_same_rules():
    sheet = parse_sheet(SHEET | {"conditions": {"barometric_pressure": "90 kPa"}})
    row = row_values(sheet, {"inlet_pressure": "95 kPa abs", "duration": "1:00 s"})
    assert row == pytest.approx({"inlet_pressure": 5000, "duration": 60})
    with pytest.raises(InputError, match="barometer's is absolute"):
        row_values(sheet, {"barometric_pressure": "0 psig"})
    with pytest.raises(InputError, match="manometer_fluid"):
        row_values(parse_sheet(SHEET | FALLING), {"head_start": "10 inHg"})


@pytest.mark.parametrize("unit", ["cmHg", "mm Hg", "inHg"])
def test_a_falling_head_in_mercury_units_asks_for_the_fluid(tmp_path, unit):
    with pytest.raises(InputError, match="manometer_fluid"):
        read(tmp_path, f"time [s],head [{unit}]\n0,10\n60,9\n", **FALLING)


@pytest.mark.parametrize(("unit", "written"), [("cm", 10), ("cmHg", 10), ("mmHg", 100), ("cm H2O", 125.7)])
def test_with_mercury_a_head_is_its_length(tmp_path, unit, written):
    assert read(tmp_path, f"time [s],head [{unit}]\n0,{written}\n", **MERCURY).values["head"] == pytest.approx([0.1])


def test_a_rig_that_reads_pressure_is_not_a_mercury_manometer():
    check_rig_units(parse_sheet(SHEET | MERCURY), {"head": "mm", "cell_pressure": "kPa"})
    with pytest.raises(InputError, match="manometer_fluid"):
        check_rig_units(parse_sheet(SHEET | MERCURY), {"head": "cmHg"})


@pytest.mark.parametrize(
    ("text", "seconds"), [("1:00", 60), ("1:30:00", 5400), ("0:45.5 s", 45.5), ("1:30 min", 90), ("1:30 h", 5400)]
)
def test_a_duration_with_colons(text, seconds):
    assert quantity(text, "time") == seconds


@pytest.mark.parametrize("text", ["1:75", "1:30 cm", "1:", "-1:30"])
def test_a_bad_duration_is_refused(text):
    with pytest.raises(InputError, match="length of time"):
        quantity(text, "time")


@pytest.mark.parametrize("unit", ["MG/M3", "Mg/m3", "mg/m³"])
def test_a_density_in_megagrams_in_any_letter_case(unit):
    assert quantity(f"1 {unit}", "density") == 1000


@pytest.mark.parametrize(
    ("unit", "times"), [("min", "0 1 1440 0 1 1440"), ("h:mm:ss", "0:00:00 0:01:00 24:00:00 0:00:00 0:01:00 24:00:00")]
)
def test_an_oedometer_time_that_restarts_is_a_duration(tmp_path, unit, times):
    rows = [f"{t},{50 if row < 3 else 100},{row / 10}" for row, t in enumerate(times.split())]
    readings = read(tmp_path, "\n".join([f"time [{unit}],stress [kPa],settlement [mm]", *rows]), **OEDOMETER)
    assert readings.table
    assert list(readings.values["duration"]) == [0, 60, 86400] * 2


def test_an_oedometer_clock_that_passes_midnight_is_a_log(tmp_path):
    text = "time,stress [kPa],settlement [mm]\n22:00:00,50,0\n23:00:00,50,0.1\n00:00:00,50,0.2\n"
    assert not opened(tmp_path, text, **OEDOMETER).table


@pytest.mark.parametrize(
    ("headers", "channels", "scale"),
    [
        ("Inflow burette (cm),Outflow burette (cm)", ("inflow_level", "outflow_level"), 1e-2),
        ("Headwater level (cm),Tailwater level (cm)", ("inflow_level", "outflow_level"), 1e-2),
        ("Inflow (cm),Outflow (cm)", ("inflow_level", "outflow_level"), 1e-2),
        ("Burette in (mL),Burette out (mL)", ("inflow_volume", "volume"), 1e-6),
        ("Influent pipette reading (cc),Effluent pipette reading (cc)", ("inflow_volume", "volume"), 1e-6),
    ],
)
@pytest.mark.parametrize("again", ["2026-03-03,8:00", ",8:00", ","])
def test_a_bench_sheet_with_a_reset_is_a_log(tmp_path, headers, channels, scale, again):
    rows = [
        "2026-03-02,8:00,24,2,start",
        ",16:00,23,3,",
        "2026-03-03,8:00,21,5,",
        f"{again},24,2,reset",
        ",,,,refilled",
    ]
    readings = read(tmp_path, "\n".join([f"Date,Clock,{headers},Remarks", *rows]), **FALLING)
    assert not readings.table
    assert list((readings.t - readings.t[0]) / 3600) == [0, 8, 24, 24]
    assert readings.values[channels[0]] / scale == pytest.approx([24, 23, 21, 24])
    assert readings.values[channels[1]] / scale == pytest.approx([2, 3, 5, 2])


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,Inflow,Outflow\n,,burette,burette\n,,(cm),(cm)\n{0},8:00,24,2\n{1},8:00,21,5\n,8:00,24,2\n",
        "Date,Time,Inflow,,Outflow,\n,,Level (cm),By,Level (cm),By\n{0},8:00,24,,2\n{1},8:00,21,,5\n,8:00,24,,2\n",
        ",,Inflow,Outflow\nDate,Time,Level (cm),Level (cm)\n{0},8:00,24,2\n{1},8:00,21,5\nReset,8:00,24,2\n",
        'Remarks,Date,Time,In (cm),Out (cm)\n,{0},8:00,24,2\n,{1},8:00,21,5\nreset:,"""",8:00,24,2\n',
    ],
)
@pytest.mark.parametrize("dates", [("2025-12-31", "2026-01-01"), ("31-Dec", "1-Jan")])
def test_a_bench_sheet_laid_out_as_a_form(tmp_path, text, dates):
    readings = read(tmp_path, text.format(*dates), **FALLING)
    assert list(readings.t - readings.t[0]) == [0, 86400, 86400]
    assert readings.values["inflow_level"] - readings.values["outflow_level"] == pytest.approx([0.22, 0.16, 0.22])


def test_dates_with_no_year_give_no_date_and_cannot_pass_february(tmp_path):
    assert opened(tmp_path, "Date,Time,head [cm]\n2-Mar,8:00,10\n3-Mar,8:00,9\n", **FALLING).started is None
    with pytest.raises(InputError, match="has no year"):
        read(tmp_path, "Date,Time,head [cm]\n28-Feb,8:00,10\n1-Mar,8:00,9\n", **FALLING)


@pytest.mark.parametrize("times", [(0, 30, 30, 60, 60, 90), (0, 30, 0, 30, 0, 30)])
def test_a_standpipe_that_is_refilled(tmp_path, times):
    rows = "".join(f"{t},{80 if row % 2 else 100}\n" for row, t in enumerate(times))
    assert list(read(tmp_path, f"time [s],head [cm]\n{rows}", **FALLING).t) == [0, 30, 30, 60, 60, 90]


def test_seconds_beside_minutes_and_seconds(tmp_path):
    assert list(read(tmp_path, "head [cm],duration [s]\n10,45\n10,1:30\n").values["duration"]) == [45, 90]


def test_a_gauge_pressure_among_absolute_ones_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 3"):
        read(tmp_path, "inlet_pressure (kPa) abs,barometric_pressure [kPa]\n103,100\n2 kPa g,100\n")


def test_a_logger_that_restarts_under_one_load_is_still_a_log(tmp_path):
    rows = "".join(f"{row % 50},50,{row / 1000}\n" for row in range(100))
    assert not opened(tmp_path, f"time [s],stress [kPa],settlement [mm]\n{rows}", **OEDOMETER).table
