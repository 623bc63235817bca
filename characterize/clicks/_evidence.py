"""How surely counts exceed what chance allows.

If each of n trials hits with a chance of at most q, whatever came before, then k > nq hits or more have a chance of
at most exp(−n D(k/n ‖ q)), where D is the relative entropy (Chernoff). That exponent is the *evidence*.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr

from detcal_findings import Finding, of_tallies

from ._clicks import BLANK

# The chance that an honest list is refused or warned of, by all tests together.
FALSE_ALARM = 1e-9
# Clicks favour some choices, and that may drift. So a guess may close this share of its gap to certainty.
_SLACK = 0.1
# The factors by which the odds among clicks may be off: without a warning, and without a refusal.
# Only pulses of several photons tell Alice's bases or Bob's swaps apart, by 6% at the very shortest link.
BLIND = 1.02, 1.1
# A modulator or a fibre may lose 0.4 dB more in one setting than in another, and hardly over 1 dB.
LOSSY = 1.1, 1.3


def needed(tests: int) -> float:
    """The evidence for one of so many tests. Shares, ties and repetitions each get a third of the false alarms."""
    return math.log(3 * tests / FALSE_ALARM)


def evidence(k: int, n: int, q: float) -> float:
    return float(rel_entr(k, n * q) + rel_entr(n - k, n * (1 - q))) if k > n * q else 0.0


@dataclass(frozen=True)
class Share:
    """``what`` holds in ``rounds``, with a chance from ``low`` to ``high``. ``allowed`` are factors on those odds."""

    what: str
    rounds: np.ndarray
    low: float
    high: float
    allowed: tuple[float, float]
    flag: str | None = None

    def evidence(self, factor: float) -> float:
        k, n = int(np.count_nonzero(self.rounds)), len(self.rounds)
        too_many, too_few = (factor * p / (factor * p + 1 - p) for p in (self.high, 1 - self.low))
        return max(evidence(k, n, too_many), evidence(n - k, n, too_few))

    def in_words(self) -> Finding:
        seen, rounds = float(np.mean(self.rounds)), len(self.rounds)
        return of_tallies.share_not_as_stated(self.what, seen, rounds, self.low, self.high, self.flag)


@dataclass(frozen=True)
class Guesses:
    """How a choice was guessed: ``hits`` of ``trials``, where blind guesses expect ``by_chance``."""

    hits: int
    trials: int
    by_chance: float
    evidence: float

    @property
    def gain(self) -> float:
        """0 for blind guesses, and 1 if all hit."""
        return (self.hits - self.by_chance) / (self.trials - self.by_chance) if self.trials > self.by_chance else 0.0


@dataclass(frozen=True)
class BinaryChoice:
    """A choice between 0 and 1, in each round of a sample.

    Attributes
    ----------
    values : `BLANK` where it is not known, or was not made.
    fair : the values again, but blank too where the detectors' state could foretell them.
    share : of ones among the fair values.
    most : for 0 and for 1, the highest chance that an honest link gives it in a round with a click.
    is_basis : two such choices agree in a list that was sifted.
    """

    name: str
    values: np.ndarray
    fair: np.ndarray
    share: float
    most: tuple[float, float]
    is_basis: bool

    @classmethod
    def of(
        cls,
        name: str,
        values: np.ndarray,
        fair: np.ndarray | None = None,
        span: tuple[float, ...] = (),
        *,
        is_basis: bool = False,
    ) -> "BinaryChoice":
        """An honest link may move the share of ones over ``span``."""
        fair = values if fair is None else fair
        share = int(np.count_nonzero(fair == 1)) / max(int(np.count_nonzero(fair != BLANK)), 1)
        shares = share, *span
        return cls(name, values.astype(np.int8), fair.astype(np.int8), share, (1 - min(shares), max(shares)), is_basis)

    def guessed(self, guesses: np.ndarray, rounds: np.ndarray | slice) -> Guesses:
        """``guesses`` are for the sample's ``rounds``, and may be blank."""
        fair = self.fair[rounds]
        tried = [(guesses == value) & (fair != BLANK) for value in (0, 1)]
        n = [int(np.count_nonzero(each)) for each in tried]
        k = [int(np.count_nonzero(each & (fair == value))) for value, each in enumerate(tried)]
        # Each n is itself random, so each value that it could have had is paid for.
        total = sum(evidence(k[v], n[v], q + _SLACK * (1 - q)) - math.log1p(n[v]) for v, q in enumerate(self.most))
        return Guesses(sum(k), sum(n), n[0] * (1 - self.share) + n[1] * self.share, total)
