"""Several calibrated detectors as one set of matrices on a common scale, ready for any claim on their ratios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from characterize import InputError
from characterize.checks import factor
from characterize.model import mode_difference
from reconstruct.calibration import DetectorCalibration
from reconstruct.confidence import Matrices, Observations, Tail, matrices_of, separately
from reconstruct.tomography import orthonormal

from ._assumptions import Assumptions, modes_in_use, premises_of
from ._single import MatrixBound, Obstacle, bound_matrix

MIN_EPSILON = 1e-15
# When detectors have different obstacles, the one to mend first.
_PRIORITY = ("misfit", "diagonal_only", "incomplete", "unresolved")
# Of epsilon, the share of all dark runs; likewise of all stated scales, and of all peaks that set one.
_MINOR_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Joint:
    """``own`` holds each detector's bound by itself, which holds except with its equal share of ``epsilon``."""

    detectors: tuple[DetectorCalibration, ...]
    epsilon: float
    assumptions: Assumptions
    modes: np.ndarray
    own: tuple[MatrixBound, ...]

    @property
    def obstacle(self) -> Obstacle | None:
        """The worst of the detectors' own."""
        found = [bound.obstacle for bound in self.own if bound.obstacle]
        return min(found, key=lambda o: (_PRIORITY.index(o.code), -(o.exposure_needed or np.inf)), default=None)

    @property
    def absolute(self) -> bool:
        """Whether the matrices are in efficiency."""
        return all(d.scan.scale == "absolute" or own.anchored for d, own in zip(self.detectors, self.own, strict=True))

    @property
    def overlap(self) -> np.ndarray:
        """S on the modes in use."""
        return self.detectors[0].modes.overlap[np.ix_(self.modes, self.modes)]

    @property
    def usable(self) -> bool:
        """A ratio can be certain where a whole matrix is not, so only the other obstacles rule one out."""
        return self.obstacle is None or self.obstacle.code == "unresolved"

    @cached_property
    def observations(self) -> list[Observations]:
        alone = [detector.observations for detector in self.detectors]
        if not all(same_scan(self.detectors[0], other) for other in self.detectors):
            return alone
        return alone[0].with_others(*alone[1:])

    @property
    def minor_chance(self) -> float:
        """For one detector's dark run, scale or peak."""
        return _MINOR_SHARE * self.epsilon / len(self.detectors)

    def chance(self, claims: int) -> float:
        """For each of this many claims."""
        return (1 - 3 * _MINOR_SHARE) * self.epsilon / claims

    def matrices(self, claims: int) -> Matrices | None:
        """For this many one-sided ``claims``, which then hold together except with probability ``epsilon``.

        They are in efficiency, unless the scan is relative and no peak sets its scale. None if a scale may be zero.
        """
        minor, premises = self.minor_chance, premises_of(self.assumptions)
        found = matrices_of(self.observations, self.modes, Tail(self.chance(claims)), minor, premises)
        factors, spreads = np.ones(len(self.own)), np.zeros(len(self.own))
        for index, (detector, bound) in enumerate(zip(self.detectors, self.own, strict=True)):
            spreads[index] = Tail(minor / 2).sigmas() * (detector.record.scale_uncertainty or 0.0)
            if bound.anchored:
                # The stated peak is the largest eigenvalue over all modes, which the scan gives only within δ.
                whole = detector.enclose(np.arange(len(detector.modes)), minor, premises, peak=True)
                if whole.delta >= 1:
                    return None
                peak = np.linalg.eigvalsh(orthonormal(whole.center, detector.modes.overlap))[-1]
                factors[index] = (detector.record.peak_efficiency or 0.0) / peak
                spreads[index] = (1 + spreads[index]) / (1 - whole.delta) - 1
        found = found.scaled(factors)
        if spreads.any():
            # A factor on the true matrix also acts on the fit's error.
            shifts = [each._replace(matrices=each.matrices * (1 + spreads.max())) for each in found.shifts]
            shifts += separately("scale", spreads[:, None, None] * found.centers)
            found = replace(found, shifts=shifts, scales=found.scales * (1 + spreads.max()))
        return found


def join(detectors: Sequence[DetectorCalibration], epsilon: float, assumptions: Assumptions | None) -> Joint:
    """Refuses detectors whose modes or light levels cannot be compared."""
    assumptions, first = assumptions or Assumptions(), detectors[0]
    anchored = _anchoring(detectors)
    own = tuple(
        bound_matrix(detector, epsilon / len(detectors), _in_units_of(detector, first, assumptions), fixed)
        for detector, fixed in zip(detectors, anchored, strict=True)
    )
    if len({bound.estimate.shape for bound in own if bound.estimate is not None}) > 1:
        raise InputError("an end of the window falls between the two calibrations' positions of one mode; move it")
    return Joint(tuple(detectors), epsilon, assumptions, modes_in_use(first.modes, assumptions.window), own)


def _anchoring(detectors: Sequence[DetectorCalibration]) -> list[bool]:
    """Which take their scale from `peak_efficiency`."""
    first = detectors[0]
    where = " and ".join(f"{d.name} ({', '.join(name for name, _ in d.scan.inputs) or 'in memory'})" for d in detectors)
    for other in detectors[1:]:
        if first.scan.domain != other.scan.domain:
            raise InputError(f"{where} cannot be compared: the domains are {first.scan.domain} and {other.scan.domain}")
        if difference := mode_difference(first.modes, other.modes):
            raise InputError(f"{where} cannot be compared: their modes differ in {difference}")
    relative = [detector.scan.scale == "relative" for detector in detectors]
    if all(d.record.peak_efficiency is not None for d, needed in zip(detectors, relative, strict=True) if needed):
        return relative
    if not all(same_scan(first, other) for other in detectors):
        raise InputError(
            f"{where} cannot be compared: a relative scan's light level is known only within that scan. "
            "Scan both detectors together, or give each a peak_efficiency"
        )
    return [False] * len(detectors)


def same_scan(first: DetectorCalibration, second: DetectorCalibration) -> bool:
    digests = [sorted(digest for _, digest in detector.scan.inputs) for detector in (first, second)]
    return first.scan is second.scan or bool(digests[0] and digests[0] == digests[1])


def _in_units_of(detector: DetectorCalibration, first: DetectorCalibration, assumptions: Assumptions) -> Assumptions:
    if assumptions.window is None or first.modes.units is None or detector.modes.units is None:
        return assumptions
    scale = factor(first.modes.units, detector.modes.units, "the window")
    return replace(assumptions, window=tuple(end * scale for end in assumptions.window))
