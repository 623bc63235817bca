"""How many standard deviations an error exceeds only with a given chance, if its variance is known or estimated."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Tail:
    """One side of one Gaussian number; or, with ``entropy``, any error that obeys

        P(error > t σ) <= exp(entropy - t² / (2 stretch)).

    Both are convex in t². That is what lets `sigmas` serve each part of a variance by itself: see docs/proofs/bound.md.
    """

    chance: float
    entropy: float | None = None
    stretch: float = 1.0

    @classmethod
    def of_matrix(cls, chance: float, dimension: int, *, squares: bool) -> "Tail":
        """Of the largest eigenvalue, with σ² = ‖Σ B_i²‖ if ``squares``, else the most variance of a Tr(X error).

        The first is Tropp's bound. In the second the mean is at most m = 2√d σ, and (t - m)² >= t²/(1 + k) - m²/k.
        """
        if dimension == 1:
            return cls(chance)
        if squares:
            return cls(chance, math.log(dimension))
        mean, beyond = 2 * math.sqrt(dimension), math.sqrt(-2 * math.log(chance))
        return cls(chance, mean * beyond / 2, 1 + mean / beyond)

    def sigmas(self, dof: float = math.inf, share: float = 1.0) -> float:
        """For a variance from ``dof`` degrees of freedom, and this ``share`` of the chance."""
        chance = self.chance * share
        if self.entropy is None:
            return -float(special.ndtri(chance) if math.isinf(dof) else special.stdtrit(dof, chance))
        exponent = 2 * (self.entropy - math.log(chance))
        return math.sqrt(self.stretch * (exponent if math.isinf(dof) else dof * math.expm1(min(exponent / dof, 600))))

    def counting_deviation(self, variance: np.ndarray, click: np.ndarray) -> np.ndarray:
        """A σ for counts that covers their skew, and a true variance above the fitted one. One adds ``click``."""
        return np.maximum(np.sqrt(variance), click) + click * (Tail(self.chance).sigmas() + 2) / 2
