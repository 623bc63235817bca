"""From a calibration to its reports and rates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from characterize import InputError
from characterize.files import PathLike
from detcal import results
from detcal.advice import Choice, choices, on_link, with_routes
from detcal.options import OF_LENGTHS, RateOptions, ReportOptions, split_off
from detcal.output import job, json_text, warn_of, write_files
from detcal.results import BlockStudy, LengthResult, LinkStudy, Rated, Result, Study
from detcal_findings import of_links
from keyrate.asymptotic import observed_from
from keyrate.finite import USUAL_EC_EFFICIENCY
from reconstruct import Calibration, read_calibration
from reconstruct.calibration import calibration_bytes

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Outcome:
    """``problems`` are parts of the reports that could not be drawn."""

    calibration: Calibration
    result: Rated | None
    files: list[Path]
    problems: list[str]
    length: LengthResult | None = None


@job
def write_reports(
    calibration: Calibration | PathLike,
    out: PathLike,
    *,
    pdf: bool = False,
    figures: str | None = None,
    link: PathLike | Mapping[str, Any] | None = None,
    pulses: float | None = None,
    **options: Any,
) -> list[Path]:
    """Write NAME.html per detector; given rate ``options`` (see `rate`), index.html and result.json too.

    ``pdf`` adds a PDF of each page, ``figures`` ("png", "svg" or "pdf") each figure as a file, and
    ``link`` (a preset's name, a TOML file or a mapping) the rate against distance, with ``pulses``
    the key lengths too.
    """
    read, checked = results.loaded(calibration), RateOptions(**options) if options else None
    outcome = report(read, checked, out, ReportOptions(pdf=pdf, figures=figures, link=link, pulses=pulses))
    warn_of(outcome.problems)
    return outcome.files


def report(
    calibration: Calibration,
    options: RateOptions | None,
    out: PathLike | None,
    extras: ReportOptions,
    progress: Progress = lambda _: None,
    store: bool = False,
    also: Mapping[Path, bytes] | None = None,
) -> Outcome:
    """Everything is made in memory first, so that a refusal leaves the folder as it was. ``also`` are more files."""
    result = None
    if options is not None:
        progress("Bounding the ratios")
        # What only key lengths use is left to the link, which refuses it if it has no blocks.
        unset: dict[str, Any] = dict.fromkeys(OF_LENGTHS)
        of_rate = options if extras.link is None else replace(options, **unset)
        result = with_routes(results.rate_calibrated([calibration], of_rate, blocks=extras.link is not None))
        result = result if of_rate.record() == options.record() else replace(result, options=options)
    if out is None:
        return Outcome(calibration, result, [], [])
    files, problems = folder_contents(calibration, result, extras, progress, store)
    return Outcome(
        calibration, result, write_files(out, files, (name for name, _ in calibration.scan.inputs), also=also), problems
    )


def folder_contents(
    calibration: Calibration,
    result: Rated | None,
    extras: ReportOptions,
    progress: Progress = lambda _: None,
    store: bool = True,
    studies: Sequence[Study] = (),
    forecasts: Sequence[Choice] = (),
) -> tuple[dict[str, bytes], list[str]]:
    """A run's files by name, and the problems met in drawing them."""
    if extras.link is not None:
        progress("Computing the link")
        studies = [*studies, *links_for_report(result, extras.link, extras.pulses, progress)]
        if (pair := results.as_pair_result(result)) and (
            blocks := [each for each in studies if isinstance(each, BlockStudy)]
        ):
            settings, options = _link_for(pair, extras.link, extras.pulses)
            found = choices(replace(pair, options=options))
            forecasts = [on_link(each, _for_blocks(settings, options), progress, blocks) for each in found]
    elif extras.pulses is not None:
        raise InputError("--pulses needs --link, the link that carries them")
    from detcal.reports import report_files

    files, problems = report_files(calibration, result, studies, extras.pdf, extras.figures, progress, forecasts)
    if store:
        files["calibration.h5"] = calibration_bytes(calibration)
    if result is not None:
        files["result.json"] = json_text(result.to_dict()).encode()
    return files, problems


def links_for_report(
    result: Rated | None,
    link: PathLike | Mapping[str, Any],
    pulses: float | None = None,
    progress: Progress = lambda _: None,
) -> Iterator[Study]:
    if result is None or result.bound is None or result.bound.joint is None:
        raise InputError("a link belongs in the receiver's report, which needs --qber or --counts")
    settings, options = _link_for(result, link, pulses)
    if pair := results.as_pair_result(result):
        yield _pair_link(pair, {name: value for name, value in settings.items() if name not in results.OF_BLOCKS})
    if "pulses" in settings or pair is None:
        certified = results.certify(result.bound.joint.detectors, options, finite="pulses" in settings)
        yield results.study_blocks(certified, _for_blocks(settings, options), (), progress, options)


def _link_for(
    result: Rated, link: PathLike | Mapping[str, Any], pulses: float | None
) -> tuple[dict[str, Any], RateOptions]:
    """The link's settings and the result's options, each completed by the other."""
    settings, options = results.link_settings(link, {"pulses": pulses}), result.options
    options = results.with_link_options(options, settings)
    if "pulses" not in settings:
        results.require_rate_options(options)
    if "misalignment" not in settings:
        seen = observed_from(options.qber, options.qber_x, options.counts)
        settings = {"misalignment": seen.qber, "misalignment_x": seen.qber_x} | settings
    return settings, options


def _for_blocks(settings: dict[str, Any], options: RateOptions) -> dict[str, Any]:
    usual = USUAL_EC_EFFICIENCY if "pulses" in settings else 1.0
    ec_efficiency = max(settings.get("ec_efficiency", usual), options.ec_efficiency)
    return settings | {"ec_efficiency": ec_efficiency, "whole_gate": False}


def _pair_link(result: Result, settings: dict[str, Any]) -> LinkStudy:
    assert result.pair is not None
    options, rates = result.options, result.estimate
    settings.setdefault("whole_gate", options.gain is not None)
    settings.setdefault("ec_efficiency", options.ec_efficiency)
    method = "tight" if options.method == "noiseless" else options.method
    study = results.study_calibrated(result.pair, settings, method, options)
    # One page must not rest on two costs of error correction, of which the lower flatters the link.
    study = replace(study, link=replace(study.link, ec_efficiency=max(study.link.ec_efficiency, options.ec_efficiency)))
    if study.rate.qber < rates.qber:
        note = of_links.errors_below_report(study.rate.qber, rates.qber)
        study = replace(study, notes=(note, *study.notes))
    return study


def report_again(path: Path, out: Path, stated: dict[str, Any], rated: bool, progress: Progress) -> Outcome:
    """Rate options default to those of the run that made the file, unless error rates or counts are ``stated``."""
    extras, calibration = split_off(ReportOptions, stated), read_calibration(path)
    stored = dict(calibration.options)
    blocks = extras.link is not None and "pulses" in results.link_settings(extras.link, {"pulses": extras.pulses})
    if not blocks or {"joint_hold_off", "hold_off", "assume_no_memory"} & set(stated):
        dropped = results.OF_HOLD_OFFS if blocks else OF_LENGTHS
        stored = {name: value for name, value in stored.items() if name not in dropped}
    stated = stated if {"qber", "counts"} & set(stated) else stored | stated
    try:
        options = RateOptions(**stated) if stated or rated else None
    except TypeError:
        raise InputError(f"{path}: its stored options cannot be used. Give --qber or --counts") from None
    return report(calibration, options, out, extras, progress)
