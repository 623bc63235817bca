"""What a scan, time tags and a sweep each give to a certificate."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from characterize.checks import factor, family_of
from characterize.datasheets import Afterpulse, DetectorSheet, Figure
from characterize.files import says_simulated, warnings_in
from characterize.fits import Measured
from characterize.importers import Correction, datasheet_use
from characterize.sweeps import CountSweep, DetectorSweep, SweepPoint
from characterize.tables import plain_name, split_header
from detcal.options import DatasheetOptions
from detcal.output import time_text
from detcal.results.peaks import best_mode, gate_peak
from detcal_findings import joined, of_jobs, of_linearity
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
    asked: DatasheetOptions | None = None,
    inputs: Iterable[tuple[str, str]] = (),
    simulated: bool = False,
    warnings: Iterable[str] = (),
) -> DetectorCertificate:
    """From a scan, time tags or both. ``asked`` applies to the ``sheet``.

    A ``calibration`` brings its own datasheet, inputs, date and operating point.
    """
    entries, said, inputs, serial = list[Entry](), list(warnings), list(inputs), None
    setting, date = dict[str, str](), None
    if calibration is not None:
        scan, record = calibration.scan, calibration.record
        metadata = {**scan.metadata, **record.metadata}
        entries += _of_scan(calibration)
        sheet, serial, setting = sheet or record.datasheet, record.serial, _settings_in(metadata)
        inputs += [*scan.inputs, *((m[1], m[2]) for m in map(_DIGEST.fullmatch, datasheet_use(scan)) if m)]
        date = next((str(value) for key, value in metadata.items() if plain_name(key) == "date"), None)
        simulated = simulated or says_simulated(scan.metadata)
        said += [*filter(None, [calibration.fit_test.misfit]), *scan_warnings(scan), *detector_warnings(calibration)]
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


def sweep_certificate(
    sweep: CountSweep, detector: DetectorSweep, point: SweepPoint | None, asked: DatasheetOptions | None = None
) -> DetectorCertificate:
    """At one ``point``. If that was left out, the certificate says why."""
    point = point or SweepPoint(())
    used, said = detector.correction, list[str]()
    for note in sweep.notes:
        about = getattr(getattr(note, "values", {}).get("found"), "values", {})
        said += warnings_in([note]) if about.get("detector", detector.name) == detector.name else []
    entries = [*_of_point(sweep, used, point), *(_of_correction(used, asked or DatasheetOptions()) if used else ())]
    if (line := detector.linearity) and line.shows_dead_time:
        dead, quantity = line.dead_time, "dead_gates" if line.gated else "dead_time"
        entries.append(Entry(quantity, dead.value, dead.error, "sweep", "against the light", "fit"))
    if line and not detector.points:
        quantity, dark = "dark_probability" if line.gated else "dark_rate", line.dark_rate
        entries.append(Entry(quantity, dark.value, dark.error, "sweep", "two beams, with afterpulses", "fit"))
    if line and line.superlinear:
        said.insert(0, of_linearity.superlinear(detector.name, line.superlinear, "gate" if line.gated else "second"))
    if used and used.sheet:
        said.insert(0, of_jobs.tags_of_another_setting())
    if point.left_out:
        said.insert(0, of_jobs.point_left_out(point.left_out))
    settings = zip(sweep.over, point.setting, sweep.units, strict=False)
    return DetectorCertificate(
        detector.name,
        tuple(entries),
        {name: f"{value:.7g} {unit or ''}".strip() for name, value, unit in settings},
        sweep.inputs,
        detector.serial,
        (sweep.date,) if sweep.date else (),
        sweep.simulated,
        tuple(said),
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


def _of_point(sweep: CountSweep, used: Correction | None, point: SweepPoint) -> Iterator[Entry]:
    sizes = {"dead time": used.model.dead, "afterpulses": used.model.afterpulse} if used else {}
    corrected = [name for name, size in sizes.items() if size]
    method = f"corrected for {joined(corrected)}" if corrected else "uncorrected"
    if (found := point.efficiency) is not None:
        covers = "counting, not the light level" if sweep.light_uncertainty is None else "counting and light level"
        yield Entry("efficiency", found.value, found.error, "sweep", method, covers)
    if (found := point.dark_rate) is not None:
        quantity = "dark_rate" if sweep.per == "second" else "dark_probability"
        yield Entry(quantity, found.value, found.error, "sweep", method)


def _of_correction(used: Correction, asked: DatasheetOptions) -> Iterator[Entry]:
    """What a sweep was corrected with. A datasheet's efficiency and dark rate would be those of another setting."""
    timed = [] if used.sheet is None else list(_of_tags(used.sheet, asked))
    yield from (each for each in timed if each.quantity not in ("efficiency", "dark_rate"))
    known, model = {each.quantity for each in timed}, used.model
    stated = {
        "dead_gates" if model.gated else "dead_time": 0 if "dead_time" in known else model.dead,
        "afterpulse": model.afterpulse,
        "gate_rate": used.gate_rate,
    }
    # A count model has 0 for what nobody stated.
    yield from (
        Entry(key, value, None, "stated", covers="") for key, value in stated.items() if value and key not in known
    )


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
