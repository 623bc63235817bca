"""What a scan, time tags and a sweep each give to a certificate."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from characterize.checks import factor, family_of
from characterize.datasheets import Afterpulse, DetectorSheet, Figure
from characterize.files import says_simulated
from characterize.fits import Measured
from characterize.importers import datasheet_use
from characterize.tables import plain_name, split_header
from detcal.options import DatasheetOptions
from detcal.output import time_text
from detcal.results.peaks import best_mode, gate_peak
from reconstruct import DetectorCalibration
from reconstruct.bounds import detector_warnings, scan_warnings

from ._record import DetectorCertificate, Entry

# The keys of a scan's metadata that belong to its operating point.
_SETTINGS = ("bias", "bias voltage", "bias current", "excess bias", "temperature", "threshold", "wavelength")
_DIGEST = re.compile(r"(?:measured from|datasheet) (.+) \(SHA-256 ([0-9a-f]{64})\)")


def certificate(
    name: str,
    *,
    calibration: DetectorCalibration | None = None,
    sheet: DetectorSheet | None = None,
    point: Any = None,
    asked: DatasheetOptions | None = None,
    operating_point: Mapping[str, str] | None = None,
    inputs: Iterable[tuple[str, str]] = (),
    date: str | None = None,
    simulated: bool = False,
    warnings: Iterable[str] = (),
) -> DetectorCertificate:
    """From whatever is there. ``point`` is a sweep's, and ``asked`` applies to the ``sheet``.

    A ``calibration`` brings its own datasheet, inputs, date and operating point.
    """
    entries, said, inputs, serial = list[Entry](), list(warnings), list(inputs), None
    setting = dict(operating_point or {})
    if calibration is not None:
        scan, record = calibration.scan, calibration.record
        metadata = {**scan.metadata, **record.metadata}
        entries += _of_scan(calibration)
        sheet, serial, setting = sheet or record.datasheet, record.serial, _settings_in(metadata) | setting
        inputs += [*scan.inputs, *((m[1], m[2]) for m in map(_DIGEST.fullmatch, datasheet_use(scan)) if m)]
        date = date or next((str(value) for key, value in metadata.items() if plain_name(key) == "date"), None)
        simulated = simulated or says_simulated(scan.metadata)
        said += [*filter(None, [calibration.fit_test.misfit]), *scan_warnings(scan), *detector_warnings(calibration)]
    if point is not None:
        entries += _of_point(point)
    if sheet is not None:
        entries += _of_tags(sheet, asked or DatasheetOptions())
        said += sheet.warnings
    if calibration is not None:
        # A datasheet's figures are copied into the scan's attributes, where they would pass for stated ones.
        entries += _stated(calibration, {each.quantity for each in entries if each.source == "tags"})
    return DetectorCertificate(
        name,
        tuple(entries),
        setting,
        tuple(dict.fromkeys(inputs)),
        serial,
        (date,) if date else (),
        simulated,
        tuple(dict.fromkeys(said)),
    )


def scan_certificates(detectors: Iterable[DetectorCalibration], epsilon: float) -> dict[str, Any]:
    """By detector, as JSON."""
    asked = DatasheetOptions(epsilon=epsilon)
    return {each.name: certificate(each.name, calibration=each, asked=asked).to_dict() for each in detectors}


def _settings_in(metadata: Mapping[str, Any]) -> dict[str, str]:
    headed = ((*split_header(key), value) for key, value in metadata.items())
    return {plain_name(key): f"{v} {unit or ''}".strip() for key, unit, v in headed if plain_name(key) in _SETTINGS}


def _of_scan(detector: DetectorCalibration) -> Iterator[Entry]:
    scan, record, gate, dark = detector.scan, detector.record, detector.fits.gate, detector.fits.dark
    peak, method = gate_peak(detector), "peak of the fit"
    if peak is None:
        peak, method = best_mode(detector), "best mode"
    if peak is not None and scan.scale == "absolute":
        covers = "fit and light level" if record.scale_uncertainty else "fit, not the light level"
        yield Entry("efficiency", *peak, "scan", method, covers)
    elif peak is not None:
        anchor = ", scaled to the stated" if record.peak_efficiency else ", in the scan's units"
        yield Entry("relative_efficiency", *peak, "scan", method + anchor, "fit")
    if dark is not None:
        quantity = "dark_rate" if scan.source == "continuous" else "dark_probability"
        method = "dark run, less afterpulses" if record.afterpulse else "dark run"
        yield Entry(quantity, dark.value, dark.error, "scan", method)
    if gate is not None and scan.domain == "time" and (unit := scan.modes.units) and family_of(unit) == "time":
        size = factor(unit, "s", "modes")
        method = "gate fit, unblurred" if scan.modes.pulse_fwhm else "gate fit, with the pulse"
        for quantity, found in (("gate_width", gate.width), ("gate_center", gate.center)):
            if isinstance(found, Measured):
                yield Entry(quantity, size * found.value, found.error and size * found.error, "scan", method, "fit")


def _stated(detector: DetectorCalibration, from_tags: set[str]) -> Iterator[Entry]:
    record = detector.record
    stated = {
        "efficiency": record.peak_efficiency,
        "dead_time": record.dead_time,
        "dead_gates": None if "dead_time" in from_tags else record.dead_gates,
        "afterpulse": record.afterpulse,
        "gate_rate": record.gate_rate,
    }
    for quantity, value in stated.items():
        if value is not None and quantity not in from_tags - {"efficiency"}:
            yield Entry(quantity, value, None, "stated", covers="")


def _of_point(point: Any) -> Iterator[Entry]:
    if (found := point.efficiency) is not None:
        yield Entry("efficiency", found.value, found.error, "sweep", covers="counting, not the light level")
    if (found := point.dark_rate) is not None:
        yield Entry("dark_rate", found.value, found.error, "sweep")


def _of_tags(sheet: DetectorSheet, asked: DatasheetOptions) -> Iterator[Entry]:
    epsilon, span, hold_off = asked.epsilon, asked.span_seconds, asked.hold_off_seconds
    if asked.photon_rate and isinstance(found := sheet.efficiency(asked.photon_rate), Figure):
        method = f"at a stated {asked.photon_rate:.4g} photons/s"
        yield Entry("efficiency", found.value, found.error, "tags", method, "counting, not the light level")
    plain = (
        ("dark_rate", sheet.dark_rate, "dark run, with afterpulses", "counting"),
        ("dead_time", sheet.dead_time, "", "counting and bin width"),
        ("recovery_time", sheet.recovery_time, "", "counting"),
        ("jitter", sheet.jitter, "with pulse and tagger", "counting"),
    )
    for quantity, figure, method, covers in plain:
        if isinstance(figure, Figure):
            yield Entry(quantity, figure.value, _finite(figure.error), "tags", method, covers)
    late = {} if hold_off is None else {"late_afterpulse": hold_off}
    for quantity, start in ({"afterpulse": 0.0} | late).items():
        if isinstance(found := sheet.late_afterpulse(start, epsilon, span), Afterpulse):
            method = f"{f'from {time_text(start)} ' if start else ''}up to {time_text(found.span)}"
            yield Entry(quantity, found.value, found.error, "tags", method, upper=found.upper, epsilon=epsilon)
    if sheet.gaps is not None and sheet.gaps.gate:
        yield Entry("gate_rate", 1 / sheet.gaps.gate, None, "stated", covers="")


def _finite(error: float) -> float | None:
    return error if math.isfinite(error) else None
