"""The list of tests, and one test's page."""

import asyncio
import time
from datetime import date
from typing import Annotated, Literal, NamedTuple

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse

from permlab.archive import StoredTest
from permlab.channels import CHANNELS
from permlab.results import Stage, Trace
from permlab.sheet.specification import Outcome
from permlab_console import history, words
from permlab_console.bench.columns import chosen_columns, last_written
from permlab_console.bench.grid import dial_fields, grid
from permlab_console.bench.rows import bench_rows
from permlab_console.dependencies import TheBoard, TheLab
from permlab_console.lab import Lab
from permlab_console.pages import charts, fields
from permlab_console.pages.constructions import constructions
from permlab_console.pages.layout import page
from permlab_console.records.standing import Standing, record_of, standing_of

router = APIRouter()
_PAGE = 40
_POINTS_SHOWN = 60  # of each stage, unless all are asked for


class Summary(NamedTuple):
    test: StoredTest
    stage: Stage | None  # the last that has a k
    outcome: Outcome | None
    standing: Standing


def _last_with_k(stages: list[Stage]) -> Stage | None:
    return next((stage for stage in reversed(stages) if stage.k_ref_m_s is not None), None)


def summaries(lab: Lab, tests: list[StoredTest]) -> list[Summary]:
    found = []
    for test in tests:
        stored = lab.archive.result(test.id)
        stage = _last_with_k(stored.result.stages) if stored else None
        limits = lab.specification(test)
        outcome = limits.outcome(stage) if limits and stage else None
        found.append(Summary(test, stage, outcome, standing_of(lab.archive, test)))
    return found


@router.get("/tests")
def show_tests(
    request: Request,
    lab: TheLab,
    search: str = "",
    rig: str = "",
    material: str = "",
    client: str = "",
    project: str = "",
    since: date | Literal[""] = "",
    until: date | Literal[""] = "",
    state: Literal["", "running", "stopped"] = "",
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> HTMLResponse:
    found = lab.archive.tests(
        rig=rig or None,
        material=material or None,
        running=state == "running" if state else None,
        search=search.strip() or None,
        client=client or None,
        project=project or None,
        since=since or None,
        until=until or None,
        limit=_PAGE + 1,
        offset=offset,
    )
    return page(
        request,
        "tests.html",
        tests=summaries(lab, found[:_PAGE]),
        asked={"search": search, "rig": rig, "material": material, "state": state}
        | {"client": client, "project": project, "since": since, "until": until},
        newer=max(0, offset - _PAGE) if offset else None,
        older=offset + _PAGE if len(found) > _PAGE else None,
        clients=lab.archive.clients(),
        projects=lab.archive.projects(),
        rigs=list(lab.rigs),
        materials=lab.archive.materials(),
    )


@router.get("/tests/{id:name}")
async def show_test(
    request: Request, lab: TheLab, board: TheBoard, id: str, all: bool = False, columns: str = ""
) -> HTMLResponse:
    test = lab.test(id)
    running = test.stopped is None
    tile = next((tile for tile in board.wall().tiles if running and tile.state != "idle" and tile.test == id), None)
    known = board.known[test.rig] if tile else None
    live = known.current(time.monotonic()) if known else None
    logged = bool(live and live.age_s is not None)
    programme = lab.roster.programmes().get(test.rig)
    values = live.values if live and live.age_s is not None and not live.silent else {}

    def render() -> HTMLResponse:
        stored = lab.archive.result(id)
        result, limits = stored.result if stored else lab.result(test), lab.specification(test)
        rows = bench_rows(lab.archive, test, stored)
        bench = grid(test.sheet, rows, chosen_columns(test.sheet, rows, last_written(lab.archive, id), columns))
        numbers = {row.point.began_s: number for number, row in enumerate(rows, 1) if row.point}
        awaits_rows = not result.readings and not test.recorded and not (known and known.rig.channels)
        constructed = [constructions(stage, number) for number, stage in enumerate(result.stages, 1)]
        leading = (constructed and constructed[-1]) or [
            charts.k_against_time(result, stored.trace if stored else Trace(), lab.unit, limits, numbers),
            charts.velocity_against_gradient(result, lab.unit),
        ]
        drawn = [*leading, charts.stages_against_void_ratio(result, lab.unit)]
        return page(
            request,
            "test.html",
            test=test,
            record=record_of(lab, test),
            running=running,
            current=stored is not None and stored.revision == test.revision,
            result=result,
            elapsed_s=stored.progress.elapsed_s if stored else 0,
            tile=tile,
            programme=programme if programme and programme.test == id else None,
            progress=live.progress if live and not live.silent else None,
            values={name: values[name] for name in CHANNELS if name in values},
            logged=logged,
            down=known.down if known else [],
            last=_last_with_k(result.stages),
            expected=lab.expected(test),
            limits=limits,
            constructions=constructed,
            charts=[chart for chart in drawn if chart],
            windows=charts.steady_windows(result),
            channels=charts.channel_charts(),
            shown=None if all else _POINTS_SHOWN,
            bench=bench if bench.stages or not (test.recorded or test.pruned) else None,
            by_hand=bool(bench.stages) or awaits_rows,
            row_numbers={} if bench.entry.schedule else numbers,
            dial=dial_fields(),
            cell_names={name: words.cell_name(name) for name in CHANNELS},
            height=fields.measured("height", "New height", "length", hint="the void ratio follows from it"),
            sheet=list(history.flattened(test.document)),
            entries=history.of_test(lab.archive, id)[::-1],
        )

    return await asyncio.to_thread(render)
