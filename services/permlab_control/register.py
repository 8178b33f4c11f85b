"""Which tests have a programme, and where each stood, from the archive."""

from dataclasses import dataclass
from typing import Any

from permlab.archive import Archive, StoredTest
from permlab.errors import InputError
from permlab.messages.programme import Position, ProgrammeEntry, ProgrammeStatus, Steer
from permlab.settings import Rig, Settings
from permlab.settings.outputs import OutputTable
from permlab_control.driven import DrivenRunner
from permlab_control.guided import GuidedRunner
from permlab_control.runner import Runner

OPERATOR = "control"


@dataclass
class ProgrammeTest:
    id: str
    document: dict[str, Any]
    output: OutputTable | None
    runner: Runner
    stop_sent: bool = False
    stopped: bool = False  # by an operator, though the archive may not show it yet
    status: ProgrammeStatus | None = None


class ProgrammeRegister:
    """`alarms` is the service's own table."""

    def __init__(self, archive: Archive, alarms: dict[str, str]) -> None:
        self._archive, self._alarms = archive, alarms
        self.running: dict[str, ProgrammeTest] = {}  # by rig
        self._done: dict[str, ProgrammeStatus] = {}  # by rig: a test that stopped itself, until the next starts
        self._ended: dict[str, ProgrammeTest] = {}  # by rig: its output has yet to be released
        self._failed: dict[str, dict[str, Any]] = {}  # by rig: the sheet, which is tried again once it is corrected
        self._settings: Settings | None = None
        self._cursor = -1
        self._last_action: str | None = None

    def follow(self, settings: Settings) -> None:
        changes = self._archive.changes(max(self._cursor, 0))
        if changes.tests or settings is not self._settings:
            self._review(settings)
        self._cursor, self._settings = changes.cursor, settings
        newest = self._archive.actions(last=1) if self.running else []
        if newest and (changes.tests or newest[0].message.id != self._last_action):
            for test in self.running.values():
                self._obey(test)
            self._last_action = newest[0].message.id

    def fail(self, rig: str, why: str) -> None:
        test = self._ended[rig] = self.running.pop(rig)
        self._raise(rig, test.id, test.document, why)

    def take_last_position(self, rig: str, test: str) -> Position | None:
        """That of a programme whose output is being released. It is given once, so that the log says so once."""
        found = self._ended.pop(rig, None) or self.running.get(rig)
        if found is None or found.id != test or found.runner.setting is None:
            return None
        found.runner.setting = None
        return found.runner.position

    def statuses(self, now: float) -> dict[str, ProgrammeStatus]:
        statuses = dict(self._done)
        for rig, test in self.running.items():
            old, new = test.status, test.runner.status(now)
            if old and (old.state, old.advice) == (new.state, new.advice):
                new = new.model_copy(update={"since": old.since})
            statuses[rig] = test.status = new
        return statuses

    def _review(self, settings: Settings) -> None:
        before, self.running, self._done = self.running, {}, {}
        failed, self._failed = self._failed, {}
        for rig in settings.rigs:
            stored = next(iter(self._archive.tests(rig=rig.id, limit=1)), None)
            if stored is None or stored.recorded or "programme" not in stored.document:
                continue
            try:
                if stored.stopped is not None:
                    self._note_stop(rig.id, stored)
                elif failed.get(rig.id) == stored.document:
                    self._failed[rig.id] = stored.document
                else:
                    self.running[rig.id] = self._take_up(rig, stored, before.get(rig.id))
            except InputError as error:
                self._raise(rig.id, stored.id, stored.document, str(error))
        for name in failed.keys() - self._failed.keys():
            del self._alarms[f"programme-failed {name}"]
        for name, test in before.items():
            if name not in self.running or self.running[name].id != test.id:
                self._ended[name] = test

    def _raise(self, rig: str, test: str, document: dict[str, Any], why: str) -> None:
        self._failed[rig] = document
        self._alarms[f"programme-failed {rig}"] = f"the programme of test {test!r} cannot be run: {why}"

    def _take_up(self, rig: Rig, stored: StoredTest, known: ProgrammeTest | None) -> ProgrammeTest:
        sheet = stored.sheet
        assert sheet.programme
        output = rig.outputs.get(sheet.programme.output)
        if known is None or known.id != stored.id:
            position = self._logged_position(stored.id)
        elif (known.document, known.output) == (stored.document, output):
            return known
        else:  # the sheet was corrected, or lab.toml changed: the step's setting is worked out afresh
            position = known.runner.position.model_copy(update={"setting": None, "trims": 0, "length_m": None})
        runner = DrivenRunner(sheet, output, position) if output else GuidedRunner(sheet, position)
        return ProgrammeTest(stored.id, stored.document, output, runner)

    def _note_stop(self, rig: str, stored: StoredTest) -> None:
        position = self._logged_position(stored.id)
        if position and position.state == "stopping" and stored.sheet.programme:
            steps = len(stored.sheet.programme.steps)
            self._done[rig] = ProgrammeStatus(
                test=stored.id,
                state="finished",
                step=steps,
                steps=steps,
                summary="the test has stopped itself",
                since=stored.stopped or 0.0,
            )

    def _logged_position(self, test: str) -> Position | None:
        actions = (logged.message.action for logged in reversed(self._archive.actions_of_kind(["programme"], test)))
        return next((action.position for action in actions if isinstance(action, ProgrammeEntry)), None)

    def _obey(self, test: ProgrammeTest) -> None:
        actions = (logged.message.action for logged in self._archive.actions_of_kind(["steer"], test.id))
        commands = [action for action in actions if isinstance(action, Steer)]
        for command in commands[test.runner.position.commands :]:
            test.runner.obey(command)
