"""The smallest r for which the data prove that one combination of matrices is at most r times another.

The test runs on r times the denominator less the numerator. At the true ratio, the true extreme mode is one fixed
vector whose mean is zero, so a lower r passes only as often as one number exceeds its tail.
No union bound over the modes is needed.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg

from reconstruct.tomography import sandwich

from ._matrices import Matrices, Risk

# How far below 1 the risk may end. The margin over the fitted ratio is then too wide by about this share.
_SLACK = 0.01
_MAX_STEPS = 30


class Ratio(NamedTuple):
    """The ``certified`` and the ``fitted`` largest ratio, and the ``risk`` that sets the margin between them."""

    certified: float
    fitted: float
    risk: Risk

    def predicted(self, factors: Mapping[str, float]) -> float:
        """The certified ratio, to first order, if each source of error were multiplied by its factor."""
        return self.fitted * (self.certified / self.fitted) ** (self.risk.total(factors) / (self.risk.total() or 1.0))


def largest_ratio(matrices: Matrices, numerator: np.ndarray, denominator: np.ndarray) -> Ratio | None:
    """The arguments are coefficients on the detectors. None if the denominator may be insensitive to a mode."""
    whitener = matrices.whitener(denominator)
    if whitener is None or not (floor := matrices.risk(denominator, whitener).total()) < 1:
        return None
    fitted = float(np.linalg.eigvalsh(sandwich(whitener, np.tensordot(numerator, matrices.centers, 1)))[-1])
    if not fitted > 0:
        return None
    # The risk falls from infinity at the fitted ratio towards the floor, nearly in proportion to 1 / margin.
    margin, failed, best = fitted * max(floor / (1 - floor), 1e-9), 0.0, None
    for _ in range(_MAX_STEPS):
        coefficients = (fitted + margin) * denominator - numerator
        whitener = matrices.whitener(coefficients)
        risk = Risk({}, {"rounding": 2.0}) if whitener is None else matrices.risk(coefficients, whitener)
        if (total := risk.total()) < 1:
            best = Ratio(fitted + margin, fitted, risk)
            if total > 1 - _SLACK or margin < max(failed * (1 + _SLACK), 1e-9 * fitted):
                break
        else:
            failed = margin
        passed = math.inf if best is None else best.certified - fitted
        aim = 1 - _SLACK / 2
        guess = margin * min(max(total - floor, 0.1 * total) / max(aim - floor, (1 - floor) / 2), 1e3)
        margin = (
            max(guess, 1e-10 * fitted)
            if failed < guess < passed
            else (failed + min(passed, 3 * failed)) / 2
            if failed
            else passed / 2
        )
    return best


def shifted_ratio(matrices: Matrices, numerator: np.ndarray, denominator: np.ndarray, near: float) -> float:
    """An estimate of `largest_ratio` for the shifts alone, in one step: they keep the size that they have at ``near``.

    That must be a ratio above the fitted one. The estimate certifies nothing.
    """
    coefficients = near * denominator - numerator
    whitener = matrices.whitener(coefficients)
    assert whitener is not None
    above, below = (sandwich(whitener, np.tensordot(each, matrices.centers, 1)) for each in (numerator, denominator))
    return float(linalg.eigvalsh(sum(matrices.taken(coefficients, whitener), above), below)[-1])
