"""Guesses at other people's columns: in a preview, and as a table to paste."""

import tomllib

import openpyxl
import pytest

from permlab import reduce
from permlab.files import open_test
from permlab.files.doubts import UnknownColumns
from permlab.files.preview import preview
from permlab.files.toml_text import as_toml
from permlab.files.uses import ColumnUse
from support.datafiles import SHEET


def previewed(folder, text, method="constant-head", chosen=None, **tables):
    if text:
        (folder / "data").write_text(text)
    return preview(folder / "data", "data", {"test": {"method": method}, **tables}, chosen, lambda key: None)


def channels(seen):
    return " ".join(column.use.channel if column.use else "-" for column in seen.columns)


@pytest.mark.parametrize(
    ("method", "text", "expected"),
    [
        (
            "constant-head",
            "Zeit [s];P2 [bar];P1 [bar];Durchfluss [l/h];Temp;Batt [V]\n0;1,2;1,5;3,1;20;12\n1;1,2;1,5;3,1;20;12\n",
            "time outlet_pressure inlet_pressure flow temperature -",
        ),
        (
            "constant-head",
            "Trial,h (cm),Q (cm3),Time (s),T (C)\n1,30,100,40,21\n2,20,100,60,21\n3,10,100,120,21\n",
            "- head volume duration temperature",
        ),
        ("falling-head", "h1 (cm),h2 (cm),Time (s)\n100,50,60\n100,50,61\n", "head_start head_end duration"),
        ("consolidation", "t,Load (kPa),Dial (mm)\n0,50,0\n4,50,0.2\n0,100,0.2\n1,100,0.3\n", "time stress settlement"),
        (
            "flexible-wall",
            "Time (s),Radial Volume (mm3),Back Pressure (kPa),Back Volume (mm3),Base Pressure (kPa),Base Volume (mm3)\n"
            "0,5,320,1,300,1\n10,5,320,2,300,2\n",
            "time - inlet_pressure inflow_volume outlet_pressure volume",
        ),
    ],
)
def test_columns_are_guessed_by_their_words_and_units(tmp_path, method, text, expected):
    seen = previewed(tmp_path, text, method)
    assert (channels(seen), seen.problem) == (expected, None)


def test_neither_a_heads_unit_nor_one_of_several_alike_is_guessed(tmp_path):
    seen = previewed(tmp_path, "0\t100\n50\t95.1\n100\t90.5\n", "falling-head")
    assert (channels(seen), seen.problem) == ("time head", "choose the unit of column 2")
    seen = previewed(tmp_path, "time [s],A (kPa),B (kPa),C (kPa),flow [mL/min]\n0,1,2,3,4\n1,1,2,3,4\n")
    assert channels(seen) == "time - - - flow"
    assert "there is no head" in seen.problem


def test_what_is_chosen_is_what_is_read(tmp_path):
    chosen = [ColumnUse(0, "time"), ColumnUse(1, "head"), ColumnUse(2, "head", scale=-1), ColumnUse(3, "flow", "mL/s")]
    text = "time [s],A (cm),B (cm),flow [mL/min],temperature [C]\n0,30,10,4,85\n1,30,10,4,85\n"
    seen = previewed(tmp_path, text, chosen=chosen)
    [batch] = open_test(SHEET | seen.tables, tmp_path / "data").batches()
    assert {name: column[0] for name, column in batch.values.items()} == pytest.approx({"head": 0.2, "flow": 4e-6})


def test_a_worksheet_is_asked_for(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Run 2")):
        for row in (["Zeit s", "dP kPa", "Q mL/s"], [0, 1, 2], [1, 1, 2]):
            sheet.append(row)
    book.save(tmp_path / "data")
    seen = previewed(tmp_path, None)
    assert (seen.asks, seen.worksheets) == (["worksheet"], ["Sheet", "Run 2"])
    assert channels(previewed(tmp_path, None, file={"worksheet": "Run 2"})) == "time head flow"


def test_the_table_to_paste_gives_k(tmp_path):
    rows = "".join(f"{t},0.980665,{0.99821 * t:.2f},20\n" for t in range(600))
    (tmp_path / "log.csv").write_text(f'Time,"PT1 ""a"" (kPa)",Scale g,T\n{rows}')
    sheet = SHEET | {"specimen": {"area": "100 cm2", "height": "10 cm"}}
    with pytest.raises(UnknownColumns) as refusal:
        reduce(sheet, tmp_path / "log.csv")
    pasted = tomllib.loads(refusal.value.advice[refusal.value.advice.index("[columns]") :])
    assert reduce(sheet | pasted, tmp_path / "log.csv").stages[0].k_ref_m_s == pytest.approx(1e-4, rel=0.002)


def test_a_sheet_is_written_as_it_is_read():
    sheet = {
        "test": {"id": 'a "b"\n\x7f 😀'},
        "sensors": {"head": {"range": ["0 cm", "1 m"]}},
        "x y": {"z": [{"a": True}]},
    }
    assert tomllib.loads(as_toml(sheet)) == sheet
