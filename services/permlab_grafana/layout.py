"""What every dashboard has: its variables, its links to the others, and panels in rows."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.models import dashboard as models

from permlab_grafana.queries import CURRENT, DATASOURCE, chosen

Row = tuple[int, Sequence[tuple[int, Builder[models.Panel]]]]  # its height, and each panel's width in 24ths


class Fold(NamedTuple):
    """Rows that stay folded away under a title until someone opens them."""

    title: str
    rows: Sequence[Row]


def variable(
    name: str, query: str, sort: models.VariableSort = models.VariableSort.NATURAL_ASC
) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(DATASOURCE)
        .query(query)
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(sort)
    )


def tag_values(tag: str, *within: str) -> str:
    """For labs and rigs. InfluxDB 3 looks back only a day, but the recorder names those every few seconds."""
    return f'SHOW TAG VALUES WITH KEY = "{tag}"' + (f" WHERE {chosen(*within)}" if within else "")


def field_values(name: str, measurement: str, *within: str) -> str:
    """For what can be withdrawn, which a list of tags would go on offering. The newest comes first."""
    conditions = " AND ".join(filter(None, (chosen(*within), CURRENT)))
    return f'SELECT "{name}" FROM "{measurement}" WHERE {conditions} ORDER BY time DESC'


def link(title: str) -> dashboard.DashboardLink:
    builder = dashboard.DashboardLink(title)
    # The SDK's default hides it in a menu.
    builder.build().placement = None  # type: ignore[assignment]
    return builder


def page(
    name: str, title: str, rows: Sequence[Row], *variables: dashboard.QueryVariable, folds: Sequence[Fold] = ()
) -> dashboard.Dashboard:
    others = link("permlab").type(models.DashboardLinkType.DASHBOARDS).tags(["permlab"])
    board = (
        dashboard.Dashboard(title)
        .uid(f"permlab-{name}")
        .tags(["permlab"])
        .timezone("browser")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .variables([variable("lab", tag_values("lab")), *variables])
        .link(others.icon("dashboard").include_vars(True))
    )
    numbers, top = count(1), sum(height for height, _ in rows)
    shown: list[models.Panel | models.RowPanel] = [*_placed(rows, 0, numbers)]
    for y, fold in enumerate(folds, top):
        heading = models.RowPanel(collapsed=True, title=fold.title, id_val=next(numbers))
        heading.grid_pos, heading.panels = models.GridPos(h=1, w=24, x=0, y=y), _placed(fold.rows, y + 1, numbers)
        shown.append(heading)
    board.build().panels = shown
    return board


def _placed(rows: Sequence[Row], y: int, numbers: Iterator[int]) -> list[models.Panel]:
    placed = []
    for height, builders in rows:
        x = 0
        for width, builder in builders:
            panel = builder.build()
            panel.id_val, panel.datasource = next(numbers), DATASOURCE
            panel.grid_pos = models.GridPos(h=height, w=width, x=x, y=y)
            placed.append(panel)
            x += width
        y += height
    return placed


def without_time_picker(board: dashboard.Dashboard) -> dashboard.Dashboard:
    return board.timepicker(dashboard.TimePicker().hidden(True))
