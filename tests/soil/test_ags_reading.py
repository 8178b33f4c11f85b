import pytest

from permlab import InputError, read_gradings, read_results, read_soils
from permlab.files.soils import TableOptions
from permlab.files.soils.past import read_past

KEYS = ["LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID", "SPEC_REF"]
SAND, CLAY = ["BH1", "1.00", "2", "B", "", "1"], ["BH1", "4.50", "7", "U", "", "1"]


def group(name, headings, units, *rows):
    lines = [["GROUP", name], ["HEADING", *headings], ["UNIT", *[""] * (len(headings) - len(units)), *units]]
    lines += [["DATA", *row] for row in rows]
    return "".join(",".join(f'"{cell}"' for cell in line) + "\r\n" for line in lines) + "\r\n"


SITE = (
    group("PROJ", ["PROJ_ID"], [], ["J42"])
    + group("ISPT", ["LOCA_ID", "ISPT_TOP"], [], ["a row", "that is", 'too " long'])
    + group(
        "GEOL", ["LOCA_ID", "GEOL_TOP", "GEOL_BASE", "GEOL_GEOL"], [], ["BH1", 0, 3, "Alluvium"], ["BH1", 3, 9, "Till"]
    )
    + group(
        "GRAT",
        [*KEYS, "GRAT_SIZE", "GRAT_PERP"],
        ["mm", "%"],
        *([*SAND, *pair] for pair in ((0.06, 5), (0.063, 4), (0.2, 10), (0.6, 60), (2, 100), (5, ""))),
        *([*CLAY, *pair] for pair in ((0.002, 80), (0.063, 20), (2, 100))),
    )
    + group(
        "PTST",
        [*KEYS, "PTST_REM", "PTST_TYPE", "PTST_VOID", "PTST_PDEN", "PTST_DDEN", "PTST_K"],
        ["Mg/m3", "m/s"],
        [*SAND, "Typed over\r\ntwo lines at 20°C", "Constant Head", "", "#2.64", "1.65", "3.0E-004"],
        [*SAND, "Reference temperature 10 degC", "CONSTANT HEAD", "0.700", "", "", "4.0E-4"],
        [*CLAY, "", "", "0.5", "", "", "<1E-11"],
    )
    + group(
        "CONS",
        [*KEYS, "CONS_IVR", "CONS_INCE", "CONS_INMV", "CONS_CVRT", "CONS_CVLG"],
        ["m2/MN", "m2/yr", "m2/yr"],
        [*CLAY, "0.900", "0.80", "0.50", "2.0", "1.0"],
        [*CLAY, "0.800", "0.70", "0.25", "", "2.0"],
        [*CLAY, "0.700", "0.78", "0.10", "9.0", ""],
    )
)


@pytest.fixture(params=["cp1252", "utf-8-sig", "utf-16"])
def site(tmp_path, request):
    (tmp_path / "site.AGS").write_bytes(SITE.encode(request.param))
    return tmp_path / "site.AGS"


def test_permeameters_and_oedometers_give_k_against_void_ratio(site):
    notes = []
    found = read_results(site, notes.append)
    points = {name: [(m.void_ratio, m.k_m_s) for m in each.measurements] for name, each in found.items()}
    # Water is 1.304 times as viscous at 10 °C. 2 m²/yr × 0.5 m²/MN × 9.789 kN/m³ is 3.102e-10 m/s.
    expected = {
        "BH1 1.00 m B2": [(0.6, 3e-4), (0.7, 5.215e-4)],
        "BH1 4.50 m U7": [(0.85, 3.102e-10), (0.75, 1.551e-10)],
    }
    assert points == {name: [pytest.approx(pair, rel=1e-3) for pair in pairs] for name, pairs in expected.items()}
    assert {m.method for each in found.values() for m in each.measurements} == {"constant-head", "consolidation"}
    assert "'<1E-11', which is not a number" in notes[0]
    assert "swelling" in notes[1]


def test_a_faulty_grading_is_left_out_and_the_rest_are_read(site):
    notes = []
    [(name, grading)] = read_gradings(site, (), notes.append).items()
    assert (name, grading.d_mm["d10"], grading.cu) == ("BH1 1.00 m B2", 0.2, pytest.approx(3))
    assert "steps back at 0.06 mm" in grading.notes[-1]
    assert "BH1 4.50 m U7 is left out: more passes" in notes[0]
    [soil] = read_soils(site)
    assert (soil.void_ratio, soil.k_m_s) == pytest.approx((0.65, (3e-4 * 5.215e-4) ** 0.5), rel=1e-3)


def test_for_an_import_each_sample_is_named_with_its_project(site):
    sand, clay = read_past(site, lambda _: None, TableOptions())
    assert (sand.material, clay.material) == ("J42 BH1 1.00 m B2", "J42 BH1 4.50 m U7")
    assert (sand.sizes.soil().d_mm[10], len(sand.results), clay.sizes, len(clay.results)) == (0.2, 2, None, 2)


def test_any_heading_can_name_the_material_or_choose_rows(site):
    options = TableOptions(columns={"material": "GEOL_GEOL", "cv": "CONS_CVLG"}, where=["SAMP_TYPE=U"])
    [(name, till)] = read_results(site, options=options).items()
    assert (name, till.measurements[0].k_m_s) == ("Till", pytest.approx(1.551e-10, rel=1e-3))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('"**PROJ"\n"*PROJ_ID"\n"1"\n', "AGS 3"),
        ("a,b\n1,2\n", "not an AGS4 file"),
        (group("LOCA", ["LOCA_ID"], [], ["BH1"]), "has no grading .group GRAT.; its groups are LOCA"),
    ],
)
def test_a_file_with_nothing_to_read_says_what_it_is(tmp_path, text, words):
    (tmp_path / "site.ags").write_text(text)
    with pytest.raises(InputError, match=words):
        read_gradings(tmp_path / "site.ags")


def test_a_real_site(cases):
    path = cases / "outside/lab-groups.ags"
    points = [m for each in read_results(path).values() for m in each.measurements]
    assert sum(m.method == "constant-head" for m in points) == 46
    assert len({m.test for m in points if m.method == "consolidation"}) == 20
    gradings = read_gradings(path)
    assert len(gradings) == 12
    assert gradings["CBH01 8.80 m B12"].d_mm["d60"] == pytest.approx(0.167, rel=0.05)  # the laboratory's own figure
