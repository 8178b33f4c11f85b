"""The words of a report: what was tested, when, and with what."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta

from permlab import __version__
from permlab.channels import CHANNELS
from permlab.display import format_k, format_number
from permlab.reports.listing import Listing, ListingColumn
from permlab.reports.report import Report
from permlab.reports.specimen_state import state_before
from permlab.reports.tables import has_load_steps, is_timed
from permlab.reports.verdicts import is_uncorrected
from permlab.sheet.sensors import StatedSensor
from permlab.units import Kind, conversion, example_unit

Facts = list[tuple[str, str]]

SOFTWARE = f"permlab {__version__}"
_CONDITIONS = {"outlet_pressure": "Outlet (back) pressure"}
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
            ("Client’s address", project.client_address),
            ("Project", project.name),
            ("Project number", project.id),
            ("Location", project.location),
            ("Sample", project.sample),
            ("Sample ID", project.sample_id),
            ("Sample type", project.sample_type),
            ("Sample depth", _in(project.sample_depth, 1, "m")),
            ("Received", project.received.isoformat() if project.received else None),
            ("Condition as received", project.sample_condition),
            ("Specimen", project.specimen),
            ("Specimen depth", _in(project.specimen_depth, 1, "m")),
        ]
    )


def run_facts(report: Report) -> Facts:
    result, project, specimen = report.result, report.sheet.project, report.sheet.specimen
    return _stated(
        [
            ("Method", report.sheet.method.title),
            ("Standard followed", project.standard),
            ("Started", moment(report.started) if report.started else None),
            ("Finished", moment(report.stopped) if report.stopped else None),
            ("Duration", _lasting(length_s) if (length_s := _length_s(report)) else None),
            ("Rig", report.rig),
            ("Operator", project.operator or report.tested_by),
            ("Permeant", specimen.permeant or (None if has_load_steps(result) else report.sheet.method.permeant)),
            ("Direction of flow", specimen.flow_direction),
            ("Readings", f"{result.readings:,}"),
            ("Reference temperature", None if is_uncorrected(result) else f"{result.reference_temperature_c:.4g} °C"),
        ]
    )


def specimen_facts(report: Report) -> Facts:
    specimen, dry_mass = report.sheet.specimen, state_before(report).dry_mass
    grading = report.sheet.grading.grading() if report.sheet.grading else None
    sizes = {name: grading.d_mm[name] for name in ("d10", "d30", "d60") if name in grading.d_mm} if grading else {}
    return _stated(
        [
            ("Material", report.result.material),
            ("Type", specimen.condition),
            ("Preparation", specimen.preparation),
            ("Saturated", specimen.saturation_method),
            ("Area", _in(specimen.area_m2, 1e4, "cm²")),
            ("Gauge length", _in(specimen.gauge_length, 1e3, "mm")),
            ("Dry mass", _in(dry_mass, 1e3, "g")),
            ("Specific gravity", _in(specimen.specific_gravity, 1, "")),
            ("Stress before loading", _in(specimen.initial_stress, 1e-3, "kPa")),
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
            ("Manometer", "mercury under water" if apparatus.manometer_fluid == "mercury" else None),
            *(
                (_CONDITIONS.get(channel) or channel.replace("_", " ").capitalize(), _of_kind(value, CHANNELS[channel]))
                for channel, value in report.sheet.conditions.items()
            ),
        ]
    )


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
    stored = None if report.readings_sha256 == report.sha256 else report.readings_sha256
    return _stated(
        [
            ("Software", SOFTWARE),
            ("Issued", moment(report.issue.date)) if report.issue else ("Printed", moment(report.issued)),
            ("Authorised by", report.issue.authorised_by if report.issue else None),
            ("Raw data", report.sha256 and f"SHA-256 of {report.hashed or 'the readings'}: {report.sha256}"),
            ("Stored readings", stored and f"SHA-256 of the readings in the lab's archive: {stored}"),
        ]
    )


def _length_s(report: Report) -> float:
    """Rows that each stand alone, and an oedometer's table, have no clock for the whole test."""
    result = report.result
    points = [point for stage in result.stages for point in stage.points]
    loaded_s = sum(max(step.times_s, default=0.0) for stage in result.stages if (step := stage.consolidation))
    if not is_timed(result) and not any(point.opening_row for point in points):
        return 0.0
    return max([loaded_s, *(point.end_s or 0.0 for point in points), *report.trace.t_s[-1:]])


def _lasting(seconds: float) -> str:
    """In its two largest units: "4 d 2 h", "40 min"."""
    minutes, second = divmod(round(seconds), 60)
    parts = [(minutes // 1440, "d"), (minutes // 60 % 24, "h"), (minutes % 60, "min"), (second, "s")]
    first = next((place for place, (count, _) in enumerate(parts) if count), 3)
    return " ".join(f"{count} {unit}" for count, unit in parts[first : first + 2] if count) or "0 s"


def _ended(report: Report) -> date | None:
    if report.stopped:
        return report.stopped.date()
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
