"""What is known about the ratios between two detectors. Every rate depends on nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from detcal_findings import of_rates
from keyrate.refusals import KeyRateError, ZeroRate, require_range

from ._matrices import MAX_RATIO, BlindMode, Pencil, checked_matrix, decompose, precision


@dataclass(frozen=True, eq=False)
class Mismatch:
    """The efficiency ratios D of detector 0 over detector 1. Build it with a ``from_`` method.

    Attributes
    ----------
    ratios : ascending generalised eigenvalues of (E0, E1); None unless matrices were given.
    interval : (low, high), which holds every ratio; None when the rate is zero whatever is observed.
    zero_rate : in that case, why.
    notes : what a user should know about the matrices.
    """

    ratios: np.ndarray | None = None
    interval: tuple[float, float] | None = None
    zero_rate: ZeroRate | None = None
    notes: tuple[str, ...] = ()
    source: Pencil | BlindMode | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        bounded = self.interval is not None and 0 < self.interval[0] <= self.interval[1] < np.inf
        if bounded == (self.zero_rate is not None) or (self.ratios is not None and self.source is None):
            raise KeyRateError("build a Mismatch with Mismatch.from_matrices or Mismatch.from_interval")

    @classmethod
    def from_matrices(
        cls,
        efficiency0: ArrayLike,
        efficiency1: ArrayLike,
        *,
        measured: ArrayLike | None = None,
        names: tuple[str, str] = ("E0", "E1"),
        labels: Sequence[str] | None = None,
    ) -> "Mismatch":
        """From exact d x d efficiency matrices E_i = F_i† F_i in one orthonormal basis.

        A null space that both share is left out. One that they do not share gives a zero rate (the
        paper's special case 1). So does any False in ``measured``, a d x d mask of the entries that are
        known (special case 2). ``names`` and the d mode ``labels`` serve the messages.
        """
        if measured is not None and not np.all(measured):
            return cls(zero_rate=_unmeasured(np.asarray(measured, dtype=bool), np.shape(efficiency0)))
        matrices = checked_matrix(names[0], efficiency0), checked_matrix(names[1], efficiency1)
        found = decompose(matrices, names, precision(efficiency0, efficiency1))
        if isinstance(found, BlindMode):
            return cls(zero_rate=_singular(found, names, labels), source=found)
        notes: tuple[str, ...] = ()
        if dropped := len(matrices[0]) - len(found.ratios):
            notes = (of_rates.shared_null_space(dropped, len(matrices[0])),)
        low, high = found.ratios[0] / (1 + found.rounding), found.ratios[-1] * (1 + found.rounding)
        return cls(found.ratios, (float(low), float(high)), None, notes, found)

    @classmethod
    def from_interval(cls, low: float, high: float) -> "Mismatch":
        """For any pair whose ratios all lie in [low, high]. Rates are the worst case over them."""
        low = require_range("the lowest ratio", low, 0, np.inf)
        if high != np.inf:
            high = require_range("the highest ratio", high, low, np.inf)
        if low < 1 / MAX_RATIO or high > MAX_RATIO:
            return cls(zero_rate=ZeroRate("singular", of_rates.unbounded_interval()))
        return cls(interval=(low, high))

    @property
    def max_ratio(self) -> float:
        """r = max(D_max, 1/D_min); infinite where the rate is zero whatever is observed."""
        return np.inf if self.interval is None else max(self.interval[1], 1 / self.interval[0])

    def best_mode(self) -> np.ndarray:
        """The unit vector with the ratio farthest from 1, which Eve would send."""
        if isinstance(self.source, BlindMode):
            return _real_peak(self.source.mode)
        pencil = self.pencil()
        mode = pencil.extreme_mode(pencil.ratios[0] * pencil.ratios[-1] > 1)
        return _real_peak(mode / np.linalg.norm(mode))

    def virtual_filter(self) -> np.ndarray:
        """The paper's C = diag(sqrt(min(1/D, 1))) U† F0, one row per ratio, largest ratio first.

        Only C† C is unique: each row has a free phase.
        """
        pencil = self.pencil()
        dual = pencil.eigenmodes().conj().T @ pencil.second
        return (np.sqrt(np.minimum(pencil.ratios, 1))[:, None] * dual)[::-1]

    def pencil(self) -> Pencil:
        if not isinstance(self.source, Pencil):
            raise KeyRateError("this needs a pair of invertible matrices: use Mismatch.from_matrices")
        return self.source

    def corners(self) -> list[float]:
        """The ends of the ratios' range on each side of 1. Any other ratio is a mixture of these."""
        assert self.interval is not None
        low, high = self.interval
        if self.ratios is None:
            return sorted({low, high, min(max(1.0, low), high)})
        slack = 1 + self.pencil().rounding
        inner = [min(ratio * slack, 1.0) for ratio in self.ratios[self.ratios <= 1][-1:]]
        inner += [max(ratio / slack, 1.0) for ratio in self.ratios[self.ratios > 1][:1]]
        return sorted({low, high, *map(float, inner)})


def _unmeasured(measured: np.ndarray, shape: tuple[int, ...]) -> ZeroRate:
    if measured.shape != shape or measured.ndim != 2 or shape[0] != shape[1]:
        raise KeyRateError(f"measured must be square like the matrices, {shape}; found {measured.shape}")
    known = measured & measured.T
    diagonal_only = np.array_equal(known, np.eye(len(known)))
    found = of_rates.unmeasured_entries(np.argwhere(np.triu(~known)).tolist(), diagonal_only)
    return ZeroRate("diagonal_only" if diagonal_only else "incomplete", found)


def _real_peak(mode: np.ndarray) -> np.ndarray:
    peak = mode[np.abs(mode).argmax()]
    return mode * abs(peak) / peak


def _singular(blind: BlindMode, names: tuple[str, str], labels: Sequence[str] | None) -> ZeroRate:
    if not blind.other_sees_it:
        return ZeroRate("singular", of_rates.both_zero())
    mode = _real_peak(blind.mode)
    largest = [int(k) for k in np.argsort(-np.abs(mode), kind="stable")[:4] if abs(mode[k]) > 0.01]
    terms = [(np.real_if_close(mode[k], tol=1e9).item(), labels[k] if labels else f"mode {k}") for k in sorted(largest)]
    more = bool(np.count_nonzero(np.abs(mode) > 0.01) > len(terms))
    return ZeroRate("singular", of_rates.blind_mode(names[blind.detector], names[1 - blind.detector], terms, more))
