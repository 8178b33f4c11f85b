"""The fitting service as a process of its own, in a lab with a real Mosquitto and InfluxDB."""

import pytest

from support.lab import Lab
from support.servers import wait_for

SLOPE = 1e-3
FORMULA_K = 0.212 * 0.4**3.5 * 0.2**1.75  # slichter-wsdot at a d10 of 0.2 mm and a porosity of 0.4


def law(void_ratio):
    return SLOPE * void_ratio**3 / (1 + void_ratio)


class Bench:
    """Hand-read tests on a specimen of 100 cm² at a gradient of one."""

    def __init__(self, lab, influxdb):
        self.lab, self.influxdb = lab, influxdb

    def post(self, path, **body):
        reply = self.lab.http.post(f"/api/{path}", json=body)
        assert reply.is_success, reply.text

    def start(self, test, material, void_ratio=2 / 3, d10_mm=None):
        sheet = {
            "test": {"id": test, "method": "constant-head", "material": material},
            "specimen": {"area": "100 cm2", "height": "10 cm", "void_ratio": void_ratio},
            "conditions": {"temperature": "20 degC"},
        }
        grading = {"grading": {"d10": f"{d10_mm} mm", "d60": f"{2.5 * d10_mm} mm"}} if d10_mm else {}
        self.lab.start_test("p1", sheet | grading)

    def measure(self, test, k_m_s):
        self.post(f"tests/{test}/readings", rows=[{"head": "10 cm", "volume": f"{k_m_s} m3", "duration": "100 s"}])

    def run(self, test, material, k_m_s, **specimen):
        self.start(test, material, **specimen)
        self.measure(test, k_m_s)
        self.lab.stop_test(test)

    def shows(self, material, query, *rows):
        """Waits until InfluxDB holds exactly these rows for a material."""
        text, seen = query.replace("WHERE", f"WHERE material = '{material}' AND current = 1 AND"), []

        def arrived():
            seen[:] = [tuple(row.values())[1:] for row in self.influxdb.query(text)]
            return len(seen) == len(rows) and all(map(alike, seen, rows))

        wait_for(arrived, lambda: f"{rows}, not {seen}, from {text}\n{self.lab.logs()}", every=0.1)

    def line(self, n, slope):
        self.shows("sand", "SELECT n, slope_m_s FROM fit WHERE model = 'kozeny-carman'", (n, slope))

    def expects(self, material, test, *row):
        self.shows(material, f"SELECT source, k_m_s, flagged FROM expected WHERE test = '{test}'", row)


def alike(row, wanted):
    return all(
        b is ... or a == (b if isinstance(b, str) else pytest.approx(b, rel=1e-3))
        for a, b in zip(row, wanted, strict=True)
    )


def test_fits_and_expectations_follow_the_labs_work(tmp_path, mosquitto, influxdb):
    """One test, so that the lab starts once however the tests are shared out."""
    with Lab(tmp_path, mosquitto, influxdb) as lab:
        for service in ("recorder", "reduction", "fitting", "console"):
            lab.run(service)
        bench = Bench(lab.ready(), influxdb)
        a_stage_is_added(bench)
        a_stage_is_excluded_taken_back_and_revised(bench)
        a_leak_is_flagged_while_the_test_runs(bench)
        work_done_while_it_is_down_is_caught_up(bench)
        the_lab_model_trains_itself(bench)
        a_profile_takes_the_predicted_k_until_there_is_a_measured_one(bench)
        assert lab.processes["fitting"].stop() == 0
        assert "Traceback" not in lab.processes["fitting"].log()


def a_stage_is_added(bench):
    bench.run("a", "sand", law(0.5), void_ratio=0.5)
    bench.start("b", "sand", 0.7)
    bench.expects("sand", "b", "other tests", law(0.7), 0)  # before its first reading
    bench.measure("b", law(0.7))
    bench.line(2, SLOPE)
    bench.post("tests/b/stages", void_ratio=0.6)
    bench.measure("b", law(0.6) * 1.7 / 1.6)  # the specimen is shorter, so more flows
    bench.line(3, SLOPE)
    bench.lab.stop_test("b")
    bench.shows("sand", "SELECT stage, void_ratio FROM fit_point WHERE test = 'b'", ("1", 0.7), ("2", 0.6))


