"""The main job: scans in; a calibration, reports and key rates out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import reconstruct
from characterize import Scan
from characterize.files import PathLike, write_together
from detcal.options import RateOptions, ReportOptions
from detcal.output import job, warn_of
from detcal.results import PassiveResult, Result, positions

from ._report import Outcome, Progress, report
from ._scans import Scans, Source, source_of, split_import

_NO_ERROR_RATE = "give the QBER, as in --qber 0.02, or --counts"


@job
def run(
    scans: Scans,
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

    ``scans`` may be a lab's own files. ``options`` then also hold the ``recipe`` and settings of
    `characterize.import_scan`, or ``save_recipe``, and ``out`` also gets scan.h5.
    """
    settings = split_import(options)
    source = rated_source(scans, settings, options)
    outcome = process(
        source, RateOptions(**options), out, ReportOptions(pdf=pdf, figures=figures, link=link, pulses=pulses)
    )
    warn_of(outcome.problems)
    assert outcome.result is not None
    return outcome.result


@job
def calibrate(
    scans: Scans, *, out: PathLike | None = None, pdf: bool = False, figures: str | None = None, **settings: Any
) -> reconstruct.Calibration:
    """`run` without key rates, for which one detector is enough. ``settings`` are those of an import."""
    outcome = process(source_of(scans, settings), None, out, ReportOptions(pdf=pdf, figures=figures))
    warn_of(outcome.problems)
    return outcome.calibration


def rated_source(scans: Scans, settings: Mapping[str, Any], rates: Mapping[str, Any]) -> Source:
    """One refusal names all that is missing, of the import's ``settings`` and of the options for ``rates``."""
    stated = rates.get("qber") is not None or rates.get("counts") is not None
    return source_of(scans, settings, [] if stated else [_NO_ERROR_RATE])


def process(
    source: Source | Scan,
    options: RateOptions | None,
    out: PathLike | None,
    extras: ReportOptions,
    progress: Progress = lambda _: None,
) -> Outcome:
    """Without ``options`` there are no key rates."""
    source = Source(source) if isinstance(source, Scan) else source
    scan, imported = source.scan, source.contents(out)
    if options is not None:
        # Refused now, rather than after a long fit.
        positions(list(scan.detectors.values()), options.pair, ", ".join(name for name, _ in scan.inputs) or "the scan")
    calibration = reconstruct.calibrate(scan, progress=lambda name: progress(f"Reconstructing {name}"))
    calibration = replace(calibration, options=options.record() if options else {})
    outcome = report(calibration, options, out, extras, progress=progress, store=True, also=imported)
    if out is None and imported:
        write_together(imported)
    return outcome
