"""Which tests have a programme, and where each stood, from the archive."""

from dataclasses import dataclass
from typing import Any

from permlab.archive import Archive, StoredTest
from permlab.bus import Service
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
    stop_heard: str | None = None  # the id of an operator's stop, which the archive may not show yet
    status: ProgrammeStatus | None = None


@dataclass(frozen=True)
class _Failure:
    test: str
    document: dict[str, Any]
    why: str


class ProgrammeRegister:
    def __init__(self, service: Service, archive: Archive) -> None:
        self._service, self._archive = service, archive
        self.running: dict[str, ProgrammeTest] = {}  # by rig
        self._done: dict[str, ProgrammeStatus] = {}  # by rig: a test that stopped itself, until the next starts
        self._ended: dict[str, ProgrammeTest] = {}  # by rig: its output has yet to be released
        self._failed: dict[str, _Failure] = {}  # by rig; each is tried again once its sheet is corrected
        self._settings: Settings | None = None
        self._cursor = 0
        self._last_action: int | None = None

    def follow(self, settings: Settings) -> None:
        """If the archive cannot be read this raises, and every programme stays as it was."""
        changes = self._archive.changes(self._cursor)
        if changes.tests or settings is not self._settings:
            self._review(settings)
        self._cursor, self._settings = changes.cursor, settings
        newest = self._archive.actions(last=1) if self.running else []
        if newest and newest[0].number != self._last_action:
            for test in self.running.values():
                self._obey(test)
            self._last_action = newest[0].number

    def fail(self, rig: str, why: str) -> None:
        test = self._ended[rig] = self.running.pop(rig)
        self._set_failed(self._failed | {rig: _Failure(test.id, test.document, why)})

    def take_last_position(self, rig: str, test: str) -> Position | None:
        """That of a programme whose output is being released. It is given once, so that the log says so once."""
        known = (self.running.get(rig), self._ended.pop(rig, None))
        found = next((each for each in known if each and each.id == test), None)
        if found is None or found.runner.setting is None:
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
        running, done, failed = {}, {}, {}
        for rig in settings.rigs:
            stored = next(iter(self._archive.tests(rig=rig.id, limit=1)), None)
            if stored is None or stored.recorded or not stored.document.get("programme"):
                continue
            if stored.stopped is not None:
                if status := self._stopped_itself(stored):
                    done[rig.id] = status
            elif rig.id in self._failed and self._failed[rig.id].document == stored.document:
                failed[rig.id] = self._failed[rig.id]
            else:
                try:
                    running[rig.id] = self._take_up(rig, stored, self.running.get(rig.id))
                except InputError as error:
                    failed[rig.id] = _Failure(stored.id, stored.document, str(error))
        self._ended |= {rig: test for rig, test in self.running.items() if running.get(rig) is not test}
        self.running, self._done, self._last_action = running, done, None
        self._set_failed(failed)

    def _set_failed(self, failed: dict[str, _Failure]) -> None:
        for rig in self._failed.keys() - failed.keys():
            self._service.clear(f"programme-failed {rig}")
        for rig, failure in failed.items():
            self._service.alarm(
                f"programme-failed {rig}", f"the programme of {failure.test!r} cannot run: {failure.why}"
            )
        self._failed = failed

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

    def _stopped_itself(self, stored: StoredTest) -> ProgrammeStatus | None:
        position = self._logged_position(stored.id)
        if position is None or position.state != "stopping":
            return None
        steps, summary = position.index, "the test has stopped itself"
        return ProgrammeStatus(
            test=stored.id, state="finished", step=steps, steps=steps, summary=summary, since=stored.stopped or 0.0
        )

    def _logged_position(self, test: str) -> Position | None:
        actions = (logged.message.action for logged in reversed(self._archive.actions_of_kind(["programme"], test)))
        return next((action.position for action in actions if isinstance(action, ProgrammeEntry)), None)

    def _obey(self, test: ProgrammeTest) -> None:
        actions = (logged.message.action for logged in self._archive.actions_of_kind(["steer"], test.id))
        commands = [action for action in actions if isinstance(action, Steer)]
        for command in commands[test.runner.position.commands :]:
            test.runner.obey(command)
        if test.stop_heard and (logged := self._archive.action(test.stop_heard)) and logged.refused:
            test.stop_heard = None
