"""Whether Alice's and Bob's choices look drawn as stated: in their shares, apart from each other, and afresh.

A list shows only the rounds with a click, and clicks favour some choices. Each test allows for that.

- The chance of a click grows with the intensity, but no faster than in proportion.
- Unequal or dead detectors favour one of Alice's bits where Bob measures in her basis. So her bits are judged in the
  *crossed* rounds, where he measures in the other.
- A passive Bob makes no choice, and his detectors' clicks are never judged.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from detcal_findings import Finding, of_swaps, of_tallies

from ._counting import BLANK, X, Z
from ._evidence import Choice, evidence, needed
from ._repetition import repetitions

Columns = Mapping[str, np.ndarray]
# The factors by which the odds among clicks may be off: without a warning, and without a refusal.
# Only pulses of several photons tell Alice's bases or Bob's swaps apart, by 6% at the very shortest link.
_BLIND = 1.02, 1.1
# A modulator or a fibre may lose 0.4 dB more in one setting than in another, and hardly over 1 dB.
_LOSSY = 1.1, 1.3
# Intensities are set less exactly.
_DIMMED = 1.25, 1.5
# In Alice's own basis only a stuck bit is told from unequal detectors.
_STUCK = 30.0, 30.0
# With so many crossed rounds, they show a stuck bit by themselves.
_ENOUGH_CROSSED = 1000
# Misalignment leaks Alice's bit into crossed rounds. At a QBER Q of 10%, by at most 2√(Q(1 − Q)).
_LEAK = 0.6
_SWAPPED = "The swap is 1"


@dataclass(frozen=True)
class Doubt:
    """What does not look drawn as stated. If an honest link can hardly cause it, the list is ``refused``."""

    finding: Finding
    refused: bool = True


@dataclass(frozen=True)
class _Share:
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


def doubts(
    sample: Columns, source: Mapping[float, float], z_probability: float | None, bob_z_probability: float | None
) -> Iterator[Doubt]:
    """``sample`` holds the columns of a `Sample`, and ``source`` how often Alice picks each intensity."""
    crossed = sample["alice_basis"] != sample.get("bob_basis", sample["detector"] // 2)
    shares = [*_of_bases(sample, z_probability, bob_z_probability), *_of_bits(sample, crossed)]
    shares += _of_intensities(sample["intensity"], source)
    if "swap" in sample:  # Any bias is a fault, but the modulator's loss may be its cause.
        shares.append(_Share(_SWAPPED, sample["swap"] == 1, 0.5, 0.5, (_BLIND[0], _LOSSY[1])))
    for share in shares:
        odd, refused = (share.evidence(factor) > needed(2 * len(shares)) for factor in share.allowed)
        if odd:
            yield Doubt(_in_words(share), refused)

    settings = list(_settings(sample, source))
    ties = list(combinations(settings, 2))
    for first, second in ties:
        for guess in (first.values, 1 - first.values):
            found = second.guessed(guess, slice(None))
            if found.evidence > needed(2 * len(ties)):
                sifted = (first.name, second.name) == ("Alice's basis", "Bob's basis")
                rates = found.hits / found.trials, found.by_chance / found.trials
                yield Doubt(of_tallies.choices_tied(first.name, second.name, *rates, sifted))

    bits = [_bit(sample, crossed, basis) for basis in (Z, X)]
    for choice, period, found in repetitions(sample["round"], [*settings, *bits]):
        rates = found.hits / found.trials, found.by_chance / found.trials
        yield Doubt(of_tallies.choice_repeats(choice.name, period, *rates, found.trials))


def _in_words(share: _Share) -> Finding:
    seen, rounds = float(np.mean(share.rounds)), len(share.rounds)
    if share.what == _SWAPPED:
        return of_swaps.swaps_not_random("is 1", seen, rounds)
    return of_tallies.share_not_as_stated(share.what, seen, rounds, share.low, share.high, share.flag)


def _of_bases(sample: Columns, alice: float | None, bob: float | None) -> Iterator[_Share]:
    if alice:
        yield _Share("Alice's basis is Z", sample["alice_basis"] == Z, alice, alice, _BLIND, "--z-probability")
    if (p := bob or alice) and "bob_basis" in sample:
        yield _Share("Bob's basis is Z", sample["bob_basis"] == Z, p, p, _LOSSY, "--bob-z-probability")


def _of_bits(sample: Columns, crossed: np.ndarray) -> Iterator[_Share]:
    for basis, name in ((Z, "Z"), (X, "X")):
        sent = (sample["alice_basis"] == basis) & (sample["alice_bit"] != BLANK)
        ones, what = sample["alice_bit"] == 1, f"Alice's {name} bit is 1"
        results = _results(sample)[sent & crossed]
        if len(results) < _ENOUGH_CROSSED:
            yield _Share(what, ones[sent], 0.5, 0.5, _STUCK)
        if len(results):
            skew = _LEAK * abs(float(np.mean(results)) - 0.5)
            yield _Share(f"Where the bases differ, {what}", ones[sent & crossed], 0.5 - skew, 0.5 + skew, _LOSSY)


def _of_intensities(rows: np.ndarray, source: Mapping[float, float]) -> Iterator[_Share]:
    for (dim, p_dim, i), (mu, p, j) in pairwise(sorted((*each, row) for row, each in enumerate(source.items()))):
        what, brighter = f"Of the intensities {dim:g} and {mu:g}, it is {mu:g}", rows[(rows == i) | (rows == j)] == j
        yield _Share(what, brighter, p / (p + p_dim), p * mu / (p * mu + p_dim * dim), _DIMMED, "--probability")


def _settings(sample: Columns, source: Mapping[float, float]) -> Iterator[Choice]:
    """The choices that are made in every round, and that no detector favours."""
    for column, name in (("alice_basis", "Alice's basis"), ("bob_basis", "Bob's basis"), ("swap", "Bob's swap")):
        if column in sample:
            yield Choice.of(name, sample[column])
    if source:
        mu = max(source)
        # As the channel fades, the brightest one's share moves between that in the dark and that of the light.
        span = source[mu], source[mu] * mu / sum(p * each for each, p in source.items())
        yield Choice.of("Alice's intensity", sample["intensity"] == list(source).index(mu), span=span)


def _bit(sample: Columns, crossed: np.ndarray, basis: int) -> Choice:
    values = np.where(sample["alice_basis"] == basis, sample["alice_bit"], BLANK)
    fair, results = np.where(crossed, values, BLANK), _results(sample)
    # Dead times can foretell Bob's result, and through misalignment that tells a little of the bit.
    given = [fair[(fair != BLANK) & (results == result)] for result in (0, 1)]
    span = tuple(float(np.clip(np.mean(each), (1 - _LEAK) / 2, (1 + _LEAK) / 2)) for each in given if len(each))
    return Choice.of(f"Alice's {'ZX'[basis]} bit", values, fair, span)


def _results(sample: Columns) -> np.ndarray:
    return (sample["detector"] % 2) ^ sample.get("swap", 0)
