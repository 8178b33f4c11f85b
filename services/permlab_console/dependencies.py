"""The parts of the console that a route can ask for."""

from typing import Annotated, Any

from fastapi import Depends, Request

import permlab_console.paths  # noqa: F401 - routes use its {…:name}
from permlab_console.lab import Lab
from permlab_console.security.access import Access
from permlab_console.series import Thinner
from permlab_console.wall.board import Board


def _part(name: str) -> Any:
    async def get(request: Request) -> Any:
        return getattr(request.app.state, name)

    return Depends(get)


TheLab = Annotated[Lab, _part("lab")]
TheBoard = Annotated[Board, _part("board")]
TheAccess = Annotated[Access, _part("access")]
TheThinner = Annotated[Thinner, _part("thinner")]
