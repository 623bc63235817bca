"""From two calibrated detectors to an interval that holds all their efficiency ratios."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg

from characterize import InputError
from characterize._errors import require_between
from characterize._modes import mode_difference
from characterize._units import factor

from ._assumptions import Assumptions, allowed_departure, modes_in_use
from ._detector import DEFAULT_EPSILON, DetectorCalibration
from ._matrix_bound import MatrixBound, Obstacle, bound_matrix
from ._outside import outside_warning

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
    assumed = [detector for detector, bound in zip(pair, (one, two), strict=True) if bound.assumed]
    statements = _statements(pair, assumed, epsilon, assumptions)
    return RatioBound(
        epsilon, interval, obstacle, used, (one, two), statements, _warnings(pair, assumed, used, assumptions)
    )


def _anchoring(first: DetectorCalibration, second: DetectorCalibration) -> list[bool]:
    """Which of the two take their scale from `peak_efficiency`. Refuses a pair without a common scale."""
    pair = first, second
    where = " and ".join(f"{d.name} ({', '.join(name for name, _ in d._scan.inputs) or 'in memory'})" for d in pair)
    if first._scan.domain != second._scan.domain:
        raise InputError(f"{where} cannot be compared: the domains are {first._scan.domain} and {second._scan.domain}")
    if difference := mode_difference(first.modes, second.modes):
        raise InputError(f"{where} cannot be compared: their modes differ in {difference}")
    relative = [detector._scan.scale == "relative" for detector in pair]
    stated = [detector._estimate.detector.peak_efficiency is not None for detector in pair]
    if all(known or not needed for needed, known in zip(relative, stated, strict=True)):
        return relative
    if not same_scan(first, second):
        raise InputError(
            f"{where} cannot be compared: a relative scan's light level is known only within that scan. "
            "Scan both detectors together, or give each a peak_efficiency"
        )
    return [False, False]


def same_scan(first: DetectorCalibration, second: DetectorCalibration) -> bool:
    digests = [sorted(digest for _, digest in detector._scan.inputs) for detector in (first, second)]
    return first._scan is second._scan or bool(digests[0] and digests[0] == digests[1])


def _in_units_of(detector: DetectorCalibration, first: DetectorCalibration, assumptions: Assumptions) -> Assumptions:
    if assumptions.window is None or first.modes.units is None or detector.modes.units is None:
        return assumptions
    scale = factor(first.modes.units, detector.modes.units, "the window")
    return replace(assumptions, window=(assumptions.window[0] * scale, assumptions.window[1] * scale))


def _statements(
    pair: tuple[DetectorCalibration, DetectorCalibration],
    assumed: list[DetectorCalibration],
    epsilon: float,
    assumptions: Assumptions,
) -> tuple[str, ...]:
    found = [
        f"The calibration's bound holds except with probability {epsilon:g}, given the count model, the stated "
        "probes, and scatter that is independent from setting to setting."
    ]
    if unstated := [d.name for d in pair if d._estimate.detector.scale_uncertainty is None]:
        found.append(f"The light level at {' and '.join(unstated)} is taken as exact: no scale_uncertainty was given.")
    records = [d._estimate.detector for d in pair]
    if unstated := [r.name for r in records if r.dead_gates is None and r.dead_time is None]:
        found.append(f"No dead time was recorded for {' and '.join(unstated)}, so it is taken as zero.")
    if unstated := [r.name for r in records if r.afterpulse is None]:
        found.append(f"No afterpulsing was recorded for {' and '.join(unstated)}, so it is taken as zero.")
    if assumed:
        names, departure = " and ".join(d.name for d in assumed), allowed_departure(assumptions)
        found.append(
            f"max-coherence: each unmeasured coherence of {names} is within {departure:g} sqrt(M_jj M_kk) of a "
            "memoryless detector's."
            if departure
            else f"assume-diagonal: the unmeasured coherences of {names} are those of a memoryless detector."
        )
    if assumptions.window is not None:
        low, high = assumptions.window
        found.append(
            f"window: Bob physically blocks all light outside the modes from {low:g} to {high:g} {pair[0].modes.units}."
        )
    if assumptions.max_dark is not None and (unstated := [d.name for d in pair if d.fits.dark is None]):
        found.append(f"max-dark: the dark rate of {' and '.join(unstated)} is at most {assumptions.max_dark:g}.")
    for scan in {id(d._scan): d._scan for d in pair}.values():
        if "assumption" in scan.metadata:
            found.append(f"Stated with the scan: {scan.metadata['assumption']}")
    return tuple(dict.fromkeys(found))


def detector_warnings(detector: DetectorCalibration) -> list[str]:
    found = list(detector.fit_test.warnings)
    if detector.fits.dark is None:
        found.append(
            "No dark run. Dark counts hide mismatch, so the bound allows any dark rate up to the dimmest row, "
            "or up to --max-dark."
        )
    if not detector.converged:
        found.append("The constrained fit did not converge, so the estimate is unreliable.")
    if detector._scan.scale == "absolute" and detector._estimate.detector.peak_efficiency is not None:
        found.append("peak_efficiency is not used, because the scan is absolute.")
    return [f"{detector.name}: {warning}" for warning in found]


def _warnings(
    pair: tuple[DetectorCalibration, DetectorCalibration],
    assumed: list[DetectorCalibration],
    used: np.ndarray,
    assumptions: Assumptions,
) -> tuple[str, ...]:
    found = [note for detector in pair for note in (*detector._scan.notes, *detector_warnings(detector))]
    departure = allowed_departure(assumptions)
    if departure is not None and not assumed:
        found.append("No coherence was assumed: measured ones always take precedence.")
    for detector in assumed:
        test = detector.coherence
        if departure and test and test.departs and test.departure[test.strongest] > departure:
            found.append(
                f"{detector.name}: a measured coherence departs from the memoryless model by "
                f"{test.departure[test.strongest]:.2g}, more than --max-coherence allows the unmeasured ones."
            )
    if outside := outside_warning(pair, used):
        found.append(outside)
    return tuple(dict.fromkeys(found))
