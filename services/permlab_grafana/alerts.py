"""The alert rules. They cannot use a dashboard's variables, so each covers every lab in the bucket."""

from typing import Literal

from grafana_foundation_sdk.builders import alerting, expr
from grafana_foundation_sdk.models.alerting import RelativeTimeRange
from grafana_foundation_sdk.models.common import DataSourceRef

from permlab.attention import Need
from permlab_grafana.queries import DATASOURCE_UID, Query

FOLDER = "permlab"
GROUP = "permlab"
INTERVAL_S = 10
_EXPRESSIONS = "__expr__"
_TAGS = {"rig_state": "rig", "service": "service"}

# Summaries say .Labels, not $labels, which some versions of Grafana expand in a file as an environment variable.
_RIG = "Rig {{ .Labels.rig }}"
_SERVICE = '{{ with index .Labels "service" }}{{ . }}{{ else }}The recorder or InfluxDB{{ end }}'


def _rule(
    title: str,
    measurement: str,
    field: str,
    comparison: str,
    summary: str,
    severity: Literal["info", "warning", "critical"],
    lasting: str = "0s",
) -> alerting.Rule:
    text = f'SELECT last("{field}") FROM "{measurement}" WHERE $timeFilter GROUP BY "lab", "{_TAGS[measurement]}"'
    source = DataSourceRef(type_val=_EXPRESSIONS, uid=_EXPRESSIONS)
    reduce = expr.TypeReduce().ref_id("B").datasource(source).expression("A").reducer("last")
    compare = expr.TypeMath().ref_id("C").datasource(source).expression(f"$B {comparison}")
    steps = [
        ("A", DATASOURCE_UID, Query(text, "time_series"), 60),
        ("B", _EXPRESSIONS, reduce, 0),
        ("C", _EXPRESSIONS, compare, 0),
    ]
    return (
        alerting.Rule(title)
        .uid(f"permlab-{title.lower().replace(' ', '-')}")
        .folder_uid(FOLDER)
        .rule_group(GROUP)
        .queries(
            [
                alerting.Query(ref_id).datasource_uid(uid).model(model).relative_time_range(RelativeTimeRange(since, 0))
                for ref_id, uid, model, since in steps
            ]
        )
        .condition("C")
        .for_val(lasting)
        .annotations({"summary": summary})
        .labels({"severity": severity})
        .no_data_state("OK")
        .exec_err_state("OK")
    )


def rules() -> list[alerting.Rule]:
    # The recorder writes every row, so no rows means that it or InfluxDB is down. One rule says so, not all of them.
    down = _rule("Service down", "service", "alive", "== 0", f"{_SERVICE} is down.", "critical", "1m")
    person = list(Need).index(Need.PERSON)
    return [
        _rule(
            "Rig silent", "rig_state", "state_code", "== 5", f"{_RIG} has stopped sending readings.", "critical", "1m"
        ),
        _rule("Leak", "rig_state", "leak", "== 1", f"{_RIG} is leaking: check the seals.", "warning"),
        _rule("Point ready", "rig_state", "state_code", "== 3", f"{_RIG} is steady: its point is ready.", "info"),
        _rule("Needs a person", "rig_state", "need_code", f"== {person}", f"{_RIG} is waiting for you.", "info", "10m"),
        down.no_data_state("Alerting").exec_err_state("Alerting"),
        _rule("Service alarm", "service", "alarms", "> 0", f"{_SERVICE} has an alarm: see System health.", "critical"),
    ]
