"""Readings taken by hand."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import Field

from permlab.channels import CHANNELS
from permlab.errors import InputError, suggest
from permlab.messages.actions import WrittenColumn
from permlab.units import quantity
from permlab_console.actions import hand
from permlab_console.api.bodies import Body, Seconds, Signed, Words
from permlab_console.api.tests import Status, status_of
from permlab_console.bench.checks import Question
from permlab_console.bench.rows import BenchRow
from permlab_console.dependencies import TheLab

router = APIRouter(prefix="/api/tests", tags=["Hand readings"])


class ColumnBody(Body):
    unit: Annotated[str, Field(max_length=40)] = Field(description="Of the cells that are bare numbers.")
    scale: float = Field(default=1.0, strict=True, description="-1 for a scale that counts down.")
    offset: str | None = Field(default=None, description="The value is the reading × scale + offset.")

    def written(self, channel: str) -> WrittenColumn:
        if channel not in CHANNELS:
            raise InputError(f"columns: unknown channel {channel!r:.60}; {suggest(channel, CHANNELS)}")
        if not self.scale:
            raise InputError(f"columns.{channel}: scale must not be 0; use -1 for a scale that counts down")
        offset = quantity(self.offset, CHANNELS[channel]) if self.offset else 0.0
        return WrittenColumn(unit=self.unit, scale=self.scale, offset=offset)


class CellsBody(Signed):
    columns: dict[str, ColumnBody] = Field(default={}, description="How the readings were written, by channel.")
    reason: Words | None = Field(default=None, description="Needed once the test has stopped.")

    def written(self) -> dict[str, WrittenColumn]:
        return {channel: column.written(channel) for channel, column in self.columns.items()}


class RowsBody(CellsBody):
    rows: list[dict[str, Any]] = Field(
        min_length=1,
        max_length=200,
        description='As {"head": "12 cm", "volume": "250 mL", "duration": "60 s"}. A row may also have the `time` '
        "at which it was read, and `reset`: true if the burettes were reset before it.",
    )


class MendBody(CellsBody):
    at_s: Seconds = Field(description="The row's.")
    cells: dict[str, Any] = Field(description="The new values, as in a row; null empties a cell.")
    onward: bool = Field(default=False, description="Mend the rows below too, while they repeat the old value.")


@router.get("/{id:name}/readings")
def read_rows(lab: TheLab, id: str) -> list[BenchRow]:
    """The rows that were read by hand, each with the point that it gave."""
    return hand.rows_of(lab, lab.test(id))


@router.post("/{id:name}/readings")
async def enter_rows(lab: TheLab, id: str, body: RowsBody) -> Status:
    """Adds hand readings. If one row is impossible, none is kept."""
    await hand.enter(lab, lab.test(id), body.rows, body.operator, body.written(), body.reason or "")
    return await asyncio.to_thread(status_of, lab, lab.test(id))


@router.post("/{id:name}/readings/questions")
def question_rows(lab: TheLab, id: str, body: RowsBody) -> list[Question]:
    """Says which of these rows are far from the rest. Nothing is stored."""
    return hand.questions(lab, lab.test(id), body.rows, body.written())


@router.post("/{id:name}/readings/mends")
async def mend_row(lab: TheLab, id: str, body: MendBody) -> Status:
    """Mends cells of one row. The old values stay in the log."""
    test, reason = lab.test(id), body.reason or ""
    await hand.mend(lab, test, body.at_s, body.cells, body.operator, body.written(), reason, body.onward)
    return await asyncio.to_thread(status_of, lab, lab.test(id))
