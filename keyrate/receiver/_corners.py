"""A receiver as a mixture of corners: receivers with one efficiency per detector, behind a flag that Eve may have.

E_k = Σ_c F_c η_ck, with flags F_c >= 0 and Σ_c F_c <= I. docs/proofs/key-length.md shows why that covers every mode.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from detcal_findings import of_lengths
from keyrate.refusals import KeyRateError, require_range

from ._hold_off import Memory
from ._matrices import checked_matrix
from ._mismatch import Mismatch
from ._optics import IDEAL, PLACES, Stokes, checked_stokes
from ._window import TimeWindow

# Nearer to blind than this, no block gives key, and whitening by a corner would lose its digits.
_LEAST = 1e-6
_MAX_DARK = 0.05


@dataclass(frozen=True, eq=False)
class Receiver:
    """What a key length knows of Bob. Build it with a ``from_`` method.

    Attributes
    ----------
    corners : a row of efficiencies per corner. An active receiver has two columns, for bit 0 and bit 1. A passive one
        has four, Z0, Z1, X0 and X1, with the splitter included.
    darks : for a passive receiver, the least and the most dark probability per gate of each detector (2 x 4).
        None leaves them to Eve. An active receiver's may be anything.
    memory : the hold-off, and what outlasts it. Set it with `dataclasses.replace`.
    four_phase : Bob swaps his detectors' bit values at random in each round. Its columns are then the detectors.
    analysers : a passive receiver's, as Stokes vectors. Give them to a ``from_`` method, since they scale the corners.
    window : a passive receiver's time window in software. It needs a software hold-off.
    """

    corners: np.ndarray
    darks: np.ndarray | None = None
    memory: Memory = field(default_factory=Memory)
    four_phase: bool = False
    analysers: Stokes = IDEAL
    window: TimeWindow | None = None

    def __post_init__(self) -> None:
        if not self.passive and (self.analysers != IDEAL or self.window is not None):
            raise KeyRateError("measured analysers and a time window are covered only at a passive receiver")
        if self.window is not None and not self.memory.in_software:
            raise KeyRateError("a time window needs a software hold-off")
        if self.four_phase and self.memory.hold_off is not None:
            raise KeyRateError("with four phase settings Eve may know which detector fired, so no hold-off is needed")

    @classmethod
    def with_four_phases(cls) -> "Receiver":
        """Any one or two detectors, with any mismatch and memory, whose efficiencies add up to at most 1."""
        return cls(np.eye(2), four_phase=True)

    @classmethod
    def from_interval(cls, low: float, high: float) -> "Receiver":
        """An active basis choice, and two detectors whose ratios all lie in [low, high]."""
        low = require_range("the lowest ratio", low, _LEAST, 1 / _LEAST)
        high = require_range("the highest ratio", high, low, 1 / _LEAST)
        return cls(np.array([np.array([ratio, 1]) / max(ratio, 1) for ratio in sorted({low, high})]))

    @classmethod
    def from_shares(
        cls,
        least: ArrayLike,
        darks: ArrayLike | None = None,
        sizes: ArrayLike = (1, 1, 1, 1),
        analysers: ArrayLike = IDEAL,
    ) -> "Receiver":
        """A passive basis choice, with E_k / size_k >= least_k Σ E_j / size_j for every mode.

        ``darks`` are four probabilities per gate, or a row of lower limits and one of upper limits. Any ``sizes``
        are sound. With those of an uneven splitter, the dim detectors do not pay for the mismatch of the bright ones.
        """
        shares = _four("share", least, _LEAST, 1)
        if (free := 1 - shares.sum()) < -1e-12:
            raise KeyRateError(f"the least shares must not sum to more than 1, found {shares.sum():g}")
        corners = (shares + free * np.eye(4) if free > 1e-12 else shares[None]) * _four(
            "size", sizes, _LEAST, 1 / _LEAST
        )
        stokes = checked_stokes("analyser", analysers, pure=False)
        limits = None if darks is None else dark_limits(darks)
        return cls(corners / _most_detected(corners, stokes)[:, None], limits, analysers=stokes)

    @classmethod
    def from_efficiencies(
        cls,
        efficiencies: ArrayLike,
        darks: ArrayLike | None = None,
        *,
        tolerance: float = 0.0,
        analysers: ArrayLike = IDEAL,
    ) -> "Receiver":
        """A passive basis choice, with efficiencies (Z0, Z1, X0, X1) that hold within ``tolerance`` for every mode."""
        given = _four("efficiency", efficiencies, _LEAST, 1)
        D = require_range("the efficiency tolerance", tolerance, 0, 0.9, " (a fraction of each efficiency)")
        if (most := _most_detected(given[None], checked_stokes("analyser", analysers, pure=False))[0]) > 1 + 1e-12:
            raise KeyRateError(
                f"these efficiencies would detect a photon with probability {most:.3g}. They must include the splitter"
            )
        if not D:
            return cls.from_shares(given / given.sum(), darks, analysers=analysers)
        # A detector has its least share when it alone is at its lower limit.
        made = cls.from_shares([(1 - D) / ((1 - D) + 3 * (1 + D))] * 4, darks, given, analysers)
        flags = made.flag_weights * given
        if (load := float(flags.sum() + D * np.abs(flags).sum())) > 1 + 1e-12:
            mean = float(given.sum() * (1 + D) / 2)
            raise KeyRateError(of_lengths.too_efficient(mean, mean / load))
        return made

    @classmethod
    def from_matrices(cls, *efficiencies: ArrayLike, darks: ArrayLike | None = None) -> "Receiver":
        """From the exact matrices of two detectors, or of four in the order Z0, Z1, X0, X1."""
        if len(efficiencies) not in (2, 4):
            raise KeyRateError(f"a receiver has two or four detectors, found {len(efficiencies)}")
        matrices = [checked_matrix(f"E{index}", each) for index, each in enumerate(efficiencies)]
        sizes = np.array([max(each.trace().real, _LEAST) for each in matrices])
        even = [each * sizes.min() / size / 4 for each, size in zip(matrices, sizes, strict=True)]
        pairs = [matrices] if len(matrices) == 2 else [(each, sum(even)) for each in even]
        ends = []
        for mismatch in (Mismatch.from_matrices(*pair) for pair in pairs):
            if mismatch.interval is None:
                raise KeyRateError(mismatch.zero_rate.message if mismatch.zero_rate else "")
            ends.append(mismatch.interval)
        made = (
            cls.from_interval(*ends[0]) if len(ends) == 1 else cls.from_shares([low for low, _ in ends], darks, sizes)
        )
        if (load := made.load(matrices)) > 1:
            mean = linalg.eigvalsh(sum(matrices))[-1] / 2
            raise KeyRateError(of_lengths.too_efficient(mean, mean / load))
        return made

    @property
    def kind(self) -> str:
        """One of "active", "four_phase" and "passive". Each layer has a module for each, and finds it by this name."""
        if self.four_phase:
            return "four_phase"
        return "passive" if self.corners.shape[1] == len(PLACES) else "active"

    @property
    def passive(self) -> bool:
        return self.kind == "passive"

    @property
    def counts_multiple(self) -> bool:
        """Whether a multiple click is an outcome of its own. Otherwise it gives a random bit."""
        return self.kind != "active"

    @property
    def capacity(self) -> float:
        """The flags surely fit within the identity if Σ E_k is at most this. Without mismatch it is 2."""
        return float(self.corners.sum(axis=1).min())

    @property
    def shares(self) -> np.ndarray:
        """The corners, each with the sum 1."""
        return self.corners / self.corners.sum(axis=1, keepdims=True)

    def load(self, efficiencies: Sequence[np.ndarray]) -> float:
        """The largest eigenvalue of Σ F_c for matrices within these corners, less rounding. It must not exceed 1."""
        return float(linalg.eigvalsh(np.tensordot(self.flag_weights, np.array(efficiencies), 1))[-1] - 1e-9)

    @property
    def flag_weights(self) -> np.ndarray:
        """The a_k with Σ F_c <= Σ a_k E_k."""
        weights = np.linalg.lstsq(self.corners, np.ones(len(self.corners)), rcond=1e-7)[0]
        return weights / (self.corners @ weights).min()


def _most_detected(corners: np.ndarray, analysers: Stokes) -> np.ndarray:
    """The largest eigenvalue of Σ η_k (I + s_k·σ)/2."""
    return (corners.sum(axis=1) + np.linalg.norm(corners @ analysers, axis=1)) / 2


def _four(name: str, values: ArrayLike, low: float, high: float) -> np.ndarray:
    if np.shape(values) != (4,):
        raise KeyRateError(f"a passive receiver needs one {name} for each of {', '.join(PLACES)}; found {values!r}")
    given = zip(PLACES, np.asarray(values), strict=True)
    return np.array([require_range(f"the {name} of {place}", value, low, high) for place, value in given])


def dark_limits(darks: ArrayLike) -> np.ndarray:
    rows = np.asarray(darks) if np.ndim(darks) == 2 else [darks, darks]
    limits = np.array([_four("dark probability", row, 0, _MAX_DARK) for row in rows])
    if len(limits) != 2 or (limits[0] > limits[1]).any():
        raise KeyRateError("the dark limits must be a row of lower ones, then a row of upper ones")
    return limits
