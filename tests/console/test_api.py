"""A day's work through the API."""

import hashlib
import io
import json
import math
import os
import subprocess
import time
import tomllib
from itertools import islice

import openpyxl
import pytest

from permlab.offline import reduce
from support.console import HAND_K, LOGS, api, hand_rows, hand_sheet, post, run_scenario, tile
from support.servers import need, wait_for

ROOT = LOGS.parents[1]


def by_hand(lab, test, material=None, k=HAND_K, rig="p1", **tables):
    lab.start_test(rig, hand_sheet(test, material, **tables))
    post(lab, f"{api(test)}/readings", rows=hand_rows(k), operator="Day shift")
    return lab.result(test, 3)


def upload(lab, test, content=None, name="sand.csv"):
    sheet = (LOGS / "sand.toml").read_text().replace('id = "sand"', f'id = "{test}"')
    data = (LOGS / "sand.csv").read_bytes() if content is None else content
    return lab.http.post("/api/uploads", files={"sheet": ("s.toml", sheet), "data": (name, data)})


def test_hand_readings_give_the_k_of_a_hand_calculation(lab):
    [stage] = by_hand(lab, "by-hand")["stages"]
    assert [point["gradient"] for point in stage["points"]] == pytest.approx([1, 2, 3])
    assert stage["k_ref_m_s"] == pytest.approx(HAND_K)
    assert tile(lab, "p1", state="steady")["k"] == "1.00e-2"  # cm/s


def test_a_borehole_takes_hand_readings(lab):
    lab.start_test("p1", {"test": {"id": "bh", "method": "borehole"}, "apparatus": {"casing_diameter": "11 cm"}})
    row = {"head_start": "271.828 cm", "head_end": "100 cm", "duration": "1000 s", "temperature": "20 degC"}
    post(lab, f"{api('bh')}/readings", rows=[row])
    # Hvorslev: k = π D ln(h1 / h2) / (11 t).
    assert lab.result("bh", 1)["stages"][0]["points"][0]["k_m_s"] == pytest.approx(3.14159e-5, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"volume": "60"}, "volume"),
        ({"head": "0 cm"}, "head"),
        ({"hed": "1 cm"}, "head"),
        ({"duration": "-5 s"}, "dura"),
    ],
)
def test_one_impossible_hand_reading_keeps_out_its_whole_request(lab, change, words):
    test = f"slip {change}"
    lab.start_test("p1", hand_sheet(test))
    good = hand_rows()[0]
    reply = lab.http.post(f"{api(test)}/readings", json={"rows": [good, good | change]})
    assert reply.status_code == 422
    assert reply.json()["detail"].startswith("row 2: ")
    assert words in reply.json()["detail"]
    post(lab, f"{api(test)}/readings", rows=[good])
    assert len(lab.result(test, 1)["stages"][0]["points"]) == 1


def test_an_excluded_point_leaves_the_line_and_can_be_taken_back(lab):
    by_hand(lab, "excluding")
    post(lab, f"{api('excluding')}/readings", rows=[hand_rows(1.03 * HAND_K)[2]])
    [before] = lab.result("excluding", 4)["stages"]
    at_s, path = before["points"][3]["began_s"], f"{api('excluding')}/exclusions"
    assert lab.http.post(path, json={"at_s": at_s, "reason": " "}).status_code == 422
    assert lab.http.post(path, json={"at_s": at_s + 99, "reason": "no such point"}).status_code == 422
    post(lab, path, at_s=at_s, reason="misread cylinder")
    [stage] = lab.result("excluding")["stages"]
    assert stage["k_ref_m_s"] == pytest.approx(HAND_K)
    assert stage["points"][3]["status"] == "rejected"
    assert "misread cylinder" in stage["points"][3]["flags"][0]["message"]
    post(lab, path, at_s=at_s, reason="it was right", excluded=False)
    assert lab.result("excluding")["stages"] == [before]


