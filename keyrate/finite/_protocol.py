"""What Alice and Bob fixed beforehand, and what a pulse's photon number tells of its intensity."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np

from keyrate.refusals import require_range


def checked_z_probability(value: float, name: str = "z_probability") -> float:
    return require_range(name, value, 1e-3, 1 - 1e-4)


def checked_tolerance(value: float) -> float:
    return require_range("intensity_tolerance", value, 0, 0.5, " (a fraction of each intensity)")


@dataclass(frozen=True)
class Protocol:
    """Without ``intensities`` Alice sends single photons.

    Each pulse's intensity is within the fraction ``tolerance`` of its setting, and that of the setting 0 is at most
    ``max_vacuum``. An active Bob picks Z with ``bob_z_probability``, or else as often as Alice.
    """

    z_probability: float
    intensities: tuple[float, ...] = ()
    probabilities: tuple[float, ...] = (1.0,)
    tolerance: float = 0.0
    max_vacuum: float = 0.0
    bob_z_probability: float | None = None

    @property
    def exact(self) -> "Protocol":
        """With every intensity at its setting."""
        return replace(self, tolerance=0.0, max_vacuum=0.0)

    @property
    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each intensity can be."""
        mu = np.array(self.intensities)
        return mu * (1 - self.tolerance), np.where(mu > 0, mu * (1 + self.tolerance), self.max_vacuum)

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
    mu, (low, high) = np.array(source.intensities), source.intervals
    # A weight rises up to μ = m, and falls from there on.
    *ends, most = (np.exp(-at) * (at / mu.max()) ** photons for at in (low, high, np.clip(photons, low, high)))
    sides = [pair[: 1 + wide] for *pair, wide in zip(np.minimum(*ends), most, high > low, strict=True)]
    joint = np.array(list(product(*sides))) * source.probabilities
    joint /= joint.sum(axis=1, keepdims=True)
    joint.flags.writeable = False
    return joint
