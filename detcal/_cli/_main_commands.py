"""demo, run, calibrate, keyrate and report."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from . import _shared_options as o

if TYPE_CHECKING:
    from .._pipeline import Outcome
    from .._result import Result


def demo(out: o.Out = Path("detcal-demo"), as_json: o.Json = False) -> None:
    """Run the main job on a simulated pair of detectors."""
    from characterize import InputError, read_scan, write_scan

    from .._example import demo_scan
    from .._options import RateOptions
    from .._pipeline import Extras, process
    from ._terminal import say, working

    scan, path = demo_scan(), out / "simulated-scan.h5"
    if path.exists() and read_scan(path).metadata != scan.metadata:
        raise InputError(f"{path}: this is not the demo's scan, and would be overwritten. Choose another --out")
    write_scan(scan, path)
    with working() as progress:
        outcome = process(path, RateOptions(qber=0.02), out, Extras(), progress)
    _finish(outcome, as_json)
    if not as_json:
        say(f"\nThe data are simulated. Open {out / 'index.html'} in a browser.", "bold")


def run(
    scans: o.Scans, out: o.Out, qber: o.Qber = None, qber_x: o.QberX = None, counts: o.Counts = None,
    ec_efficiency: o.EcEfficiency = None, epsilon: o.Epsilon = None, method: o.Method = None,
    assume_diagonal: o.AssumeDiagonal = False, max_coherence: o.MaxCoherence = None, window: o.Window = None,
    max_dark: o.MaxDark = None, pair: o.Pair = None, link: o.LinkFile = None, pdf: o.Pdf = False,
    figures: o.Figures = None, require_key: o.RequireKey = False, as_json: o.Json = False,
) -> None:  # fmt: skip
    """From scans to a calibration, reports and key rates."""
    options = o.rate_options(locals())
    from .._pipeline import Extras, process
    from ._terminal import working

    with working() as progress:
        outcome = process(scans, options, out, Extras(pdf, figures, link), progress)
    _finish(outcome, as_json, require_key)


def calibrate(
    scans: o.Scans, out: o.Out, pdf: o.Pdf = False, figures: o.Figures = None, as_json: o.Json = False
) -> None:
    """The same without key rates; one detector is enough."""
    from .._pipeline import Extras, process
    from ._terminal import working

    with working() as progress:
        outcome = process(scans, None, out, Extras(pdf, figures), progress)
    _finish(outcome, as_json)


def report(
    calibration: Annotated[Path, Argument(help="A calibration file.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder for the outputs. [default: the calibration's]")
    ] = None,
    qber: o.Qber = None,
    qber_x: o.QberX = None,
    counts: o.Counts = None,
    ec_efficiency: o.EcEfficiency = None,
    epsilon: o.Epsilon = None,
    method: o.Method = None,
    assume_diagonal: o.AssumeDiagonal = False,
    max_coherence: o.MaxCoherence = None,
    window: o.Window = None,
    max_dark: o.MaxDark = None,
    pair: o.Pair = None,
    link: o.LinkFile = None,
    pdf: o.Pdf = False,
    figures: o.Figures = None,
    require_key: o.RequireKey = False,
    as_json: o.Json = False,
) -> None:
    """Make the reports again from a calibration file.

    Rate options default to those of the run that made it. Give --qber or --counts to start afresh.
    """
    stated = o.given(locals())
    from characterize import InputError
    from reconstruct import read_calibration

    from .. import _pipeline
    from .._options import RateOptions
    from ._terminal import working

    with working() as progress:
        loaded = read_calibration(calibration)
        stated = stated if {"qber", "counts"} & set(stated) else dict(loaded.options) | stated
        try:
            options = RateOptions(**stated) if stated or require_key else None
        except TypeError:
            raise InputError(f"{calibration}: its stored options cannot be used. Give --qber or --counts") from None
        extras = _pipeline.Extras(pdf, figures, link)
        outcome = _pipeline.report(loaded, options, out or calibration.parent, extras, [calibration], progress)
    _finish(outcome, as_json, require_key)


def keyrate(
    calibrations: o.Calibrations = None,
    matrices: o.Matrices = None,
    interval: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="An interval that holds all the ratios.")
    ] = None,
    qber: o.Qber = None,
    qber_x: o.QberX = None,
    counts: o.Counts = None,
    ec_efficiency: o.EcEfficiency = None,
    epsilon: o.Epsilon = None,
    method: o.Method = None,
    assume_diagonal: o.AssumeDiagonal = False,
    max_coherence: o.MaxCoherence = None,
    window: o.Window = None,
    max_dark: o.MaxDark = None,
    pair: o.Pair = None,
    attack: Annotated[
        bool, Option("--attack", help="Add Eve's optimal attacks on P1 and P2, for the estimate.")
    ] = False,
    sweep: Annotated[
        bool, Option("--sweep", help="Write rates against error rate and ratio to --out, as CSV and PNG.")
    ] = False,
    out: o.MaybeOut = None,
    require_key: o.RequireKey = False,
    as_json: o.Json = False,
) -> None:
    """Key rates from a calibration, or from exact matrices."""
    options = o.rate_options(locals())
    from characterize import InputError

    from .._output import json_text, write_files
    from .._rating import choose_pair, loaded, rate_exact, rate_pair
    from .._sweeps import attacks, sweep_files
    from ._terminal import say, say_json, say_result, say_written, working

    if bool(calibrations) + bool(matrices) + bool(interval) != 1:
        raise InputError("give exactly one of: calibration files, --matrices E0.npy E1.npy, --interval LOW HIGH")
    if sweep and out is None:
        raise InputError("--sweep needs --out, the folder for its files")
    with working():
        if calibrations:
            result = rate_pair(choose_pair([loaded(path) for path in calibrations], options.pair), options)
        else:
            result = rate_exact(matrices, interval, options)
        data = result.to_dict() | ({"attacks": attacks(result)} if attack else {})
        files = {"result.json": json_text(data).encode()} | (sweep_files(result) if sweep else {})
        written = write_files(out, files, calibrations or matrices or ()) if out else []
    if as_json:
        say_json(data)
    else:
        say_result(result)
        for name, found in data.get("attacks", {}).items():
            say(f"\nEve's optimal attack reaches {name} = {found['value']:.6f}; --json gives its state.")
        say_written(written)
    _require(result, require_key)


def _finish(outcome: "Outcome", as_json: bool, require_key: bool = False) -> None:
    from reconstruct._warnings import scan_warnings

    from .._summary import detector_dict
    from ._terminal import say_json, say_outcome, warn

    warn(outcome.problems)
    if not as_json:
        say_outcome(outcome)
    elif outcome.result is not None:
        say_json(outcome.result.to_dict())
    else:
        detectors = {name: detector_dict(detector) for name, detector in outcome.calibration.detectors.items()}
        scan = outcome.calibration.scan
        say_json(
            {
                "detectors": detectors,
                "dimension": len(scan.modes),
                "warnings": scan_warnings(scan),
                "files": outcome.files,
            }
        )
    _require(outcome.result, require_key)


def _require(result: "Result | None", require_key: bool) -> None:
    if require_key and (result is None or result.key_rate <= 0):
        raise Exit(3)


COMMANDS: dict[str, Any] = {"demo": demo, "run": run, "calibrate": calibrate, "keyrate": keyrate, "report": report}
