"""The main job: scans in; a calibration, reports and key rates out."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from characterize import InputError, Scan, read_scan
from characterize._files import PathLike, as_paths
from reconstruct import Calibration, calibrate
from reconstruct._file import calibration_bytes

from ._existing import outdated
from ._link import LinkStudy, study_calibrated
from ._link_settings import link_settings
from ._options import RateOptions
from ._output import json_text, write_files
from ._rating import choose_pair, loaded, pair_names, rate_pair
from ._result import Result

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Extras:
    """The optional outputs. ``link`` is a preset's name, a TOML file or a mapping."""

    pdf: bool = False
    figures: str | None = None
    link: PathLike | Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Outcome:
    """``problems`` are parts of the reports that could not be drawn, and earlier outputs that are now outdated."""

    calibration: Calibration
    result: Result | None
    files: list[Path]
    problems: list[str]


def run(
    scans: Scan | PathLike | Iterable[PathLike],
    *,
    out: PathLike | None = None,
    pdf: bool = False,
    figures: str | None = None,
    link: PathLike | Mapping[str, Any] | None = None,
    **options: Any,
) -> Result:
    """Calibrate a scan and rate its pair of detectors. ``options`` are those of `rate`.

    With ``out``, also write calibration.h5, result.json and the reports there; `write_reports`
    describes ``pdf``, ``figures`` and ``link``.
    """
    outcome = process(scans, RateOptions(**options), out, Extras(pdf, figures, link))
    _warn(outcome.problems)
    assert outcome.result is not None
    return outcome.result


def write_reports(
    calibration: Calibration | PathLike,
    out: PathLike,
    *,
    pdf: bool = False,
    figures: str | None = None,
    link: PathLike | Mapping[str, Any] | None = None,
    **options: Any,
) -> list[Path]:
    """Write NAME.html per detector; given rate ``options`` (see `rate`), index.html and result.json too.

    ``pdf`` adds a PDF of each page, ``figures`` ("png", "svg" or "pdf") each figure as a file, and
    ``link`` (a preset's name, a TOML file or a mapping) the rate against distance.
    """
    inputs = [] if isinstance(calibration, Calibration) else [calibration]
    outcome = report(
        loaded(calibration), RateOptions(**options) if options else None, out, Extras(pdf, figures, link), inputs
    )
    _warn(outcome.problems)
    return outcome.files


def process(
    scans: Scan | PathLike | Iterable[PathLike],
    options: RateOptions | None,
    out: PathLike | None,
    extras: Extras,
    progress: Progress = lambda _: None,
) -> Outcome:
    """Without ``options`` there are no key rates."""
    progress("Reading the scan")
    scan = scans if isinstance(scans, Scan) else read_scan(as_paths(scans))
    if options is not None:
        # Refused now, rather than after a long fit.
        bits = [(name, detector.bit) for name, detector in scan.detectors.items()]
        pair_names(bits, options.pair, ", ".join(name for name, _ in scan.inputs) or "the scan")
    calibration = calibrate(scan, progress=lambda name: progress(f"Reconstructing {name}"))
    calibration = replace(calibration, options=options.record() if options else {})
    return report(calibration, options, out, extras, progress=progress, store=True)


def report(
    calibration: Calibration,
    options: RateOptions | None,
    out: PathLike | None,
    extras: Extras,
    inputs: Iterable[PathLike] = (),
    progress: Progress = lambda _: None,
    store: bool = False,
) -> Outcome:
    """Everything is made in memory first, so that a refusal leaves the folder as it was."""
    result, link = None, None
    if options is not None:
        progress("Bounding the ratios")
        result = rate_pair(choose_pair([calibration], options.pair), options)
    if out is None:
        return Outcome(calibration, result, [], [])
    if extras.link is not None:
        progress("Computing the link")
        link = _link_study(result, extras.link)
    from ._report._pages import report_files  # Matplotlib takes a while to import.

    files, problems = report_files(calibration, result, link, extras.pdf, extras.figures, progress)
    if store:
        files["calibration.h5"] = calibration_bytes(calibration)
    if result is not None:
        files["result.json"] = json_text(result.to_dict()).encode()
    protected = [*inputs, *(name for name, _ in calibration.scan.inputs)]
    return Outcome(calibration, result, write_files(out, files, protected), problems + outdated(Path(out), files))


def _link_study(result: Result | None, link: PathLike | Mapping[str, Any]) -> LinkStudy:
    if result is None or result._pair is None:
        raise InputError("a link belongs in the pair's report, which needs --qber or --counts")
    options = result._options
    settings, rates = link_settings(link, {}), result.estimate
    if "misalignment" not in settings:
        settings = {"misalignment": rates.qber, "misalignment_x": rates.qber_x} | settings
    settings.setdefault("ec_efficiency", options.ec_efficiency)
    method = "tight" if options.method == "noiseless" else options.method
    study = study_calibrated(result._pair, settings, method, options.epsilon, options.assumptions)
    # One page must not rest on two costs of error correction, of which the lower flatters the link.
    study = replace(study, link=replace(study.link, ec_efficiency=max(study.link.ec_efficiency, options.ec_efficiency)))
    if study.rate.qber < rates.qber:
        note = (
            f"This link's error rate, {study.rate.qber:.2%}, is below the {rates.qber:.2%} of the rest of the report."
        )
        study = replace(study, notes=(note, *study.notes))
    return study


def _warn(problems: list[str]) -> None:
    for problem in problems:
        warnings.warn(problem, stacklevel=3)
