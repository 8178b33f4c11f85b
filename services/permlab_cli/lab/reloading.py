"""Watching lab.toml while services run."""

import asyncio
import logging
from collections.abc import Callable
from pathlib import Path

from permlab.bus.service import SERVING, Service
from permlab.errors import InputError
from permlab.settings import Settings, load_settings
from permlab.settings.changes import OnDisk, fingerprint, opened_by, without_restart
from permlab_cli.lab.running import Job, together

_POLL_S = 0.5
_INVALID = "lab-toml-invalid"
log = logging.getLogger("permlab.settings")


class SettingsWatch:
    """With `check`, which raises an InputError for settings that cannot be run, an edit is handed to the services.

    Without it they keep their settings, and say that they need a restart.
    """

    def __init__(self, path: Path, check: Callable[[Settings], object] | None = None) -> None:
        self._path, self._check = path, check
        self._taken = self._seen = self._content()  # before loading, so that an edit in between is not missed
        self.running = self._on_disk = load_settings(path)
        self._problem: str | None = None
        self._services: list[Service] = []
        self._told: dict[Service, Settings] = {}

    async def around(self, job: Job) -> None:
        """Runs a job, and watches on behalf of each service that it starts."""
        SERVING.set(self._services)
        await together(self._keep_watching, job)

    def once(self, wanted: Callable[[Settings], bool], make: Callable[[Settings], Job]) -> Job:
        """A job that starts when lab.toml first calls for it. One that an edit has started cannot stop the lab."""
        tried = self.running

        async def job() -> None:
            nonlocal tried
            if wanted(tried):
                return await make(tried)()
            while True:
                await asyncio.sleep(_POLL_S)
                if self.running is not tried and wanted(tried := self.running):
                    try:
                        return await make(tried)()
                    except InputError as error:
                        self._problem = str(error)

        return job

    def _content(self) -> bytes | None:
        try:
            return self._path.read_bytes()
        except OSError:
            return None

    async def _keep_watching(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            # A file that is half written can be valid, with rigs missing. So it must read the same twice.
            before, self._seen = self._seen, self._content()
            if self._seen == before != self._taken:
                await self._take(self._seen)
            for service in list(self._services):
                self._tell(service)

    async def _take(self, content: bytes | None) -> None:
        try:
            edited = await asyncio.to_thread(self._load)
            problem = None
        except InputError as error:
            edited, problem = self._on_disk, str(error)
        except Exception as error:  # no edit may stop the lab
            log.exception("%s could not be checked", self._path)
            edited, problem = self._on_disk, f"{self._path} could not be checked ({error})"
        if self._content() != content:
            return
        self._taken, self._on_disk, self._problem = content, edited, problem
        if self._check and not problem:
            self.running = without_restart(self.running, edited)
            log.info("%s has changed, and is taken up", self._path)

    def _load(self) -> Settings:
        edited = load_settings(self._path)
        if self._check:
            self._check(without_restart(self.running, edited))
        return edited

    def _tell(self, service: Service) -> None:
        if self._problem and (service.name == "console" or not self._check):
            service.alarm(_INVALID, f"{self._problem}\nThe lab runs on as it was before this edit.")
        else:
            service.clear(_INVALID)
        if self._told.get(service) is self._on_disk:
            return
        self._told[service] = edited = self._on_disk
        if self._check and service.settings is not self.running:
            try:
                service.adopt(self.running)
            except Exception:
                service.log.exception("the changed settings could not be taken up")
                service.details["restart_needed"] = True
                return
        name, used = service.name, service.settings
        service.on_disk = OnDisk(edited)
        same = opened_by(used, name) == opened_by(edited, name) and fingerprint(used, name) == fingerprint(edited, name)
        service.details["restart_needed"] = not same
