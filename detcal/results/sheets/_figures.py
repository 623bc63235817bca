"""The figures of one detector, under their JSON keys."""

from collections.abc import Iterable
from typing import Any

from characterize.datasheets import Decay, DetectorSheet, Figure, Unknown
from detcal.options import DatasheetOptions
from detcal.output import jsonable
from detcal_findings import of_datasheets
from reconstruct import DetectorCalibration

_WIDTHS = {"width_tenth": 0.1, "width_hundredth": 0.01}


def sheet_figures(sheet: DetectorSheet, asked: DatasheetOptions) -> dict[str, Figure | Decay | Unknown]:
    hold_off, epsilon, span = asked.hold_off_seconds, asked.epsilon, asked.span_seconds
    late = Unknown(of_datasheets.no_hold_off()) if hold_off is None else sheet.late_afterpulse(hold_off, epsilon, span)
    light = asked.photon_rate
    return {
        "count_rate": sheet.count_rate,
        "dark_rate": sheet.dark_rate,
        "efficiency": Unknown(of_datasheets.no_photon_rate()) if light is None else sheet.efficiency(light),
        "dead_time": sheet.dead_time,
        "shortest_gap": sheet.shortest_gap,
        "recovery_time": sheet.recovery_time,
        "afterpulse": sheet.afterpulse(epsilon, span),
        "late_afterpulse": late,
        "decay": sheet.decay,
        "jitter": sheet.jitter,
    } | {key: sheet.widths.get(level, sheet.jitter) for key, level in _WIDTHS.items()}


def sheet_record(sheet: DetectorSheet, asked: DatasheetOptions) -> dict[str, Any]:
    record: dict[str, Any] = {"clicks": sheet.clicks, "seconds": sheet.seconds}
    reasons = {}
    for key, figure in sheet_figures(sheet, asked).items():
        if isinstance(figure, Unknown):
            record[key], reasons[key] = None, figure.reason
        else:
            record[key] = figure._asdict() if isinstance(figure, Decay) else figure
    return jsonable(record | {"reasons": reasons, "warnings": sheet.warnings})


def stored_sheets(detectors: Iterable[DetectorCalibration], epsilon: float) -> dict[str, Any]:
    """By detector, as `detcal datasheet` prints them. Those without one are left out."""
    asked = DatasheetOptions(epsilon=epsilon)
    return {each.name: sheet_record(sheet, asked) for each in detectors if (sheet := each.record.datasheet)}
