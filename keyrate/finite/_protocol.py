"""What Alice and Bob fixed beforehand, and what a pulse's photon number tells of its intensity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np

from keyrate.receiver import IDEAL, Stokes
from keyrate.refusals import require_range


def checked_z_probability(value: float, name: str = "z_probability") -> float:
    return require_range(name, value, 1e-3, 1 - 1e-4)


def checked_tolerance(value: float) -> float:
    return require_range("intensity_tolerance", value, 0, 0.5, " (a fraction of each intensity)")


@dataclass(frozen=True)
class Protocol:
    """Without ``intensities`` Alice sends single photons.

    Each pulse's intensity is within the fraction ``tolerance`` of its setting, and that of the setting 0 is at most
    ``max_vacuum``. An active Bob picks Z with ``bob_z_probability``, or else as often as Alice. Her ``states``
    are the Stokes vectors of Z0, Z1, X0 and X1.

    A row is an intensity, unless the protocol is *by state*. Each row then has the state that is ``sent`` in it, from 0
    for Z0 to 3 for X1, and the number of its key level in ``levels``, or -1 if it is disclosed as a test.
    """

    z_probability: float
    intensities: tuple[float, ...] = ()
    probabilities: tuple[float, ...] = (1.0,)
    tolerance: float = 0.0
    max_vacuum: float = 0.0
    bob_z_probability: float | None = None
    states: Stokes = IDEAL
    sent: tuple[int, ...] = ()
    levels: tuple[int, ...] = ()

    @property
    def exact(self) -> "Protocol":
        """With every intensity at its setting."""
        return replace(self, tolerance=0.0, max_vacuum=0.0)

    @property
    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each intensity can be."""
        mu = np.array(self.intensities)
        return mu * (1 - self.tolerance), np.where(mu > 0, mu * (1 + self.tolerance), self.max_vacuum)

    def by_state(self, shares: Sequence[float]) -> "Protocol":
        """A row for each intensity and each state that is sent. ``shares`` split each basis between its two states."""
        p, rows = self.z_probability, range(len(self.probabilities))
        chances = np.reshape(shares, (2, 2)) / np.reshape(shares, (2, 2)).sum(axis=1, keepdims=True) * [[p], [1 - p]]
        settings = [(int(state), row) for state in np.flatnonzero(chances) for row in rows]
        return replace(
            self,
            intensities=tuple(self.intensities[row] for _, row in settings if self.intensities),
            probabilities=tuple(float(chances.flat[state] * self.probabilities[row]) for state, row in settings),
            sent=tuple(state for state, _ in settings),
            levels=tuple(row if state < 2 else -1 for state, row in settings),
        )

    @property
    def by_intensity(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The distinct intensities, and how often each is sent, whatever the state."""
        distinct, mu = tuple(dict.fromkeys(self.intensities)), np.array(self.intensities)
        return distinct, tuple(float(np.sum(np.compress(mu == each, self.probabilities))) for each in distinct)

    def box(self, photons: int) -> np.ndarray:
        """The least and the most of each row's Poisson weight e^(-μ) μ^m, up to a common factor."""
        if not self.intensities:
            return np.ones((2, len(self.probabilities)))
        low, high = self.intervals
        # A weight rises up to μ = m, and falls from there on.
        *ends, most = (
            np.exp(-at) * (at / max(self.intensities)) ** photons for at in (low, high, np.clip(photons, low, high))
        )
        return np.array([np.minimum(*ends), most])

    def given(self, photons: int) -> np.ndarray:
        """p(μ|m) at the settings themselves: the chance of each intensity, for a pulse of this many photons."""
        return self.exact.vertices(photons)[0]

    def vertices(self, photons: int) -> np.ndarray:
        """p(μ|m), in a row for each vertex of the box in which the Poisson weights e^(-μ) μ^m lie."""
        return _vertices(self, photons)


# A tuning asks for the same few again and again.
@lru_cache(maxsize=64)
def _vertices(source: Protocol, photons: int) -> np.ndarray:
    if not source.intensities:
        return np.ones((1, 1))
    low, high = source.intervals
    sides = [pair[: 1 + wide] for pair, wide in zip(source.box(photons).T, high > low, strict=True)]
    joint = np.array(list(product(*sides))) * source.probabilities
    joint /= joint.sum(axis=1, keepdims=True)
    joint.flags.writeable = False
    return joint
