"""The words of a report: what was tested, how, and with what."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from permlab import __version__
from permlab.channels import CHANNELS
from permlab.display import format_k, format_number
from permlab.reports.report import Report
from permlab.reports.tables import Listing, ListingColumn, has_load_steps, is_timed, is_uncorrected
from permlab.sheet.sensors import StatedSensor
from permlab.units import Kind, conversion, example_unit

Facts = list[tuple[str, str]]

SOFTWARE = f"permlab {__version__}"
_SIGNS = {"degC": "°C", "cm2": "cm²"}


def _stated(facts: Iterable[tuple[str, str | None]]) -> Facts:
    return [(name, text) for name, text in facts if text]


def _in(value: float | None, factor: float, unit: str) -> str | None:
    return None if value is None else f"{value * factor:.5g} {unit}".strip()


def _of_kind(value: float, kind: Kind) -> str:
    unit = example_unit(kind)
    return f"{value / conversion(unit, kind).scale:.5g} {_SIGNS.get(unit, unit)}"


def moment(time: datetime) -> str:
    """ "2024-01-31 14:05 UTC+01:00"; with no zone if the time has none."""
    offset = time.strftime("%z")
    zone = "" if not offset else " UTC" if offset == "+0000" else f" UTC{offset[:3]}:{offset[3:5]}"
    return time.strftime("%Y-%m-%d %H:%M") + zone


def project_facts(report: Report) -> Facts:
    project = report.sheet.project
    return _stated(
        [
            ("Client", project.client),
            ("Project", project.name),
            ("Project number", project.id),
            ("Location", project.location),
            ("Sample", project.sample),
            ("Sample type", project.sample_type),
            ("Sample depth", _in(project.sample_depth, 1, "m")),
            ("Specimen", project.specimen),
            ("Specimen depth", _in(project.specimen_depth, 1, "m")),
        ]
    )


def run_facts(report: Report) -> Facts:
    result = report.result
    return _stated(
        [
            ("Method", report.sheet.method.title),
            ("Started", moment(report.started) if report.started else None),
            ("Duration", _lasting(_length_s(report)) if is_timed(result) else None),
            ("Rig", report.rig),
            ("Operator", report.sheet.project.operator),
            ("Readings", f"{result.readings:,}"),
            ("Reference temperature", f"{result.reference_temperature_c:.4g} °C"),
        ]
    )


def specimen_facts(report: Report) -> Facts:
    specimen, stages = report.sheet.specimen, report.result.stages
    volume = specimen.area_m2 * specimen.height if specimen.area_m2 and specimen.height else None
    density = specimen.dry_mass / volume if specimen.dry_mass and volume else None
    first = stages[0] if stages else None
    void_ratio = first and (first.consolidation.void_ratio_start if first.consolidation else first.void_ratio)
    grading = report.sheet.grading.grading() if report.sheet.grading else None
    sizes = {name: grading.d_mm[name] for name in ("d10", "d30", "d60") if name in grading.d_mm} if grading else {}
    return _stated(
        [
            ("Material", report.result.material),
            ("Diameter", _in(specimen.diameter, 1e3, "mm")),
            ("Area", _in(specimen.area_m2, 1e4, "cm²")),
            ("Height", _in(specimen.height, 1e3, "mm")),
            ("Gauge length", _in(specimen.gauge_length, 1e3, "mm")),
            ("Dry mass", _in(specimen.dry_mass, 1e3, "g")),
            ("Dry density", f"{density / 1000:.3f} Mg/m³" if density else None),
            ("Specific gravity", _in(specimen.specific_gravity, 1, "")),
            ("Initial void ratio" if len(stages) > 1 else "Void ratio", f"{void_ratio:.3f}" if void_ratio else None),
            ("Largest particle", _in(specimen.largest_particle, 1e3, "mm")),
            (", ".join(sizes), ", ".join(map(format_number, sizes.values())) + " mm" if sizes else None),
            ("Fines", f"{grading.fines_percent:.1f}%" if grading and grading.fines_percent is not None else None),
        ]
    )


def apparatus_facts(report: Report) -> Facts:
    apparatus, unit = report.sheet.apparatus, report.unit
    return _stated(
        [
            ("Standpipe diameter", _in(apparatus.standpipe_diameter, 1e3, "mm")),
            ("Standpipe area", _in(apparatus.standpipe_area, 1e4, "cm²")),
            ("Tail standpipe area", _in(apparatus.tail_standpipe_area, 1e4, "cm²")),
            ("Casing diameter", _in(apparatus.casing_diameter, 1e3, "mm")),
            ("Porous stone", _in(apparatus.stone_thickness, 1e3, "mm")),
            ("k of the stone", f"{format_k(apparatus.stone_k, unit)} {unit}" if apparatus.stone_k else None),
            ("k of the empty rig", f"{format_k(apparatus.k_limit, unit)} {unit}" if apparatus.k_limit else None),
            ("Head offset", _in(apparatus.head_offset or None, 100, "cm")),
            ("Drainage", apparatus.drainage),
            *(
                (channel.replace("_", " ").capitalize(), _of_kind(value, CHANNELS[channel]))
                for channel, value in report.sheet.conditions.items()
            ),
        ]
    )


def method_text(report: Report) -> str:
    sheet, result = report.sheet, report.result
    points = [point for stage in result.stages for point in stage.points]
    sentences = [sheet.method.description]
    if sheet.apparatus.tail_standpipe_area:
        sentences.append("As the tailwater rose, a is a_in·a_out / (a_in + a_out).")
    if sheet.apparatus.stone_k:
        sentences.append("The head lost in the porous stone was taken out.")
    if any(point.flow_ratio is not None for point in points):
        sentences.append("Inflow and outflow were both measured, and q is their mean.")
    if is_uncorrected(result):
        sentences.append("No temperature was recorded, so k is not corrected to the reference temperature.")
    elif any(point.k_m_s for point in points):
        sentences.append(f"k was corrected to {result.reference_temperature_c:.4g}\xa0°C by the viscosity of water.")
    sloped = any(stage.line for stage in result.stages)
    if sloped:
        sentences.append("With three or more gradients, the k reported is the slope of velocity against gradient.")
    if any(not stage.line and sum(point.in_fit for point in stage.points) > 1 for stage in result.stages):
        sentences.append(f"{'Otherwise it' if sloped else 'The k reported'} is the mean of the steady points.")
    return re.sub(" ([=/·]) ", "\xa0\\1\xa0", " ".join(sentences))  # a formula stays on one line


def criteria_text(report: Report) -> str:
    """What "steady" meant in this test, and the named set of criteria if there is one."""
    sheet, result = report.sheet, report.result
    points = [point for stage in result.stages for point in stage.points]
    if has_load_steps(result):
        sentences = ["A load step counts as steady once its primary consolidation is shown to be over."]
    elif is_timed(result) or not points:
        tolerance = f"{100 * sheet.steady.tolerance:g}%"
        sentences = [f"A point counts as steady once the logged readings show k to drift by less than {tolerance}."]
    else:
        sentences = ["Hand readings count as steady as they were entered: the operator judged when to take them."]
    if sheet.method.wets_up and any(point.head_ratio for point in points):
        runs, within = sheet.steady.agreeing_runs, f"{100 * sheet.steady.run_tolerance:g}%"
        sentences.append(f"k is final once {runs} successive runs agree within {within}.")
    if any(point.flow_ratio is not None for point in points):
        sentences.append("Outflow over inflow must lie between {:g} and {:g}.".format(*sheet.limits.flow_ratio))
    if sheet.test.criteria:
        sentences.append(
            f"The test was also checked against the set of criteria named {sheet.test.criteria}. "
            "That is not a statement that it conforms to a standard."
        )
    return " ".join(sentences)


def sensors_listing(report: Report) -> Listing:
    sensors = report.sheet.sensors
    columns = [
        ListingColumn("Channel", "", [channel.replace("_", " ") for channel in sensors], words=True),
        ListingColumn("Range", "", [_range(sensor, CHANNELS[name]) for name, sensor in sensors.items()], words=True),
        ListingColumn(
            "Accuracy", "", [_accuracy(sensor, CHANNELS[name]) for name, sensor in sensors.items()], words=True
        ),
        ListingColumn("Certificate", "", [sensor.certificate or "" for sensor in sensors.values()], words=True),
        ListingColumn("Calibration due", "", [_due(sensor, report) for sensor in sensors.values()], words=True),
    ]
    stated = [column for column in columns if any(column.cells)]
    return Listing("Instruments", stated if len(stated) > 1 else [])


def overdue_channels(report: Report) -> list[str]:
    """The channels whose calibration had run out by the end of the test."""
    ended = _ended(report)
    dues = {channel: sensor.calibration_due for channel, sensor in report.sheet.sensors.items()}
    return [channel.replace("_", " ") for channel, due in dues.items() if due and ended and due < ended]


def actions_listing(report: Report) -> Listing:
    columns = [
        ListingColumn("Time", "", [moment(action.time) for action in report.actions], words=True),
        ListingColumn("Operator", "", [action.operator for action in report.actions], words=True),
        ListingColumn("Action", "", [action.text for action in report.actions], words=True),
    ]
    return Listing("Actions", columns if report.actions else [])


def record_facts(report: Report) -> Facts:
    return _stated(
        [
            ("Software", SOFTWARE),
            ("Issued", moment(report.issued)),
            ("Raw data", report.sha256 and f"SHA-256 of {report.hashed or 'the readings'}: {report.sha256}"),
            *(("Note on the data", note) for note in report.notes),
        ]
    )


def _length_s(report: Report) -> float:
    ends = [point.end_s or 0.0 for stage in report.result.stages for point in stage.points]
    return max([0.0, *ends, *report.trace.t_s[-1:]]) if is_timed(report.result) else 0.0


def _lasting(seconds: float) -> str:
    """In its two largest units: "4 d 2 h", "40 min"."""
    minutes, second = divmod(round(seconds), 60)
    parts = [(minutes // 1440, "d"), (minutes // 60 % 24, "h"), (minutes % 60, "min"), (second, "s")]
    first = next((place for place, (count, _) in enumerate(parts) if count), 3)
    return " ".join(f"{count} {unit}" for count, unit in parts[first : first + 2] if count) or "0 s"


def _ended(report: Report) -> date | None:
    return report.started and (report.started + timedelta(seconds=_length_s(report))).date()


def _range(sensor: StatedSensor, kind: Kind) -> str:
    return " to ".join(_of_kind(limit, kind) for limit in sensor.range or ())


def _accuracy(sensor: StatedSensor, kind: Kind) -> str:
    if sensor.accuracy is None:
        return ""
    relative, absolute = sensor.accuracy.relative, sensor.accuracy.absolute
    parts = [f"{100 * relative:.3g}%" if relative else "", _of_kind(absolute, kind) if absolute or not relative else ""]
    return "±" + " + ".join(filter(None, parts))


def _due(sensor: StatedSensor, report: Report) -> str:
    due, ended = sensor.calibration_due, _ended(report)
    return "" if due is None else f"{due} (overdue)" if ended and due < ended else str(due)
