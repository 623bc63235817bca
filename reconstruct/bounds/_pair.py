"""From two calibrated detectors to an interval that holds all their efficiency ratios."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from characterize import InputError
from characterize.checks import require_between
from detcal_findings import of_bounds
from reconstruct.calibration import DEFAULT_EPSILON, DetectorCalibration
from reconstruct.confidence import Matrices, Ratio, largest_ratio, lasting_sources, shifted_ratio, typical_errors

from ._assumptions import Assumptions
from ._blocking import coverage_warnings
from ._joint import MIN_EPSILON, Joint, join
from ._premises import premises
from ._refutation import claims_of, refutation, unrefuted
from ._single import MatrixBound, Obstacle
from ._warnings import joint_warnings

_FEW_SETTINGS = 500
# Beyond this many modes, a search takes too long for what a report only predicts.
_FEW_MODES = 32
# A first-order estimate serves for what widens the interval by less than this factor.
_SMALL_EFFECT = 1.1


@dataclass(frozen=True, eq=False)
class RatioBound:
    """Every ratio of the first detector over the second lies in ``interval``, except with ``epsilon``.

    Attributes
    ----------
    interval : None when ``obstacle`` says why there is none.
    modes : indices of the modes in use.
    matrices : the bound on each detector by itself, at half of ``epsilon``. The interval does not rest on them.
    assumptions, warnings : sentences that belong with any rate made from this.
    """

    epsilon: float
    interval: tuple[float, float] | None
    obstacle: Obstacle | None
    modes: np.ndarray
    matrices: tuple[MatrixBound, MatrixBound]
    assumptions: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    margin: "Margin | None" = field(default=None, repr=False)
    joint: Joint | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Margin:
    """What lies between the fitted ratios and the certified ones. ``ends`` bound second/first, then first/second."""

    joint: Joint
    matrices: Matrices
    ends: tuple[Ratio, Ratio]

    @property
    def parts(self) -> dict[str, float]:
        """Each source's share of the margin, at the end that lies further from 1."""
        return {source: share for source, share in self._further.risk.parts.items() if share}

    @property
    def lasting(self) -> list[str]:
        """The sources that counting for longer does not shrink."""
        return lasting_sources((detector.estimate for detector in self.joint.detectors), self._further.risk)

    @property
    def worth_reusing(self) -> bool:
        """Whether another search would be slow, and this margin is small enough to foresee its result."""
        return len(self.matrices.modes) > _FEW_MODES and all(e.certified < _SMALL_EFFECT * e.fitted for e in self.ends)

    @property
    def _further(self) -> Ratio:
        return max(self.ends, key=lambda end: end.certified)

    def interval_if(self, factors: Mapping[str, float]) -> tuple[float, float]:
        """To first order, if each source of error were multiplied by its factor. It certifies nothing."""
        return 1 / self.ends[0].predicted(factors), self.ends[1].predicted(factors)

    def interval_with(self, tolerance: str) -> tuple[float, float] | None:
        """Likewise, if a typical tolerance had been stated. None if it could hide a blind mode, or shows no slope."""
        sizes = [typical_errors(each.group.estimates[0]).get(tolerance) for each in self.matrices.benches]
        try:
            shifts = self.matrices.tolerance(tolerance, sizes)
        except InputError:
            return None
        if self.matrices.noises[0].level.shape[1] > _FEW_SETTINGS:
            # The slope's own noise would take longer than all the rest of a report, and this only predicts.
            shifts = [each._replace(noise=None) for each in shifts]
        if (factors := self._widening(replace(self.matrices, noises=[], shifts=shifts))) is None:
            return None
        return 1 / (self.ends[0].certified * factors[0]), self.ends[1].certified * factors[1]

    def _widening(self, alone: Matrices) -> list[float] | None:
        """The factor by which these shifts by themselves move each end."""
        if len(alone.modes) > _FEW_MODES:
            sides = zip(self.ends, np.eye(2), strict=True)
            factors = [shifted_ratio(alone, 1 - own, own, end.certified) / end.fitted for end, own in sides]
            if max(factors) < _SMALL_EFFECT:
                return factors
        ends = both_ends(alone)
        return None if ends is None else [end.certified / end.fitted for end in ends]


def both_ends(matrices: Matrices) -> tuple[Ratio, Ratio] | None:
    first, second = np.eye(2)
    low = largest_ratio(matrices, second, first)
    high = low and largest_ratio(matrices, first, second)
    return (low, high) if low and high else None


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
    return bound_pair(join((first, second), epsilon, assumptions))


def bound_pair(joint: Joint) -> RatioBound:
    matrices = joint.matrices(claims=2) if joint.usable else None
    ends = matrices and both_ends(matrices)
    interval, margin, obstacle = None, None, None
    if matrices and ends:
        interval, margin = (1 / ends[0].certified, ends[1].certified), Margin(joint, matrices, ends)
    else:
        obstacle = joint.obstacle or Obstacle("unresolved", of_bounds.ratio_unresolved())
    # Without a window, the condition that Bob blocks all other light answers any rows that refute the interval.
    if interval and joint.assumptions.window is not None:
        on_modes, interval = interval, unrefuted(joint, interval)
        if interval is None:
            margin, obstacle = None, Obstacle("uncovered", refutation(joint, claims_of(on_modes)))
    warnings = (*joint_warnings(joint, matrices), *coverage_warnings(joint, interval))
    own = joint.own[0], joint.own[1]
    return RatioBound(joint.epsilon, interval, obstacle, joint.modes, own, premises(joint), warnings, margin, joint)
