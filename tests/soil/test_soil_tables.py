"""Soil tables as other people lay them out. The layouts follow real files; the figures are made up."""

import openpyxl
import pytest

from permlab import InputError, read_gradings, read_results, read_soils
from permlab.files.soils import TableOptions

# d10 is on the 0.25 mm sieve for A, and a sixth of the way in log size from there to 0.5 mm for B.
A, B = [100, 90, 70, 40, 10, 3], [100, 70, 40, 20, 8, 2]
D10 = {"A": 0.25, "B": 0.25 * 2 ** (1 / 6)}
SIZES = [4, 2, 1, 0.5, 0.25, 0.125]
US, A_SHARES = [5, 10, 18, 35, 60, 120], [0, 10, 20, 30, 30, 7]
A_GRAMS, B_GRAMS = [0, 50, 100, 150, 150, 35], [0, 60, 60, 40, 24, 12]  # with 15 and 4 in the pan


def down(*columns, mark=","):
    return "\n".join(mark.join(map(str, row)) for row in zip(*columns, strict=True)) + "\n"


def across(*cells):
    return ",".join(map(str, cells)) + "\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="A.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


ONE_SAMPLE = {
    "snake case": "sieve_size_mm,percent_passing\n" + down(SIZES, A),
    "a worked sheet": (
        "SIEVE ANALYSIS\nProject:,Dam\nTested by:,JM,Date:,3/4/2021\n\n"
        "S.No,Sieve,Opening (mm),Mass retained (g),% Retained,Cum. % retained,% Finer,Remarks\n"
        + down(range(1, 7), US, SIZES, A_GRAMS, A_SHARES, [100 - a for a in A], A, ["", "shell", *[""] * 4])
        + "7,Pan,-,15,3,100,0,\n,Total,,500,100,,,\n\nD10,0.25\nCu,3.2\nWashed before sieving\n"
    ),
    "a header of three rows": "Sieve,Mass,Cumulative\nopening,retained,retained\n(mm),(g),(%)\n"
    + down(SIZES, A_GRAMS, [100 - a for a in A]) + "Pan,15,100\n",
    "percent retained": "Particle size (µm),% retained\n" + down([1000 * s for s in SIZES], A_SHARES),
    "cumulative": "Size [mm],Cumulative % retained\n" + down(SIZES, [100 - a for a in A]),
    "tares": "Sieve Size (mm),Weight of Empty Sieve (g),Weight of Sieve + Sample (g)\n"
    + down([*SIZES, "Pan"], [400] * 7, [400 + grams for grams in [*A_GRAMS, 15]]),
    "washed": "Initial dry mass (g),500\n\nsieve [mm],retained [g]\n" + down([*SIZES, "pan"], [*A_GRAMS, 2]),
    "a total for the pan": "sieve [mm],retained [g]\n" + down([*SIZES, "Total mass"], [*A_GRAMS, 500]),
    "decimal commas": "Korngröße (mm);Durchgang (%)\n"
    + down(SIZES, [f"{a:.1f}" for a in A], mark=";").replace(".", ","),
    "no unit": "size,passing\n" + down(SIZES, A),
    "no header": down(SIZES, A),
    "phi": "phi,weight\n" + down([-2, -1, 0, 1, 2, 3, "pan"], [*A_GRAMS, 15]),
    "fractions": "d (mm),finer\n" + down(SIZES, [a / 100 for a in A]),
    "classes": "Class,Mass (g)\n"
    + down([">2 mm", "1-2 mm", "0.5-1 mm", "250-500 um", "<250 um"], [50, 100, 150, 150, 50]),
    "on its side": across("Sieve size (mm)", *SIZES) + across("Retained (g)", *A_GRAMS) + across("Passing (%)", *A),
    "spaces": "size(mm) passing\n" + down(SIZES, A, mark="   "),
    "spaces and decimal commas": "size(mm) passing\n"
    + down(SIZES, [f"{a:.1f}" for a in A], mark=" ").replace(".", ","),
    "spaces after commas": "IS Sieve, % finer\n" + down([f"{size} mm" for size in SIZES], A, mark=", "),
    "limits beside it": "Sieve (mm),% Passing,Spec min % passing,Spec max\n" + down(SIZES, A, B, [100] * 6),
    "with a hydrometer": "Sieve analysis\nSieve (mm),% finer\n" + down(SIZES[:4], A[:4])
    + "\nHydrometer\nTime (min),Diameter (mm),% finer\n" + down([1, 4], SIZES[4:], A[4:]),
    "an unused sieve": "sieve [mm],passing [%]\n8,\n" + down(SIZES, A),
}  # fmt: skip


@pytest.mark.parametrize("layout", ONE_SAMPLE)
def test_one_sample_however_it_is_laid_out(file, layout):
    [(name, grading)] = read_gradings(file(ONE_SAMPLE[layout])).items()
    assert (name, grading.d_mm["d10"], grading.d_mm["d90"]) == ("A", pytest.approx(0.25), pytest.approx(2))


