"""demo, run, calibrate and report."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from detcal.options import RateOptions, ReportOptions

from . import _arguments as a
from ._flags import Flags, Given
from ._import_command import Settings, Tables, import_keywords
from ._terminal import say_json, warn, working

if TYPE_CHECKING:
    from detcal.jobs import Outcome

Extras = Annotated[Given, Flags(ReportOptions)]


def demo(out: a.Out = Path("detcal-demo"), details: a.Details = False, as_json: a.Json = False) -> None:
    """From a simulated scan to a key rate and a key length."""
    from detcal.jobs import demo as run_demo

    from ._summaries import say_demo

    with working() as progress:
        outcome = run_demo(out, progress)
    if details or as_json:
        _finish(outcome, details, as_json)
    else:
        warn(outcome.problems)
    if not as_json:
        say_demo(outcome, out, with_length=not details)


def run(
    scans: a.ScansOrLabFiles,
    *,
    out: a.OutOrDefault = None,
    rates: a.Rates,
    extras: Extras,
    settings: Settings,
    tables: Tables,
    require_key: a.RequireKey = False,
    details: a.Details = False,
    as_json: a.Json = False,
) -> None:
    """From scans or lab files to a calibration, reports and rates.

    For example: detcal run delay-scan.csv --gates 1e6 --mu 0.1 --pulse-fwhm 50ps --qber 0.02
    """
    from detcal.jobs import process, rated_source
    from detcal.output import default_folder

    with working() as progress:
        progress("Reading the scan")
        source = rated_source(scans, import_keywords(settings, tables), rates)
        a.require_errors(rates)
        out = out or default_folder(source.scan)
        outcome = process(source, RateOptions(**rates), out, ReportOptions(**extras), progress)
    _finish(outcome, details, as_json, require_key)


def calibrate(
    scans: a.ScansOrLabFiles,
    *,
    out: a.OutOrDefault = None,
    extras: Annotated[Given, Flags(ReportOptions, ("link", "pulses"))],
    settings: Settings,
    tables: Tables,
    details: a.Details = False,
    as_json: a.Json = False,
) -> None:
    """From scans to a calibration and reports, without key rates. One detector is enough."""
    from detcal.jobs import process, source_of
    from detcal.output import default_folder

    with working() as progress:
        progress("Reading the scan")
        source = source_of(scans, import_keywords(settings, tables))
        outcome = process(source, None, out or default_folder(source.scan), ReportOptions(**extras), progress)
    _finish(outcome, details, as_json)


def report(
    calibration: Annotated[Path, Argument(help="A calibration file.")],
    rates: a.Rates,
    extras: Extras,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder for the outputs. [default: the calibration's]")
    ] = None,
    require_key: a.RequireKey = False,
    details: a.Details = False,
    as_json: a.Json = False,
) -> None:
    """Make the reports again from a calibration file.

    Rate options default to those of the run that made it. Give --qber or --counts to start afresh.
    """
    from detcal.jobs import report_again

    with working() as progress:
        outcome = report_again(calibration, out or calibration.parent, rates | extras, require_key, progress)
    _finish(outcome, details, as_json, require_key)


def _finish(outcome: "Outcome", details: bool, as_json: bool, require_key: bool = False) -> None:
    from detcal.results import detector_dict
    from reconstruct.bounds import scan_warnings

    from ._summaries import say_outcome

    warn(outcome.problems)
    for name, detector in outcome.calibration.detectors.items():
        # A shape was fitted, but its figures are withheld, or are those of one peak among several.
        if (gate := detector.fits.gate) and gate.converged and (gate.center is None or gate.fitted_range):
            warn([f"{name}: gate fit: {gate.problem}"])
    if not as_json:
        say_outcome(outcome, details)
    elif outcome.result is not None:
        say_json(outcome.result.to_dict() | ({"keylength": outcome.length.to_dict()} if outcome.length else {}))
    else:
        detectors = {name: detector_dict(detector) for name, detector in outcome.calibration.detectors.items()}
        scan = outcome.calibration.scan
        found = {"detectors": detectors, "dimension": len(scan.modes)}
        say_json(found | {"warnings": scan_warnings(scan), "files": outcome.files})
    a.exit_unless(outcome.result and outcome.result.key_rate, require_key)
