"""The console's API, as the commands that start tests of their own use it."""

import asyncio
import time
from typing import Any, Self
from urllib.parse import quote

import httpx

from permlab.errors import InputError
from permlab.settings import Settings


class ConsoleClient:
    def __init__(self, settings: Settings, operator: str) -> None:
        self._address, self._operator = settings.console.address, operator
        token = settings.operator_token
        headers = {"Authorization": f"Bearer {token.get_secret_value()}"} if token else {}
        self._http = httpx.AsyncClient(base_url=self._address, headers=headers, timeout=60, trust_env=False)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._http.aclose()

    async def ready(self, patience_s: float = float("inf")) -> None:
        deadline = time.monotonic() + patience_s
        while True:
            try:
                await self.request("GET", "/healthz")
                return
            except InputError:
                if time.monotonic() > deadline:
                    raise
            await asyncio.sleep(0.2)

    async def start(self, rig: str, sheet: dict[str, Any], started: float, *, recorded: bool = False) -> None:
        sheet = {**sheet, "test": {**sheet["test"], "started": started}}
        body = {"rig": rig, "sheet": sheet, "recorded": recorded, "operator": self._operator}
        await self.request("POST", "/api/tests", json=body)

    async def stop(self, test: str) -> None:
        await self.request("POST", f"{_path(test)}/stop", json={"operator": self._operator})

    async def running(self, rig: str) -> list[str]:
        return [test["id"] for test in await self.request("GET", "/api/tests", params={"rig": rig, "running": True})]

    async def status(self, test: str) -> Any:
        return await self.request("GET", f"{_path(test)}/status")

    async def result(self, test: str) -> Any:
        """Waits until the result allows for every action."""
        while not (await self.status(test))["current"]:
            await asyncio.sleep(0.1)
        return await self.request("GET", _path(test))

    async def request(self, method: str, path: str, **options: Any) -> Any:
        try:
            reply = await self._http.request(method, path, **options)
            body = reply.json()
        except (httpx.HTTPError, ValueError) as error:
            cure = "start the lab with `permlab up`, or correct [console] in lab.toml"
            raise InputError(f"no console answers at {self._address} ({type(error).__name__}); {cure}") from None
        if not reply.is_success:
            raise InputError(f"the console at {self._address} says: {body.get('detail', body)}")
        return body


def _path(test: str) -> str:
    # A client would resolve "." and ".." as folders; the console drops the tab that prevents it.
    return f"/api/tests/{quote(test, safe='')}{'%09' if test in ('.', '..') else ''}"