TWO_SAMPLES = {
    "a column each": "Sieve size [mm],A,B\n" + down(SIZES, A, B),
    "masses and totals": "Pit survey\nsize_mm,A,B,Mean\n"
    + down([*SIZES, "<0.125", "Total"], [*A_GRAMS, 15, 500], [*B_GRAMS, 4, 200], range(8)),
    "row names with no header": ",A,B\n" + down([*(int(1000 * s) for s in SIZES), 0], [*A_GRAMS, 15], [*B_GRAMS, 4]),
    "under a spanning header": ",,Percent passing,\nSieve No.,Diameter (mm),A,B\n"
    + down(US, SIZES, A, B) + "LL,-,46,47\n",
    "two columns each": ",A,,B,\nSieve (mm),Retained (g),Passing (%),Retained (g),Passing (%)\n"
    + down(SIZES, A_GRAMS, A, B_GRAMS, B),
    "a row each": "Percent passing\n" + across("Sample", "Depth (m)", *(f"{s} mm" for s in SIZES), "Notes")
    + across("A", 1.5, *A, "wet") + across("B", 3, *B, "") + across("Mean", "", *A, ""),
    "a row each, bare": across("Sieve (mm)", *SIZES, "pan", "Total") + across("A", *A_GRAMS, 15, 500)
    + across("B", *B_GRAMS, 4, 200),
    "a row each, numbered": across("id", "#5", "#10", "#18", "#35", "#60", "#120") + across("A", *A) + across("B", *B),
    "as R writes it": "A;B\n" + down(SIZES, A, B, mark=";"),
    "results beside it": "Sieve (mm),A,B,,Figure,Value\n" + down(SIZES, A, B, [""] * 6, ["Cu"] * 6, range(6)),
    "one under the other": "Sample: A\nSieve (mm),% passing\n" + down(SIZES, A)
    + "\nSample:,B\nSieve (mm),% passing\n" + down(SIZES, B),
    "side by side": "A,,,B,\nSize (mm),Finer (%),,Size (mm),Finer (%)\n" + down(SIZES, A, [""] * 6, SIZES, B),
    "long": "sample,size,proportion\n"
    + down(["A"] * 7, [*SIZES, 0.001], [g / 500 for g in [*A_GRAMS, 15]])
    + down(["B"] * 7, [*SIZES, 0.001], [g / 200 for g in [*B_GRAMS, 4]]),
    "long, under another name": "Pit,Size (mm),Passing\n"
    + down(["A", *[""] * 5], SIZES, A) + down(["B"] * 6, SIZES, B),
}  # fmt: skip


@pytest.mark.parametrize("layout", TWO_SAMPLES)
def test_several_samples_however_they_are_laid_out(file, layout):
    found = read_gradings(file(TWO_SAMPLES[layout], "pits.csv"))
    assert {name: grading.d_mm["d10"] for name, grading in found.items()} == pytest.approx(D10)


def test_a_worksheet_for_each_sample(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the site"])
    for name, passing in (("A", A), ("B", B)):
        sheet = book.create_sheet(name)
        for row in [("Sieve (mm)", "% passing"), *zip(SIZES, passing, strict=True)]:
            sheet.append([None, *row])
    book.save(tmp_path / "pits.xlsx")
    assert {name: g.d_mm["d10"] for name, g in read_gradings(tmp_path / "pits.xlsx").items()} == pytest.approx(D10)
    assert len(read_gradings(tmp_path / "pits.xlsx", options=TableOptions(worksheet="B"))) == 1


def test_a_samples_name_is_not_taken_for_what_it_holds(file):
    names = ["Pit G", "Bypass", "Massey", "Cumbria", "Diamond Creek", "Sieve test 2", "D1", "K-1"]
    assert list(read_gradings(file(across("size (mm)", *names) + down(SIZES, *[A, B] * 4)))) == names
    assert list(read_gradings(file(across("size (mm)", *SIZES) + "".join(across(name, *A) for name in names)))) == names


def test_us_sieves_by_their_designations(file):
    text = 'Sieve,% Passing\n"1½""",100\n3/4 in,90\nNo. 4 (4.75 mm),60\n# 40,30\n#200,10\n'
    [grading] = read_gradings(file(text)).values()
    assert [sieve.size_mm for sieve in grading.curve] == pytest.approx([0.075, 0.425, 4.75, 19.05, 38.1])


def test_what_was_assumed_is_said_and_can_be_overruled(file):
    path, notes = file("Opening,Pit\n" + down([40, 20, 10, "pan"], [100, 60, 10, 0])), []
    with pytest.raises(InputError, match=r'row 2.*no unit.*--column "sieve=Opening \[mm\]"'):
        read_gradings(path)
    options = TableOptions(columns={"sieve": "Opening [mm]"})
    assert read_gradings(path, (), notes.append, options)["Pit"].d_mm["d10"] == 10
    assert "read as the percent passing" in notes[0]
    masses = read_gradings(path, options=options.model_copy(update={"amounts": "retained"}))["Pit"]
    assert masses.curve[-1].passing_percent == pytest.approx(100 * 70 / 170)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Foo,Bar\nx,1\ny,2\n", "no column is named 'sieve'.*'Foo', 'Bar'.*--column"),
        ("Sieve (mm),Passing\n4,100\n2,90\nl.0,70\n0.5,40\n", r"row 4: 'l\.0' is not a sieve"),
        ("Sieve (mm),Retained\nca. 4,5\n2,90\n1,70\npan,4\n", "row 2: 'ca. 4' is not a sieve"),
        ("Sieve (mm),Passing\n4,100\n2,9O\n1,70\n0.5,40\n", "row 3.*'9O' is not a number"),
        ("Sieve (mm),A,B\n" + down(SIZES, A, [100, 70, 90, 20, 8, 2]), 'B: more passes.*--where "id!=B"'),
        ("Sieve (mm),A\n" + down(SIZES, [5, 20, 30, 12, 8, 2]), "--amounts"),
    ],
)
def test_a_table_of_sieves_that_cannot_be_read_says_why(file, text, words):
    with pytest.raises(InputError, match=words):
        read_gradings(file(text))


