"""InfluxQL queries, for which the SDK has no builder."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.common import DataSourceRef

DATASOURCE_UID = "permlab-influxdb"
DATASOURCE = DataSourceRef(type_val="influxdb", uid=DATASOURCE_UID)

# The recorder writes each rig's and service's state every 5 s. An older row is never shown as the present.
FRESH = "time > now() - 30s"
# Nothing is ever deleted from InfluxDB. A stage, point or fit that no longer holds loses this mark instead.
CURRENT = '"current" = 1'


@dataclass(frozen=True)
class Query(Dataquery, Builder[Dataquery]):
    """As a table, its fields take the names of its columns. As time series, each is named by `alias`."""

    text: str
    result_format: Literal["table", "time_series"] = "table"
    alias: str = ""
    ref_id: str = "A"

    def build(self) -> Self:
        return self

    def to_json(self) -> dict[str, object]:
        named = {"alias": self.alias} if self.alias else {}
        return {
            "refId": self.ref_id,
            "datasource": DATASOURCE,
            "rawQuery": True,
            "query": self.text,
            "resultFormat": self.result_format,
            **named,
        }


def lettered(queries: Iterable[Query]) -> list[Any]:
    return [replace(query, ref_id=chr(ord("A") + index)) for index, query in enumerate(queries)]


def chosen(*variables: str) -> str:
    """Rows whose tags equal the dashboard's variables of the same names.

    Names are users' text. Grafana escapes nothing inside '$name', and its regex format escapes all that matters.
    """
    return " AND ".join(f'"{name}" =~ /^${{{name}:regex}}$/' for name in variables)


def select(columns: Mapping[str, str], measurement: str, *conditions: str) -> str:
    """`columns` maps each name to its expression."""
    listed = ", ".join(f'{expression} AS "{name}"' for name, expression in columns.items())
    return f'SELECT {listed} FROM "{measurement}" WHERE {" AND ".join(conditions)}'


def current(columns: Mapping[str, str], measurement: str, *conditions: str) -> str:
    """Results, whatever the time range."""
    return select(columns, measurement, *conditions, CURRENT)


def newest(columns: Mapping[str, str], measurement: str, condition: str, per: str) -> str:
    """One whole row for each value of a tag. last() would fill an absent field from an earlier row."""
    return f'{select(columns, measurement, condition, FRESH)} GROUP BY "{per}" ORDER BY time DESC LIMIT 1'


def over_time(name: str, expression: str, measurement: str, *conditions: str, per: str | None = None) -> Query:
    """An aggregate for each of the chart's intervals, so that a month costs the browser no more than a minute."""
    groups = "time($__interval)" + (f', "{per}"' if per else "")
    text = f"{select({name: expression}, measurement, *conditions, '$timeFilter')} GROUP BY {groups} fill(null)"
    return Query(text, "time_series", f"$tag_{per}" if per else name)
