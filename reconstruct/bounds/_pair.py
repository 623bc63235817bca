"""From two calibrated detectors to an interval that holds all their efficiency ratios."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg

from characterize import InputError
from characterize.checks import factor, require_between
from characterize.model import mode_difference
from reconstruct.calibration import DEFAULT_EPSILON, DetectorCalibration

from ._assumptions import Assumptions, modes_in_use
from ._outside import coverage_warnings
from ._premises import premises
from ._single import MatrixBound, Obstacle, bound_matrix
from ._warnings import pair_warnings

MIN_EPSILON = 1e-15
# When the two detectors have different obstacles, the one to mend first.
_PRIORITY = ("misfit", "diagonal_only", "incomplete", "unresolved")


@dataclass(frozen=True, eq=False)
class RatioBound:
    """Every ratio of the first detector over the second lies in ``interval``, except with ``epsilon``.

    Attributes
    ----------
    interval : None when ``obstacle`` says why there is none.
    modes : indices of the modes in use.
    matrices : the bound on each detector.
    assumptions, warnings : sentences that belong with any rate made from this.
    """

    epsilon: float
    interval: tuple[float, float] | None
    obstacle: Obstacle | None
    modes: np.ndarray
    matrices: tuple[MatrixBound, MatrixBound]
    assumptions: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)


def bound_ratios(
    first: DetectorCalibration,
    second: DetectorCalibration,
    *,
    epsilon: float = DEFAULT_EPSILON,
    assumptions: Assumptions | None = None,
) -> RatioBound:
    """Bound the generalised eigenvalues of the two detectors' matrices.

    They may come from different calibrations, if their modes and light levels can be compared.
    """
    require_between("epsilon", epsilon, MIN_EPSILON, 0.5)
    assumptions = assumptions or Assumptions()
    pair, anchored = (first, second), _anchoring(first, second)
    used = modes_in_use(first.modes, assumptions.window)
    one, two = (
        bound_matrix(detector, epsilon / 2, _in_units_of(detector, first, assumptions), fixed)
        for detector, fixed in zip(pair, anchored, strict=True)
    )
    if one.estimate is not None and two.estimate is not None and one.estimate.shape != two.estimate.shape:
        raise InputError("an end of the window falls between the two calibrations' positions of one mode; move it")
    obstacles = [bound.obstacle for bound in (one, two) if bound.obstacle]
    obstacle = min(obstacles, key=lambda o: (_PRIORITY.index(o.code), -(o.exposure_needed or np.inf)), default=None)
    interval = None
    if obstacle is None:
        ratios = linalg.eigvalsh(one.center, two.center)
        interval = float(ratios[0] * one.lower / two.upper), float(ratios[-1] * one.upper / two.lower)
    assumed = premises(pair, (one, two), epsilon, assumptions)
    warnings = (*pair_warnings(pair, (one, two), assumptions), *coverage_warnings(pair, used, interval))
    return RatioBound(epsilon, interval, obstacle, used, (one, two), assumed, warnings)


def _anchoring(first: DetectorCalibration, second: DetectorCalibration) -> list[bool]:
    """Which of the two take their scale from `peak_efficiency`. Refuses a pair without a common scale."""
    pair = first, second
    where = " and ".join(f"{d.name} ({', '.join(name for name, _ in d.scan.inputs) or 'in memory'})" for d in pair)
    if first.scan.domain != second.scan.domain:
        raise InputError(f"{where} cannot be compared: the domains are {first.scan.domain} and {second.scan.domain}")
    if difference := mode_difference(first.modes, second.modes):
        raise InputError(f"{where} cannot be compared: their modes differ in {difference}")
    relative = [detector.scan.scale == "relative" for detector in pair]
    stated = [detector.record.peak_efficiency is not None for detector in pair]
    if all(known or not needed for needed, known in zip(relative, stated, strict=True)):
        return relative
    if not same_scan(first, second):
        raise InputError(
            f"{where} cannot be compared: a relative scan's light level is known only within that scan. "
            "Scan both detectors together, or give each a peak_efficiency"
        )
    return [False, False]


def same_scan(first: DetectorCalibration, second: DetectorCalibration) -> bool:
    digests = [sorted(digest for _, digest in detector.scan.inputs) for detector in (first, second)]
    return first.scan is second.scan or bool(digests[0] and digests[0] == digests[1])


def _in_units_of(detector: DetectorCalibration, first: DetectorCalibration, assumptions: Assumptions) -> Assumptions:
    if assumptions.window is None or first.modes.units is None or detector.modes.units is None:
        return assumptions
    scale = factor(first.modes.units, detector.modes.units, "the window")
    return replace(assumptions, window=tuple(end * scale for end in assumptions.window))