@pytest.mark.parametrize(
    "text",
    [
        "Sieve (mm),A,B\n" + down(SIZES, A, B) + "Porosity,0.4,0.3\nK (cm/s),0.05,0.07\n",
        across("id", *(f"{s}mm" for s in SIZES), "n", "Ksat_cm_s")
        + across("A", *A, 0.4, 0.05)
        + across("B", *B, 0.3, 0.07),
        "Sample,D10 (µm),Porosity (%),Hydraulic conductivity (x10^-2 cm/s)\n"
        "A,250,40,5\nB,280.6,30,7\nSource: made up\n",
    ],
)
def test_k_and_porosity_beside_the_sizes(file, text):
    found = [(soil.d_mm[10], soil.porosity, soil.k_m_s) for soil in read_soils(file(text))]
    assert found == [pytest.approx(row, rel=1e-3) for row in ((0.25, 0.4, 5e-4), (D10["B"], 0.3, 7e-4))]


# A darcy is 0.9869e-12 m², and water at 20 °C has ρ·g/μ = 998.2 × 9.807 / 1.0016e-3.
@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("k [darcy]", 1), ("Permeability (mD)", 1000), ("perm_mD", 1000), ("k [m²]", 0.98692e-12),
        ("intrinsic permeability, cm2", 0.98692e-8), ("K (m/day)", 0.83337), ("Ksat_cmhr", 3.4724),
    ],
)  # fmt: skip
def test_permeability_in_any_unit(file, header, value):
    [point] = read_results(file(f'Soil,"{header}",Porosity\nsand,{value},0.375\n'))["sand"].measurements
    assert (point.void_ratio, point.k_m_s) == pytest.approx((0.6, 9.6455e-6), rel=1e-4)


def test_columns_are_named_and_rows_chosen(file):
    path = file("Well,Unit,PHI,KH,KV,k\n1,upper,20,100,50,x\n1,lower,25,300,70,x\n2,lower,10,9,8,x\n")
    with pytest.raises(InputError, match=r"'void_ratio' \(found 'Well', 'Unit'.*--column"):
        read_results(path)
    columns = {"material": "unit", "porosity": "PHI [%]", "k": "4 [mD]"}
    found = read_results(path, options=TableOptions(columns=columns, where=["Well=1", "Unit!=upper"]))
    [point] = found.pop("lower").measurements
    assert (found, point.void_ratio, point.k_m_s) == (
        {},
        pytest.approx(1 / 3),
        pytest.approx(0.3 * 9.6455e-6, rel=1e-4),
    )
    with pytest.raises(InputError, match="has no column 'KX' to read as k; it has 'Well'"):
        read_results(path, options=TableOptions(columns={"k": "KX [mD]"}))
    with pytest.raises(InputError, match="did you mean 'porosity'"):
        read_results(path, options=TableOptions(columns={"porosty": "PHI"}))


def test_a_k_with_no_unit_is_never_guessed_unless_it_can_only_be_in_square_metres(file):
    with pytest.raises(InputError, match="--column"):
        read_results(file("porosity,permeability\n0.4,1e-11\n0.5,3e-10\n"))
    notes = []
    found = read_results(file("porosity,permeability\n0.4,1e-17\n0.5,3e-16\n"), notes.append)
    assert found["A"].measurements[0].k_m_s == pytest.approx(9.773e-11, rel=1e-3)
    assert "read as m²" in notes[0]


def test_real_clays_as_saved(cases):
    found = read_results(cases / "outside/clays.csv")
    assert {name: len(each.measurements) for name, each in found.items()} == {
        "kaolinite": 79,
        "illite": 33,
        "smectite": 36,
    }


def test_real_sands_in_the_classes_of_a_soil_survey(cases, file):
    top = "".join((cases / "outside/usksat-sands.csv").read_text().splitlines(keepends=True)[:3])
    soil = read_soils(file(top), options=TableOptions(columns={"dry_density": "Db [g/cm3]"}, specific_gravity=2.65))[0]
    # 9.9% is finer than 0.05 mm, and 24.8% than 0.1 mm.
    assert (soil.d_mm[10], soil.void_ratio, soil.k_m_s) == pytest.approx((0.0502, 0.7208, 10.53 / 360_000), rel=2e-3)