def test_the_dry_mass_is_corrected_after_stopping_and_every_action_is_kept(lab):
    began = time.time()
    assert by_hand(lab, "drying")["stages"][0]["void_ratio"] is None
    post(lab, f"{api('drying')}/stages", height="9.5 cm", operator="Night shift")
    post(lab, f"{api('drying')}/readings", rows=hand_rows(), operator="Night shift")
    post(lab, f"{api('drying')}/stop", operator="Night shift")
    changes = {"specimen": {"dry_mass": "800 g", "specific_gravity": 2.65}}
    assert post(lab, f"{api('drying')}/corrections", changes=changes, reason="oven dried", operator="Checker")[
        "current"
    ]
    # e = Gs ρw V / m − 1, with 500 cm³ and then 475 cm³.
    void_ratios = [stage["void_ratio"] for stage in lab.result("drying")["stages"]]
    assert void_ratios == pytest.approx([0.656, 0.573], abs=0.004)
    log = lab.http.get(f"{api('drying')}/actions").json()
    assert [(entry["operator"], entry["kind"]) for entry in log] == [
        ("unnamed", "start"),
        ("Day shift", "note"),
        ("Night shift", "new-stage"),
        ("Night shift", "note"),
        ("Night shift", "stop"),
        ("Checker", "correct"),
    ]
    assert all(began <= entry["at"] <= time.time() for entry in log)
    assert "specimen.dry_mass from nothing to 800 g" in log[-1]["text"]
    assert lab.http.get("/api/actions?last=1").json()[0]["operator"] == "Checker"


def test_what_cannot_be_done_is_refused_with_its_reason(lab):
    by_hand(lab, "first")
    bad_height = hand_sheet("second", specimen={"area": "50 cm2", "height": "10 kg"})
    for path, body, status, words in [
        ("/api/tests", {"rig": "p1", "sheet": hand_sheet("second")}, 409, "first"),
        ("/api/tests", {"rig": "p2", "sheet": hand_sheet("first")}, 409, "first"),
        ("/api/tests", {"rig": "p99", "sheet": hand_sheet("second")}, 422, "lab.toml"),
        ("/api/tests", {"rig": "p2", "sheet": bad_height}, 422, "specimen.height"),
        ("/api/tests", {"rig": "p2"}, 422, "sheet: is missing"),
        ("/api/tests/second/stop", {}, 404, "second"),
        ("/api/tests/first/stages", {"height": "95 cm"}, 422, "check the number"),
        ("/api/tests/first/corrections", {"changes": {"test": {"id": "renamed"}}}, 409, "id"),
        ("/api/tests/first/corrections", {"changes": {"specimen": {"height": None}}}, 422, "specimen.height"),
        ("/api/tests/first/notes", {"text": "x", "operater": "Day shift"}, 422, "operator"),
    ]:
        reply = lab.http.post(path, json=body)
        assert (reply.status_code, words in reply.json()["detail"]) == (status, True), (path, body, reply.text)
    lab.stop_test("first")
    assert lab.http.post("/api/tests/first/readings", json={"rows": hand_rows()}).status_code == 409


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"{",
        b"\xff\xfe\x00",
        b"[" * 50_000,
        b'{"rig": "p1", "sheet": {"test": {"id": "\\ud800", "method": "air"}}}',
        b'{"rig": "p1", "sheet": {"specimen": {"void_ratio": NaN}}}',
        b'{"rig": "p1", "sheet": ' + b'{"a": ' * 400 + b"1" + b"}" * 401,
    ],
    ids=["empty", "cut short", "binary", "deep", "half a character", "NaN", "deep sheet"],
)
def test_a_broken_body_is_a_clear_refusal(lab, body):
    reply = lab.http.post("/api/tests", content=body, headers={"Content-Type": "application/json"})
    assert reply.status_code in (400, 422)
    assert isinstance(reply.json()["detail"], str)


