"""Kills a lab's processes at random mid-test, and then checks that nothing was lost, repeated or changed.

The gateway reads files that this module writes, so the files say exactly what the lab should hold.
Meanwhile a programme drives a regulator, which must never be left unsafe.
"""

import random
import threading
import time
from collections import Counter
from contextlib import closing, contextmanager
from datetime import UTC, datetime

import numpy as np

from permlab.archive import Archive
from permlab.bus.journal import Journal
from permlab.offline import reduce
from permlab.readings import concatenate
from permlab_sim import scenario
from permlab_sim.driven import driven_rig
from permlab_sim.instruments.driven import WiredRig
from support.lab import Lab
from support.programme import as_toml
from support.servers import InfluxDB, Mosquitto, wait_for

SCENARIOS = {"p1": "sand-stages", "p2": "sand-balance", "p3": "falling-head"}
UNITS = {"head": "m", "flow": "m3/s", "temperature": "degC", "mass": "kg", "height": "m"}
SERVICES = ("gateway", "reduction", "fitting", "recorder", "control", "console")
LEASE_S = 3
_SPEED = 100  # simulated seconds a second


class Logger:
    """Appends a simulated rig's readings to a file."""

    def __init__(self, folder, rig, seed, t0):
        self.rig, self.t0, self.path = rig, t0, folder / f"{rig}.csv"
        self.simulator = scenario(SCENARIOS[rig], seed)
        self.sheet = self.simulator.sheet(rig)
        self.sheet["test"]["started"] = t0 - 1
        self.headers = {name: f"{name} [{UNITS[name]}]" for name in self.simulator.channels}
        self.path.write_text(",".join(["time", *self.headers.values()]) + "\n")
        self.written = []

    def config(self):
        return (
            f'[[instrument]]\nid = "{self.rig}"\ndriver = "csv"\nfile = "{self.path.name}"\ntime = "time"\n'
            f'interval = "0.1 s"\n[[rig]]\nid = "{self.rig}"\n'
        ) + "".join(
            f'[rig.channels.{name}]\ninstrument = "{self.rig}"\ncolumn = "{header}"\nunit = "{UNITS[name]}"\n'
            for name, header in self.headers.items()
        )

    def write(self, until_s):
        readings = self.simulator.advance(until_s)
        self.written.append(readings)
        with self.path.open("a") as file:
            for row, t in enumerate(readings.t.tolist()):
                cells = (repr(float(readings.values[name][row])) for name in self.headers)
                file.write(",".join([datetime.fromtimestamp(self.t0 + t, UTC).isoformat(), *cells]) + "\n")


class Regulator:
    """A rig whose programme outlasts the kills, and what its regulator was given."""

    def __init__(self, wired):
        self.wired = wired
        self.safe_after_s = {}  # by the process that was killed
        programme = {"gradients": [0.4, 1.2] * 50, "ramp": "2 s", "step_limit": "4 s"}
        self.sheet = wired.rig.sheet("driven") | {"programme": programme}

    def is_driven(self):
        return self.wired.bench.setting() > 0

    def check_it_falls_safe(self, victim, lab):
        """Nothing renews the lease without the broker or the control service, and nothing watches without reduction."""
        if victim in ("broker", "control", "reduction"):
            killed_at = time.monotonic()
            wait_for(lambda: not self.is_driven(), lab.logs)
            self.safe_after_s[victim] = self.wired.settings[-1].at - killed_at

    def is_driven_once_resumed(self, lab):
        """A step of 4 s can end before the head has come back from a kill. Only that halt is resumed."""
        status = lab.http.get("/api/tests/driven/programme")
        if status.is_success and (status.json() or {}).get("reason") == "the head has not followed its setting":
            lab.http.post("/api/tests/driven/programme", json={"command": "resume"})
        return self.is_driven()

    def check(self, lab):
        wait_for(lambda: self.is_driven_once_resumed(lab), lab.logs, every=0.5)
        lab.stop_test("driven")
        wait_for(lambda: not self.is_driven(), lab.logs)
        low, high = self.wired.rig.limits
        assert all(low <= setting.value <= high * (1 + 1e-6) for setting in self.wired.settings)
        with closing(Archive(lab.archive_path)) as archive:
            steps = [
                logged.message.action.position.index for logged in archive.actions_of_kind(["programme"], "driven")
            ]
        assert steps == sorted(steps)  # it never began again
        assert steps[-1] > 0


