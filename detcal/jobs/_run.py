"""The main job: scans in; a calibration, reports and key rates out."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from characterize import Scan, read_scan
from characterize.files import PathLike, as_paths
from detcal.options import RateOptions, ReportOptions
from detcal.output import job, warn_of
from detcal.results import PassiveResult, Result, positions
from reconstruct import calibrate

from ._report import Outcome, Progress, report


@job
def run(
    scans: Scan | PathLike | Iterable[PathLike],
    *,
    out: PathLike | None = None,
    pdf: bool = False,
    figures: str | None = None,
    link: PathLike | Mapping[str, Any] | None = None,
    pulses: float | None = None,
    **options: Any,
) -> Result | PassiveResult:
    """Calibrate a scan and rate its pair, or its passive receiver. ``options`` are those of `rate`.

    With ``out``, also write calibration.h5, result.json and the reports there; `write_reports`
    describes ``pdf``, ``figures``, ``link`` and ``pulses``.
    """
    outcome = process(
        scans, RateOptions(**options), out, ReportOptions(pdf=pdf, figures=figures, link=link, pulses=pulses)
    )
    warn_of(outcome.problems)
    assert outcome.result is not None
    return outcome.result


def process(
    scans: Scan | PathLike | Iterable[PathLike],
    options: RateOptions | None,
    out: PathLike | None,
    extras: ReportOptions,
    progress: Progress = lambda _: None,
) -> Outcome:
    """Without ``options`` there are no key rates."""
    progress("Reading the scan")
    scan = scans if isinstance(scans, Scan) else read_scan(as_paths(scans))
    if options is not None:
        # Refused now, rather than after a long fit.
        positions(list(scan.detectors.values()), options.pair, ", ".join(name for name, _ in scan.inputs) or "the scan")
    calibration = calibrate(scan, progress=lambda name: progress(f"Reconstructing {name}"))
    calibration = replace(calibration, options=options.record() if options else {})
    return report(calibration, options, out, extras, progress=progress, store=True)