def test_an_upload_gives_the_result_that_reduce_gives_and_can_be_found_and_reported(lab):
    assert upload(lab, "uploaded").status_code == 201
    assert lab.result("uploaded") == {**reduce(LOGS / "sand.toml").model_dump(mode="json"), "test": "uploaded"}
    [found] = lab.http.get("/api/tests", params={"search": "UPLOADED", "material": "medium sand"}).json()
    assert (found["id"], found["running"]) == ("uploaded", False)
    assert lab.http.get("/api/tests", params={"search": "uploaded", "running": True}).json() == []

    reports = {each: lab.http.get(f"{api('uploaded')}/report.{each}") for each in ("xlsx", "csv", "ags")}
    assert reports["csv"].headers["content-disposition"] == 'attachment; filename="uploaded-report.csv"'
    assert hashlib.sha256((LOGS / "sand.csv").read_bytes()).hexdigest() in reports["csv"].text
    assert '"GROUP","PTST"' in reports["ags"].text
    assert openpyxl.load_workbook(io.BytesIO(reports["xlsx"].content)).sheetnames
    assert lab.http.get(f"{api('uploaded')}/report.exe").status_code == 422


def test_a_file_with_a_fault_near_its_end_leaves_no_test(lab):
    reply = upload(lab, "torn", (LOGS / "sand.csv").read_bytes() + b"never,1,2,3\n" * 3 + b"9999,1,2,3\n", "rig 4.csv")
    assert reply.status_code == 422
    assert "rig 4.csv" in reply.json()["detail"]
    assert "permlab-upload" not in reply.text
    assert lab.http.get(api("torn")).status_code == 404


def test_a_sheet_file_is_read_without_being_stored(lab):
    text = (LOGS / "sand.toml").read_text()
    assert lab.http.post("/api/sheets", files={"sheet": ("s.toml", text.encode("utf-16"))}).json() == tomllib.loads(
        text
    )


def test_channels_are_thinned_without_losing_their_extremes(lab):
    run_scenario(lab, "p1", "spikes", "thinned", 1000)
    thin = lab.http.get(f"{api('thinned')}/channels?points=50").json()["channels"]["flow"]
    whole = lab.http.get(f"{api('thinned')}/channels?points=8000").json()["channels"]["flow"]
    assert len(thin["t_s"]) <= 50 < 900 < len(whole["t_s"])
    assert max(thin["high"]) == max(whole["mean"]) > 1.2 * max(thin["mean"])
    part = lab.http.get(f"{api('thinned')}/channels?from_s=100&to_s=109.5").json()["channels"]["flow"]
    assert part["t_s"] == list(range(100, 110))
    assert any(lab.http.get(f"{api('thinned')}/trace").json()["k_ref_m_s"])


def test_a_material_is_fitted_questioned_and_specified(lab):
    def k_at(e):
        return 1e-3 * e**3 / (1 + e)

    for e in (0.5, 0.6, 0.7, 0.8):
        specimen = {"area": "50 cm2", "height": "10 cm", "void_ratio": e}
        by_hand(lab, f"fit {e}", "fit/sand", k_at(e), specimen=specimen, tolerances={"height": "5 %"})
        post(lab, "/api/materials/fit%2Fsand/specification", k_at_least=f"{k_at(0.6) * 100} cm/s")
        lab.stop_test(f"fit {e}")
    path = "/api/materials/fit%2Fsand"

    def fitted(n):
        return wait_for(lambda: [fit for fit in lab.http.get(path).json()["fits"] if fit["n"] == n], f"{n} stages")[0]

    assert fitted(4)["models"]["kozeny-carman"]["slope_m_s"] == pytest.approx(1e-3)
    assert lab.http.get(f"{path}/k?void_ratio=0.65").json()["k_m_s"] == pytest.approx(k_at(0.65))
    [limit] = lab.http.get(f"{path}/density", params={"k_at_least": f"{k_at(0.55)} m/s"}).json()
    assert limit["void_ratio"] == pytest.approx(0.55, rel=1e-3)

    outcomes = [lab.http.get(f"{api(f'fit {e}')}/assessment").json()["outcomes"] for e in (0.5, 0.6, 0.7)]
    assert outcomes == [["fail"], ["too close to call"], ["pass"]]
    assert "too close to call" in lab.http.get("/materials/fit%2Fsand").text

    post(lab, f"{api('fit 0.8')}/fit-exclusions", at_s=0, reason="segregated")
    assert fitted(3)["void_ratio_range"] == [0.5, 0.7]
    assert lab.result("fit 0.8")["stages"][0]["k_ref_m_s"] == pytest.approx(k_at(0.8))


