"""What holds for every advised window: its least width, and the price of choosing it."""

import math

import numpy as np

from characterize.model import spacing
from detcal.options import RateOptions
from detcal.results import Route
from reconstruct import DetectorCalibration
from reconstruct.bounds import MIN_EPSILON, too_sparse

from ._flags import Changes, dead_end, flags_for

# A shorter shutter cuts into the pulses, and so makes light that the calibration did not probe.
_PULSE_WIDTHS = 3


def shortest_shutter(detector: DetectorCalibration) -> float:
    """In the modes' units; 0 unless they lie in time. Pulses of unknown width are taken to fill their step."""
    modes = detector.modes
    if detector.scan.domain != "time" or modes.center is None:
        return 0.0
    return _PULSE_WIDTHS * (modes.pulse_fwhm or spacing(modes))


def long_enough(detector: DetectorCalibration, window: tuple[float, ...]) -> bool:
    return window[1] - window[0] >= shortest_shutter(detector)


def shutter_leaks(detector: DetectorCalibration) -> bool:
    """Whether a shutter around several modes would let in light between them, which no rate covers."""
    return detector.scan.domain == "time" and too_sparse(detector.modes)


def paid(options: RateOptions, choices: int) -> Changes:
    """The options for a window that is chosen from the data, among this many that the modes alone fix.

    By the union bound all their bounds hold together, and so does that of the chosen one. Epsilon is rounded down.
    """
    if choices == 1:
        return {"epsilon": options.epsilon}
    share = options.epsilon / choices
    unit = 10.0 ** math.floor(math.log10(share))
    epsilon = max(float(f"{math.floor(share / unit) * unit:.0e}"), MIN_EPSILON)
    return {"epsilon": epsilon, "shutters_tried": choices * (options.shutters_tried or 1)}


def memoryless_where_needed(
    detectors: tuple[DetectorCalibration, ...], used: np.ndarray, options: RateOptions
) -> dict[str, bool]:
    """The change of options, unless the coherences among the modes ``used`` are measured, or assumed already."""
    if options.assume_diagonal or options.max_coherence is not None:
        return {}
    # A stated peak ties the scale of any window to the whole matrix.
    anchored = any(each.scan.scale == "relative" and each.record.peak_efficiency for each in detectors)
    blocks = [each.response if anchored else each.response[np.ix_(used, used)] for each in detectors]
    return {} if np.isfinite(blocks).all() else {"assume_diagonal": True}


def blocking(detector: DetectorCalibration, window: tuple[float, ...], kept: int) -> str:
    """As in "Block all light outside …"."""
    modes = f"{kept} modes" if kept > 1 else "1 mode"
    if not shortest_shutter(detector):
        return f"all light except in {kept} of the {len(detector.modes)} modes"
    return f"all light outside {modes} with a shutter {window[1] - window[0]:.4g} {detector.modes.units} wide"


def window_route(
    detector: DetectorCalibration, kept: int, changes: Changes, rate: float, choices: int, epsilon: float
) -> Route:
    trust = ", and trust that the detectors are instantaneous" if "assume_diagonal" in changes else ""
    basis = "certified"
    if (overall := changes["epsilon"] * choices) > epsilon * (1 + 1e-9):
        basis = f"certified, but the choice of the window raises its failure probability to {overall:.2g}"
    return Route(f"Block {blocking(detector, changes['window'], kept)}{trust}.", rate, basis, flags_for(changes))


def modes_too_far_apart(detector: DetectorCalibration) -> Route:
    return dead_end(
        "No shutter is advised: the modes are so far apart that it would let in light between them. Use a scan "
        f"{_in_fine_steps(detector)}, without --modes or --mode-spacing."
    )


def _in_fine_steps(detector: DetectorCalibration) -> str:
    return f"in steps of {(detector.modes.pulse_fwhm or 0) / 4:.3g} {detector.modes.units}"


def only_too_short(detector: DetectorCalibration) -> Route:
    scan, width = detector.record.tables.get("timing_scan"), detector.modes.pulse_fwhm
    # With no row between two neighbouring modes, their superpositions are left open.
    coarse = scan is not None and width and np.diff(np.unique(scan["delay"])).min(initial=math.inf) > 2 * width / 3
    finer = f" A scan {_in_fine_steps(detector)} may allow a longer one." if coarse else ""
    return dead_end(
        f"Only a shutter shorter than three pulse widths ({shortest_shutter(detector):.4g} {detector.modes.units}) "
        f"would give a key. It would cut into the pulses, so it is not advised.{finer}"
    )
