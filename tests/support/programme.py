"""A programme, the reducer and a driven rig in one loop, on simulated time."""

import json

from permlab.messages.outputs import OutputReport, SafeCause
from permlab.messages.programme import Steer
from permlab.messages.state import LiveMessage
from permlab.reduction import Reducer
from permlab.settings import parse_settings
from permlab.sheet import parse_sheet
from permlab_control.driven import DrivenRunner
from permlab_control.guided import GuidedRunner
from permlab_control.observation import Observation

TICK_S = 0.5


def output_of(rig, folder):
    unit = "m" if rig.output == "head" else "m3/s"
    table = {"instrument": "io", "limits": [f"{limit!r} {unit}" for limit in rig.limits], "safe": f"0 {unit}"}
    document = {"lab": {"id": "trial"}, "rig": [{"id": "p1", "outputs": {rig.output: table}}]}
    return parse_settings(document, folder).rigs[0].outputs[rig.output]


class Trial:
    """With no `output` the programme guides. The gateway's place is taken by `report`, which obeys at once."""

    def __init__(self, rig, programme, output=None, **tables):
        self.rig, self.output = rig, output
        self.sheet = parse_sheet(rig.sheet("trial") | {"programme": programme} | tables)
        self.reducer = Reducer(self.sheet)
        self.report = OutputReport(output=rig.output, ticket="", cause=SafeCause.START_UP, value=0.0)
        self.now_s, self.log, self.settings = 0.0, [], []
        self.reporting = True  # the reduction service
        self._rows, self._newest, self._dt_s = 0, None, TICK_S
        self.restart()

    def restart(self):
        """Forgets all but the log, as a service that has been killed does."""
        position = self.log[-1].position if self.log else None
        runner = DrivenRunner(self.sheet, self.output, position) if self.output else GuidedRunner(self.sheet, position)
        self.runner = runner

    def steer(self, command, **keys):
        self.runner.obey(Steer(command=command, **keys))
        self.tick()

    def fall_to_safe(self, cause, blocked=None):
        self.rig.set(0.0, self.now_s)
        changes = {"setting": None, "value": 0.0, "cause": cause, "blocked": blocked, "reason": str(cause)}
        self.report = self.report.model_copy(update=changes)

    @property
    def status(self):
        return self.runner.status(0.0)

    @property
    def stage(self):
        return self.reducer.result().stages[-1]

    @property
    def words(self):
        return [entry.text for entry in self.log]

    def run(self, until=lambda: False, for_s=30 * 86_400):
        """Until the programme is over or halted, or `until` is true."""
        end_s = self.now_s + for_s
        while self.now_s < end_s and self.runner.position.state in ("running", "paused") and not until():
            self.tick()
        return self

    def tick(self):
        self.now_s += self._dt_s
        if len(readings := self.rig.advance(self.now_s)):
            self.reducer.feed(readings)
            self._rows, self._newest = self._rows + len(readings), readings[-1:]
        stage = self.stage if self.runner.at_end else None
        self.runner.tick(Observation(self._live() if self.reporting else None, self.report, stage), self._dt_s)
        moved = self.output is not None and self.runner.setting != self.report.setting
        self._dt_s = TICK_S if moved or self.runner.entries else self.rig.interval_s
        self.log += self.runner.entries
        self.runner.entries.clear()
        if moved and self.runner.setting is None:
            self.fall_to_safe(SafeCause.RELEASED)
        elif moved:
            value = self.runner.setting
            self.rig.set(value, self.now_s)
            self.settings.append((self.now_s, value))
            self.report = OutputReport(output=self.rig.output, ticket="", setting=value, value=value, test="trial")

    def _live(self):
        return LiveMessage(
            test="trial",
            method=self.sheet.test.method,
            readings=self._rows,
            t=float(self._newest.t[0]),
            age_s=0.0,
            interval_s=self.rig.interval_s,
            values={name: float(column[0]) for name, column in self._newest.values.items()},
            progress=self.reducer.progress(),
        )


def as_toml(tables):
    """WiredRig.tables() as text for lab.toml."""

    def inline(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {inline(inner)}" for key, inner in value.items()) + "}"
        return json.dumps(value)

    return "".join(
        f"[[{name}]]\n" + "".join(f"{key} = {inline(value)}\n" for key, value in table.items())
        for name, listed in tables.items()
        for table in listed
    )