def test_the_event_stream_carries_the_time_of_each_new_reading(lab):
    lab.start_test("p3", hand_sheet("streamed"))
    with lab.http.stream("GET", "/api/wall/events") as reply, lab.publisher() as publish:
        events = (json.loads(line[5:]) for line in reply.iter_lines() if line.startswith("data:"))
        assert len(next(events)["tiles"]) == 48
        t = math.ceil(time.time())
        publish("p3", {"v": 1, "stream": "live", "seq": 0, "t": [t], "values": {"head": [0.2], "flow": [1e-6]}})
        changed = next(e["tiles"] for e in islice(events, 60) if any(each["t"] == t for each in e["tiles"]))
    assert "p3" in [each["rig"] for each in changed]
    assert len(changed) < 48


def test_bad_messages_are_counted_and_shown_as_text(lab):
    before = lab.http.get("/api/health").json()["bad_messages"]
    with lab.publisher() as publish:
        publish("p2", b"<script>not json")
        publish("p2", {"v": 1, "stream": "bad", "seq": 0, "t": [1.0], "values": {"head": [1]}})
        publish("nowhere", {"v": 1, "stream": "bad", "seq": 0, "t": [time.time()], "values": {"head": [1]}})

    def counted():
        health = lab.http.get("/api/health").json()
        return health["bad_messages"] == before + 3 and len(health["set_aside"]) >= 3 and health

    codes = [message["code"] for message in wait_for(counted, every=0.2)["set_aside"][:3]]
    assert codes == ["unknown-rig", "bad-time", "malformed"]
    assert "&lt;script&gt;not json" in lab.http.get("/health").text


def test_every_api_route_is_described_with_no_outside_address(lab):
    paths = lab.http.get("/openapi.json").json()["paths"]
    assert {"/healthz", "/api/tests", "/api/tests/{id}", "/api/tests/{id}/stop"} <= paths.keys()
    page, manual = lab.http.get("/docs").text, (ROOT / "docs" / "api.md").read_text()
    for path, methods in paths.items():
        assert f"<code>{path}</code>" in page
        assert all(route["description"] for route in methods.values())
        parts = path.split("/")  # the manual gives a route whole, or as a route and what is beneath it
        splits = (("/".join(parts[:n]), "/".join(parts[n:])) for n in range(3, len(parts)))
        beneath = any(head in manual and (f"`{tail}`" in manual or head == "/api/imports") for head, tail in splits)
        assert f"{path}`" in manual or beneath, path
    assert "//" not in page


def test_the_manuals_example_runs(lab, tmp_path):
    script = (ROOT / "docs" / "api.md").read_text().split("```")[1].removeprefix("sh")
    script = script.replace("http://127.0.0.1:8080", lab.url).replace("curl -sS", "curl -sS --fail --noproxy '*'")
    if "--json" not in subprocess.check_output([need("curl"), "--help", "all"], text=True):
        pytest.skip("curl is older than 7.82")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    subprocess.run([need("sh"), "-ec", script], cwd=tmp_path, env=os.environ | lab.env, check=True, capture_output=True)
    assert lab.result("S-1")["stages"][0]["k_ref_m_s"] == pytest.approx(HAND_K)
    assert (tmp_path / "S-1.pdf").read_bytes().startswith(b"%PDF")
    assert lab.result("sand")["readings"] == len((LOGS / "sand.csv").read_text().splitlines()) - 1