def a_stage_is_excluded_taken_back_and_revised(bench):
    began_s = bench.lab.result("b")["stages"][1]["began_s"]
    bench.post("tests/b/fit-exclusions", at_s=began_s, reason="a trial")
    bench.line(2, SLOPE)
    bench.post("tests/a/corrections", changes={"specimen": {"area": "200 cm2"}})  # which halves its k
    bench.line(2, SLOPE * (law(0.7) - law(0.5) / 2) / (law(0.7) - law(0.5)))
    bench.post("tests/a/corrections", changes={"specimen": {"area": "100 cm2"}})
    bench.post("tests/b/fit-exclusions", at_s=began_s, reason="it was sound", excluded=False)
    bench.line(3, SLOPE)
    bench.post("materials/sand/specification", k_at_least=f"{law(0.55)} m/s")
    bench.shows("sand", "SELECT void_ratio FROM fit_limit WHERE kind = 'at least'", (...,))


def a_leak_is_flagged_while_the_test_runs(bench):
    bench.start("leak", "sand", 0.65)
    bench.measure("leak", 20 * law(0.65))
    bench.expects("sand", "leak", "other tests", law(0.65), 1)
    bench.shows("sand", "SELECT test, excluded FROM fit_point WHERE suspect = 1", ("leak", 0))
    flag = bench.lab.http.get("/api/tests/leak/assessment").json()["expected"]["flag"]
    assert flag["message"].startswith("k is 20 times that expected")
    bench.lab.stop_test("leak")


def work_done_while_it_is_down_is_caught_up(bench):
    fitting = bench.lab.processes["fitting"]
    fitting.kill()
    bench.post("tests/leak/corrections", changes={"test": {"material": "mislabelled"}})
    bench.run("c", "sand", law(0.8), void_ratio=0.8)
    fitting.start()
    bench.line(4, SLOPE)
    bench.shows("sand", "SELECT model, n FROM fit WHERE best = 1", ("kozeny-carman", 4))
    bench.shows("sand", "SELECT void_ratio FROM fit_limit WHERE kind = 'at least'", (0.55,))
    bench.shows("mislabelled", "SELECT k_m_s FROM fit_point WHERE test = 'leak'", (20 * law(0.65),))
    bench.post("tests/leak/corrections", changes={"test": {"material": "gravel"}})
    bench.shows("mislabelled", "SELECT k_m_s FROM fit_point WHERE test = 'leak'")


def the_lab_model_trains_itself(bench):
    bench.start("new", "new", d10_mm=0.2)
    bench.expects("new", "new", "grading", FORMULA_K, 0)
    bench.lab.stop_test("new")
    for d10_mm in (0.1, 0.15, 0.3, 0.4):  # each a third as permeable as the formula has it
        bench.run(f"t{d10_mm}", f"sand {d10_mm}", FORMULA_K * (d10_mm / 0.2) ** 1.75 / 3, d10_mm=d10_mm)
    bench.shows("new", "SELECT bias_n, bias_mean FROM prediction WHERE method = 'slichter-wsdot'", (4, 1 / 3))
    expected = bench.lab.http.get("/api/materials/new").json()["expected"]["new"]
    assert (expected["source"], expected["k_m_s"]) == ("lab model", pytest.approx(FORMULA_K / 3, rel=0.15))


def a_profile_takes_the_predicted_k_until_there_is_a_measured_one(bench):
    bench.start("pond", "pond sand", d10_mm=0.2)
    layers = [{"thickness": "3 m"}, {"name": "<b>silt</b>", "thickness": "100 cm", "k": "1e-4 cm/s"}]
    bench.post("tests/pond/corrections", changes={"infiltration": {"gradient": 0.04, "layers": layers}})
    sources = "SELECT source, thickness_m FROM infiltration_layer WHERE lab = 'soils'"
    bench.shows("pond sand", sources, ("lab", 3), ("stated", 1))
    bench.measure("pond", 1e-4)
    bench.shows("pond sand", sources, ("measured in water", 3), ("stated", 1))
    # 4 m / (3 m / 1e-4 + 1 m / 1e-6) = 3.883e-6 m/s, times 0.04 and 0.9
    bench.shows("pond sand", "SELECT k_m_s, rate_m_s FROM infiltration WHERE lab = 'soils'", (3.883e-6, 1.398e-7))
    page = bench.lab.http.get("/materials/pond%20sand").text
    assert ("1.40e-7 m/s (0.503 mm/h)" in page, "&lt;b&gt;silt" in page) == (True, True)
