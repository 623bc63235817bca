"""A whole receiver, of two or four detectors: each one's least share of their sum.

    M_k / w_k >= l_k Σ M_j / w_j,

where the sizes w undo an uneven splitter.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from characterize.model import rate_interval
from detcal_findings import Finding, of_bounds, of_lengths
from reconstruct.confidence import Matrices, Ratio, largest_ratio

from ._joint import Joint
from ._outside import common_curves, coverage_warnings, rows_against, window_around
from ._premises import premises
from ._single import Obstacle
from ._warnings import joint_warnings

# Z over X. The counts pick one of these, so all of them share epsilon.
_SPLITS = 2.0 ** np.arange(-5, 6)


@dataclass(frozen=True, eq=False)
class ReceiverBound:
    """The shares, the dark limits and every answer of `sums_below` hold together, except with the joint's epsilon."""

    joint: Joint

    @cached_property
    def matrices(self) -> Matrices | None:
        # One claim for each share, and one for the sum.
        shares = 4 * len(_SPLITS) if len(self.joint.detectors) == 4 else 2
        return self.joint.matrices(shares + 1) if self.joint.usable else None

    @cached_property
    def sizes(self) -> np.ndarray:
        if self.matrices is None or len(self.joint.detectors) == 2:
            return np.ones(len(self.joint.detectors))
        z, x = np.maximum(np.trace(self.matrices.centers, axis1=1, axis2=2).real.reshape(2, 2).sum(axis=1), 1e-100)
        return np.repeat([_SPLITS[np.abs(np.log(_SPLITS * x / z)).argmin()], 1], 2)

    @cached_property
    def ends(self) -> list[Ratio] | None:
        """The largest ratio of the sum to each detector."""
        found = []
        for own in np.eye(len(self.joint.detectors)):
            if self.matrices is None or (end := largest_ratio(self.matrices, 1 / self.sizes, own / self.sizes)) is None:
                return None
            found.append(end)
        return found

    @property
    def obstacle(self) -> Obstacle | None:
        return None if self.ends else self.joint.obstacle or Obstacle("unresolved", of_bounds.ratio_unresolved())

    @property
    def least(self) -> np.ndarray:
        return np.array([1 / end.certified for end in self.ends or ()])

    @property
    def fitted(self) -> np.ndarray:
        return np.array([1 / end.fitted for end in self.ends or ()])

    @property
    def peak(self) -> float:
        """The fitted Σ E at its best mode."""
        assert self.matrices is not None
        return float(linalg.eigvalsh(self.matrices.centers.sum(axis=0), self.joint.overlap)[-1])

    def sums_below(self, limit: float) -> bool:
        """Whether Σ E <= ``limit`` is certified. A false pass needs the same rare event for every limit."""
        assert self.matrices is not None
        # The test is that of limit S - Σ M, whose noise is the sum's.
        moved = replace(self.matrices, centers=self.matrices.centers - limit * self.joint.overlap / len(self.least))
        minus = -np.ones(len(self.least))
        return (whitener := moved.whitener(minus)) is not None and self.matrices.risk(minus, whitener).total() < 1

    @property
    def darks(self) -> np.ndarray:
        """A row of lower and one of upper limits, per gate or per second. The matrices rest on the same ones."""
        limits = np.zeros((2, len(self.joint.detectors)))
        for index, fits in enumerate(each.fits for each in self.joint.detectors):
            if (dark := fits.dark) is not None:
                chance = self.joint.minor_chance
                limits[:, index] = rate_interval(fits.count_model, dark.clicks, dark.live, dark.dispersion, chance)
        return limits

    @cached_property
    def contradiction(self) -> Finding | None:
        """Timing rows that break the shares, and that no window blocks."""
        detectors, modes, window = self.joint.detectors, self.joint.detectors[0].modes, self.joint.assumptions.window
        if not self.ends or modes.center is None:
            return None
        claims = (np.eye(len(detectors)) - self.least[:, None]) / self.sizes
        delays = common_curves(detectors)[0][rows_against(detectors, claims)]
        delays = delays if window is None else delays[(delays >= window[0]) & (delays <= window[1])]
        used = modes.center[self.joint.modes]
        if (among := delays[(delays >= used.min()) & (delays <= used.max())]).size:
            return of_lengths.rows_contradict(among[0], among[-1], modes.units, None)
        around = window_around(modes, self.joint.modes)
        return of_lengths.rows_contradict(delays[0], delays[-1], modes.units, around) if delays.size else None

    @property
    def at_edge(self) -> bool:
        """Whether those rows all lie within half a step of a window's outer modes, which is as sharp as it can be."""
        rows = self.contradiction
        if rows is None or rows.values["modes"] is None or self.joint.assumptions.window is None:
            return False
        low, high = window_around(self.joint.detectors[0].modes, self.joint.modes, 0.5)
        return bool(low <= rows.values["first"] and rows.values["last"] <= high)

    @property
    def assumptions(self) -> tuple[str, ...]:
        return premises(self.joint)

    @property
    def warnings(self) -> tuple[str, ...]:
        return *joint_warnings(self.joint, self.matrices), *coverage_warnings(self.joint, None)