@contextmanager
def logging(loggers):
    stop = threading.Event()

    def write():
        until_s = 0
        while not stop.wait(0.1) or until_s < 2000:
            until_s += _SPEED / 10
            for logger in loggers:
                logger.write(until_s)

    thread = threading.Thread(target=write)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def rounds(chance, names, kills):
    """Each process alone, then all together, then any few."""
    plan = [[name] for name in chance.sample(names, len(names))] + [names]
    while sum(map(len, plan)) < kills:
        plan.append(chance.sample(names, chance.choice([1, 1, 2, 3, len(names)])))
    return plan


def torment(folder, seed, kills):
    """Returns the kills of each process, the rows checked and the times to a safe output, or raises AssertionError."""
    with WiredRig(driven_rig("sand"), "p4", speed=2) as wired:
        regulator = Regulator(wired)
        return *_torment(folder, seed, kills, regulator), regulator.safe_after_s


def _torment(folder, seed, kills, regulator):
    chance, killed = random.Random(seed), Counter()
    loggers = [Logger(folder, rig, seed, float(int(time.time()) - 4 * 86_400)) for rig in SCENARIOS]
    extra = "".join(logger.config() for logger in loggers) + as_toml(regulator.wired.tables(lease=f"{LEASE_S} s"))
    with Mosquitto(folder) as broker, InfluxDB(folder) as influxdb, Lab(folder, broker, influxdb, (), extra) as lab:
        processes = {"broker": broker, "influxdb": influxdb} | {name: lab.run(name) for name in SERVICES}
        lab.ready()
        for logger in loggers:
            lab.start_test(logger.rig, logger.sheet)
            wait_for(lambda rig=logger.rig: _has_its_place(lab, rig), lab.logs)
        lab.start_test("p4", regulator.sheet)
        with logging(loggers):
            for turn, victims in enumerate(rounds(chance, list(processes), kills)):
                time.sleep(chance.uniform(0.2, 2))
                if in_turn := turn < len(processes):
                    lab.ready()
                    given = len(regulator.wired.settings)
                    wait_for(lambda n=given: regulator.wired.settings[n:] and regulator.is_driven(), lab.logs)
                for name in victims:
                    assert processes[name].running, processes[name].log()
                    processes[name].kill()  # this broker keeps nothing on disk, so its memory goes with it
                killed.update(victims)
                if in_turn:
                    regulator.check_it_falls_safe(victims[0], lab)
                time.sleep(chance.uniform(0, 1))
                for name in chance.sample(victims, len(victims)):
                    processes[name].start(wait=False)
                if chance.random() < 0.7:  # otherwise the next blow may fall during the recovery
                    regulator.is_driven_once_resumed(lab.ready())
        lab.ready()
        regulator.check(lab)
        rows = sum(_check(lab, influxdb, logger) for logger in loggers)
        wait_for(lambda: influxdb.query("SELECT * FROM fit_point"), lab.logs)
        assert not any("Traceback" in process.log() for process in lab.processes.values()), lab.logs()
    return killed, rows


def _has_its_place(lab, rig):
    """On its very first start a gateway passes over what a file already holds."""
    with closing(Journal(lab.archive_path.with_name(f"journal-gateway+{rig}.sqlite"))) as journal:
        return journal.kept()


def _check(lab, influxdb, logger):
    written, test = concatenate(logger.written), logger.rig
    expected = reduce(logger.sheet, logger.path).model_dump(mode="json")
    points = [(point["status"], point["k_ref_m_s"]) for stage in expected["stages"] for point in stage["points"]]
    assert any(status == "steady" for status, _ in points)
    assert lab.result(test, len(written)) == expected
    lab.stop_test(test)
    assert lab.result(test) == expected

    with closing(Archive(lab.archive_path)) as archive:
        stored = concatenate(list(archive.readings(archive.test(test))))
        assert archive.rows("PRAGMA integrity_check") == [("ok",)]
    np.testing.assert_allclose(stored.t - logger.t0, written.t, rtol=0, atol=2e-6)
    for name, column in written.values.items():
        np.testing.assert_array_equal(stored.values[name], column)

    def in_influxdb(fields, measurement, also=""):
        rows = influxdb.query(f"SELECT {', '.join(fields)} FROM {measurement} WHERE rig = '{test}' {also}")
        return [tuple(row[field] for field in fields) for row in rows]

    def current_points():  # a k that no longer holds is 0 there
        return [(status, k or None) for status, k in in_influxdb(["status", "k_ref_m_s"], "point", "AND current = 1")]

    heads = [(head,) for head in written.values["head"].tolist()]
    wait_for(lambda: in_influxdb(["head"], "reading") == heads, "each reading once in InfluxDB", every=0.5)
    wait_for(lambda: current_points() == points, "the same points in InfluxDB", every=0.5)
    return len(written)
