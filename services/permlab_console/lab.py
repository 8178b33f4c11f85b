"""The running lab as the console sees it: the archive to read, the bus to act on, and who is alive."""

import asyncio
import time
from collections.abc import Callable

from permlab.archive import Archive, StoredTest
from permlab.bus import Outbox, Roster, Service
from permlab.errors import InputError, suggest
from permlab.messages.actions import ActionMessage
from permlab.reduction import empty_result
from permlab.results import Result
from permlab.schema import parse
from permlab.settings import Rig, Settings
from permlab.sheet.specification import Specification
from permlab.soils.grain.records import Expected
from permlab.soils.materials import MaterialReport
from permlab_console.problems import Conflict, NotFound, Pending
from permlab_console.security.signing import acting_person

_STORE_WAIT_S = 20.0
_RESULT_WAIT_S = 15.0


class Lab:
    def __init__(self, settings: Settings) -> None:
        self._adopt(settings)
        self.service = Service(settings, "console")
        self.service.on_settings.append(self._adopt)
        self.topics = self.service.topics
        self.outbox = Outbox(self.service, [self.topics.actions, self.topics.readings("+")])
        self.roster = Roster(self.service)
        self.archive = Archive(settings.archive_path)
        self.correcting = asyncio.Lock()
        self.reporting = asyncio.Lock()
        self.entered_t = 0.0  # the time given to the last hand reading
        self.uploading: set[str] = set()  # tests
        self.closing = False

    def _adopt(self, settings: Settings) -> None:
        self.settings = settings
        self.rigs = {rig.id: rig for rig in settings.rigs}
        self.unit = settings.lab.display_unit

    def rig(self, name: str) -> Rig:
        if name not in self.rigs:
            cure = suggest(name, self.rigs) if self.rigs else "add a [[rig]] table to lab.toml"
            raise InputError(f"rig: {name!r:.60} is not in lab.toml; {cure}")
        return self.rigs[name]

    def test(self, name: str) -> StoredTest:
        if (test := self.archive.test(name)) is None:
            raise NotFound(f"there is no test {name!r:.220}; look for it in the list of tests")
        return test

    def result(self, test: StoredTest) -> Result:
        """The newest result; an empty one until there is any."""
        if stored := self.archive.result(test.id):
            return stored.result
        return empty_result(test.sheet)

    def report(self, material: str) -> MaterialReport | None:
        document = self.archive.material_report(material)
        return MaterialReport.model_validate(document) if document else None

    def expected(self, test: StoredTest) -> Expected | None:
        """A test with a grading but no material is reported under its own id."""
        found = (self.archive.material_report(test.material or test.id) or {}).get("expected", {}).get(test.id)
        return Expected.model_validate(found) if found else None

    def specification(self, test: StoredTest) -> Specification | None:
        """The one that the test was given, by which its report is judged."""
        return parse(Specification, test.specification, "specification") if test.specification else None

    def alive(self, name: str) -> bool:
        member = self.roster.members().get(name)
        return member is not None and member.alive

    def reduced_rigs(self) -> set[str]:
        """The rigs that a living reduction instance follows."""
        return {
            rig
            for name, (status, alive) in self.roster.members().items()
            if alive and name.partition("-")[0] == "reduction" and isinstance(status.details.get("rigs"), list)
            for rig in status.details["rigs"]
            if isinstance(rig, str)
        }

    def missing(self) -> list[str]:
        """What keeps the lab from being ready for readings."""
        if not self.service.connected:
            return ["the console has no connection to the broker"]
        problems = [] if self.alive("recorder") else ["the recorder is not running"]
        if unreduced := sorted(self.rigs.keys() - self.reduced_rigs()):
            more = f" and {len(unreduced) - 5} more" if len(unreduced) > 5 else ""
            problems.append(f"no reduction service is running for {', '.join(unreduced[:5])}{more}")
        return problems

    async def stored(self, topic: str, *, patient: bool = False) -> None:
        """Waits for the recorder to commit what has been sent; without limit, if `patient`."""
        try:
            async with asyncio.timeout(None if patient else _STORE_WAIT_S):
                await self.outbox.stored(topic)
        except TimeoutError:
            raise Pending(
                "the recorder has not answered; this is queued and takes effect when it does, so do not repeat it"
            ) from None

    async def act(self, message: ActionMessage, *, patient: bool = False) -> None:
        """Returns once the action is in the archive and has taken effect."""
        if person := acting_person.get():
            message = message.model_copy(update={"operator": person.name, "own_token": True})
        self.outbox.send(self.topics.actions, message)
        await self.stored(self.topics.actions, patient=patient)
        logged = self.archive.action(message.id)
        if logged is None:
            raise Conflict("the recorder set this action aside; the health page says why")
        if logged.refused:
            raise Conflict(logged.refused)

    async def reduced(self, test: str, done: Callable[[str], bool] | None = None) -> None:
        """Waits a while for the result to allow for every action, unless nothing is there to compute it."""
        deadline, done = time.monotonic() + _RESULT_WAIT_S, done or self.archive.is_current
        while not done(test) and time.monotonic() < deadline and self.reduced_rigs():
            await asyncio.sleep(0.05)
