import json
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from permlab.errors import InputError
from permlab_cli.commands import fit, grading, infiltrate, predict

EXAMPLES = Path(__file__).parents[2] / "examples"
GOETZ, RAHMAN = EXAMPLES / "published/goetz-k-e.csv", EXAMPLES / "published/rahman-sands.csv"
ALLEN = EXAMPLES / "published/allen-wsdot.csv"
SOILS, SIEVES, PROFILE, SHEET = (
    EXAMPLES / "soils" / n for n in ("soils.csv", "sieves.csv", "profile.csv", "graded.toml")
)
APP = typer.Typer()
for command in (fit, grading, infiltrate, predict):
    command.register(APP)


def run(*arguments):
    outcome = CliRunner().invoke(APP, [str(argument) for argument in arguments], catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome


def answer(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (tmp_path / "table.csv").write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / "table.csv"

    return write


def test_fit_gives_the_documented_json():
    found = answer("fit", GOETZ)
    fits = {(fit["material"], fit["permeant"]): fit for fit in found["fits"]}
    assert (len(fits), fits["22A gravel", "air"]["n"]) == (8, 4)
    line = fits["dune sand", "water"]["models"]["kozeny-carman"]
    assert (line["slope_m_s"], line["r"], line["f_critical"]) == pytest.approx((1.271e-3, 0.999, 161.4), rel=0.01)
    ottawa = found["air_vs_water"][0]
    assert ottawa.pop("material") == "Ottawa sand"
    assert ottawa == pytest.approx({"r1_m_s": 3.6e-4, "r2_m_s": 4.1e-4, "r3_m_s": 5.6e-4}, rel=0.05)


def test_fit_gives_the_slopes_of_mesri_and_olsons_clays(cases):
    named = ("--column", "material=clay_type", "--column", "k=permeability_measured [m²]")
    fits = answer("fit", cases / "outside/clays.csv", *named, "--where", "reference=Mesri_Olsen_1971")["fits"]
    slopes = {fit["material"]: fit["log_log_slope"] for fit in fits}
    assert slopes == pytest.approx({"smectite": 3.01, "illite": 3.58, "kaolinite": 4.94}, abs=0.01)
    assert {fit["best"] for fit in fits} <= {"power", "log-linear"}  # no straight line spans five decades


def test_fit_draws_its_answers(tmp_path):
    asked = ("--material", "dune sand", "--void-ratio", 0.5, "--k-at-least", "2e-4 m/s")
    assert "extrapolated: the tests span" in run("fit", GOETZ, *asked, "--plot", tmp_path / "chart.svg").stdout
    chart = (tmp_path / "chart.svg").read_text("utf-8")
    assert all(label in chart for label in ("water at e 0.500, extrapolated", "k at least"))


def test_fit_answers_both_questions_from_dry_densities(table):
    rows = [
        f"clay,{2700 / (1 + e)},2.7,{1e-11 * 10 ** (e / 0.4)},{method}"
        for e, method in ((0.6, "a"), (0.8, "a"), (1, "b"))
    ]
    path = table("material,dry_density [kg/m3],specific_gravity,k [m/s],method", *rows)
    found = answer("fit", path, "--dry-density", "1.5 g/cm3", "--k-at-most", "1e-7 cm/s")
    [fit], [methods] = found["fits"], found["methods"]
    assert (fit["at"]["k_m_s"], methods["void_ratio"]) == pytest.approx((1e-9, 0.8))
    assert fit["limits"][0]["dry_density_kg_m3"] == pytest.approx(1500)
    assert "dry density ≥ 1500 kg/m³" in run("fit", path, "--k-at-most", "1e-9 m/s").stdout


def test_fit_says_what_it_could_not_use(table):
    outcome = run("fit", table("material,void_ratio,k [m/s],exlude", "Sand,0.6,1e-4,", "sand,0.7,,", "sand,0.8,2e-4,"))
    assert all(words in outcome.stderr for words in ("row 3", "has no k", "fitted apart", "did you mean 'exclude'"))
    assert "two void ratios" in outcome.stdout


def test_predict_gives_rahmans_values_and_the_documented_json():
    found = answer("predict", RAHMAN)
    soils = {soil["id"]: soil for soil in found["soils"]}
    for name, k in {"S-1": 3.74e-4, "S-2": 3.73e-4, "S-3": 3.95e-4, "S-4": 2.61e-4, "S-5": 2.85e-4}.items():
        assert soils[f"{name}/0.70"]["k_m_s"]["rahman"] == pytest.approx(k, rel=0.01)
    assert (soils["S-1/0.70"]["outside_range"], soils["S-1/0.70"]["lab_pi90_m_s"]) == ([], None)
    assert soils["S-3/0.70"]["outside_range"] == ["hazen"]
    assert found["bias"]["hazen"]["n"] == 20


def test_predict_gives_the_biases_that_allen_found_on_his_specimens():
    found = answer("predict", ALLEN)["bias"]
    published = {
        "slichter-wsdot": (1.14, 0.80), "terzaghi-wsdot": (1.05, 0.84), "chapuis-wsdot": (1.05, 0.84),
        "slichter": (2.89, 1.64), "chapuis": (1.21, 1.02),
    }  # fmt: skip
    for method, (mean, cov) in published.items():
        assert (found[method]["n"], found[method]["mean"], found[method]["cov"]) == pytest.approx(
            (73, mean, cov), abs=0.02
        )


@pytest.mark.parametrize(("compacted", "published"), [("no", 0.84), ("yes", 1.00)])
def test_carriers_curve_is_closed_so_as_to_give_about_allens_bias(compacted, published):
    found = answer("predict", ALLEN, "--where", f"compacted={compacted}")["bias"]["carrier"]
    assert found["mean"] == pytest.approx(published, rel=0.3)  # the table has four of the sizes that he summed over


def test_predict_trains():
    found = answer("predict", SOILS, "--train", RAHMAN)
    soil = found["soils"][0]
    assert soil["lab_pi90_m_s"][0] < soil["k_m_s"]["lab"] < soil["lab_pi90_m_s"][1]
    assert found["training"]["cv_rmse_log10"] < found["training"]["formula_rmse_log10"]
    assert "bias" not in found
    with pytest.raises(InputError, match="measured k"):
        run("predict", RAHMAN, "--train", SOILS)


def test_named_columns_apply_to_the_training_file_that_has_them(table):
    path = table("Pit,De,Perm", "a,200,30", "b,300,80", "c,100,9")
    named = ("--column", "d10=De [um]", "--column", "k=Perm [darcy]")
    assert answer("predict", path, "--train", path, *named)["training"]["n"] == 3
    assert answer("predict", path, "--train", RAHMAN, *named)["training"]["n"] == 20


def test_design_values_come_from_the_training_soils():
    found, measured = answer("predict", SOILS, "--train", RAHMAN), answer("predict", RAHMAN)["bias"]
    soil, learnt = found["soils"][0], found["training"]["bias"]
    assert learnt["hazen"] == measured["hazen"]
    assert soil["design_k_m_s"]["hazen"] == pytest.approx(0.35**2 / 100 * measured["hazen"]["design_factor"])
    assert learnt["lab"]["rmse_log10"] == found["training"]["cv_rmse_log10"]
    assert soil["design_k_m_s"]["lab"] <= soil["lab_pi90_m_s"][0]


def test_scoring_on_the_training_soils_is_warned_of():
    assert "flatters" in run("predict", RAHMAN, "--train", RAHMAN).stderr
    assert "flatters" not in run("predict", SOILS, "--train", RAHMAN).stderr


def test_a_sieve_analysis_can_carry_its_measurements(table):
    rows = ["id,sieve [mm],passing [%],porosity,k [m/s]", "a,2,100,0.4,", ",0.2,10,,2e-4", "b,2,100,,", ",0.1,10,,"]
    found = answer("predict", table(*rows))
    assert found["soils"][0]["porosity"] == pytest.approx(0.4)
    assert (found["bias"]["hazen"]["n"], found["bias"]["hazen"]["mean"]) == (1, pytest.approx(0.5))
    with pytest.raises(InputError, match=r"row 6.*'a' a second k"):
        run("predict", table(*rows, "a,1,60,,3e-4"))


@pytest.mark.parametrize(
    ("header", "cell"), [("fines [%]", 3), ("fines", 3), ("fines", "3%"), ("fines", 0.03), ("fines [fraction]", 0.03)]
)
def test_fines_as_a_percentage_or_a_fraction(table, header, cell):
    [soil] = answer("predict", table(f"id,d10 [um],d60 [mm],d90 [mm],{header}", f"a,200,0.6,2,{cell}"))["soils"]
    assert soil["k_m_s"]["massmann"] == pytest.approx(5.3777e-4, rel=1e-4)


def test_a_sheet_and_a_table_give_one_grading_and_one_prediction():
    from_table, from_sheet = (answer("grading", path, "--d", 15)["gradings"][0] for path in (SIEVES, SHEET))
    assert from_table["d_mm"] == pytest.approx(from_sheet["d_mm"])
    assert from_table["d_mm"]["d15"] == pytest.approx(0.23811, rel=1e-4)
    for path in (SIEVES, SHEET):
        assert answer("predict", path)["soils"][0]["k_m_s"]["hazen"] == pytest.approx(0.18899**2 / 100, rel=1e-4)
    assert "d10 is extrapolated" in run("predict", SIEVES).stdout


def test_infiltration_by_hand(table):
    path = table("layer,thickness [m],k [m/s]", "sand,3,1e-4", "silt,1,1e-8")
    found = answer("infiltrate", path, "--gradient", 0.04, "--siltation", 0.5, "--aspect", 1.1)
    assert (found["harmonic_k_m_s"], found["geometric_k_m_s"]) == pytest.approx((3.9988e-8, 1e-5), rel=1e-4)
    assert (found["mean"], found["rate_m_s"]) == ("harmonic", pytest.approx(8.7974e-10, rel=1e-4))
    assert answer("infiltrate", path, "--gradient", 1, "--mean", "geometric")["rate_m_s"] == pytest.approx(9e-6)
    with pytest.raises(InputError, match="siltation"):
        run("infiltrate", path, "--gradient", 1, "--siltation", 90)


def test_a_layer_without_k_is_predicted():
    layer = answer("infiltrate", PROFILE)["layers"][2]
    # Halfway between the loose and compacted porosities, 0.4053 and 0.2960.
    assert (layer["source"], layer["k_m_s"]) == (
        "slichter-wsdot",
        pytest.approx(0.212 * 0.35065**3.5 * 0.15**1.75, rel=1e-3),
    )


def test_a_layer_can_be_predicted_by_the_lab_model(table):
    layer = answer("infiltrate", PROFILE, "--train", RAHMAN)["layers"][2]
    [alone] = answer("predict", table("id,d10 [mm],d60 [mm],n1_60", "a,0.15,0.6,20"), "--train", RAHMAN)["soils"]
    assert (layer["source"], layer["k_m_s"]) == ("lab", pytest.approx(alone["k_m_s"]["lab"]))
    with pytest.raises(InputError, match="needs --train"):
        run("infiltrate", PROFILE, "--method", "lab")


def test_a_keyword_reads_however_it_was_typed(table):
    [fit] = answer("fit", table("material,permeant,void_ratio,k [m/s]", "a,Air.,0.6,1e-4", "a,ａｉｒ,0.7,2e-4"))["fits"]
    assert (fit["permeant"], fit["n"]) == ("air", 2)


NAME = r"[bold]$\x{$ _砂"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("command", "lines"),
    [
        ("fit", ["material,void_ratio,k [m/s]", *(f"{NAME},0.{n},{n}e-4" for n in (5, 6, 8))]),
        ("predict", ["id,d10 [mm],k [m/s]", f"{NAME},0.2,3e-4"]),
        ("predict", ["id,d10 [mm],k [m/s]", *(f"{NAME},0.{n},{n}e-3" for n in range(1, 6))]),
        ("grading", ["id,sieve [mm],passing [%]", f"{NAME},2,100", f"{NAME},0.2,20"]),
        ("infiltrate", ["layer,thickness [ft],k [in/h]", f"{NAME},3,12"]),
    ],
)
def test_names_stay_text_in_tables_and_charts(table, tmp_path, command, lines):
    assert NAME in run(command, table(*lines), "--plot", tmp_path / "chart.png").stdout
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "lines", "words"),
    [
        ("fit", ["material,void_ratio,k", "a,0.6,1e-4"], "unit"),
        ("fit", ["material,k [m/s]", "a,1e-4"], "void_ratio"),
        ("fit", ["material,void_ratio,k [m/s]", "a,0.6,1e-4", "a,0.7,-1e-4"], "row 3.*above zero"),
        ("fit", ["material,void_ratio,k [m/s]", "a,0,1e-4"], "row 2.*void_ratio"),
        ("fit", ["material,permeant,void_ratio,k [m/s]", "a,watr,0.6,1e-4"], "row 2.*'water'"),
        ("fit", ["material,void_ratio,k [m/s],exclude", "a,0.6,1e-4,maybe"], "row 2.*yes, no"),
        ("predict", ["id,d50 [mm]", "a,0.2"], "d10"),
        ("predict", ["id,d10 [mm],d60 [mm]", "a,0.2,0.1"], "row 2.*smaller than d10"),
        ("predict", ["id,d10 [mm],porosity", "a,0.2,38"], r"row 2.*porosity \[%\]"),
        ("predict", ["id,d10 [mm],porosity,void_ratio", "a,0.2,0.4,0.4"], "row 2.*does not agree"),
        ("predict", ["id,d10 [mm],dry_density [g/cm3]", "a,0.2,1.6"], "row 2.*specific_gravity"),
        ("grading", ["sieve [mm],retained [g]", "2,10", "1,30"], "pan"),
        ("grading", ["sieve,passing", "2,100", "1,30"], "row 2.*no unit"),
        ("grading", ["sieve [mm],passing", "2,30", "1,70"], "impossible"),
        ("infiltrate", ["layer,thickness [m],d10 [mm]", "a,1,0.2"], "row 2.*porosity"),
    ],
)
def test_bad_input_names_the_file_the_row_and_the_cure(table, command, lines, words):
    with pytest.raises(InputError, match=f"table.csv.*{words}"):
        run(command, table(*lines))


@pytest.mark.parametrize("name", ["chart.bmp", "absent/chart.png"])
def test_a_chart_that_cannot_be_saved(tmp_path, name):
    with pytest.raises(InputError, match="--plot"):
        run("grading", SIEVES, "--plot", tmp_path / name)
