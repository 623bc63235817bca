"""Whether Alice's and Bob's choices look drawn as stated: in their shares, apart from each other, and afresh.

A list shows only the rounds with a click, and clicks favour some choices. Each test allows for that.

- The chance of a click grows with the intensity, but no faster than in proportion.
- Unequal or dead detectors favour one of Alice's bits where Bob measures in her basis. So her bits are judged in the
  *crossed* rounds, where he measures in the other.
- Which choices Bob makes, the kind of receiver says.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from detcal_findings import Finding, of_tallies

from ._clicks import BLANK, Columns, X, Z
from ._evidence import BLIND, LOSSY, BinaryChoice, Share, needed
from ._kind import ListKind
from ._repetition import repetitions

# Intensities are set less exactly.
_DIMMED = 1.25, 1.5
# In Alice's own basis only a stuck bit is told from unequal detectors.
_STUCK = 30.0, 30.0
# With so many crossed rounds, they show a stuck bit by themselves.
_ENOUGH_CROSSED = 1000
# Misalignment leaks Alice's bit into crossed rounds. At a QBER Q of 10%, by at most 2√(Q(1 − Q)).
_LEAK = 0.6


@dataclass(frozen=True)
class Doubt:
    """What does not look drawn as stated. If an honest link can hardly cause it, the list is ``refused``."""

    finding: Finding
    refused: bool = True


def doubts(
    kind: ListKind, sample: Columns, source: Mapping[float, float], alice_z: float | None, bob_z: float | None
) -> Iterator[Doubt]:
    """``sample`` holds the columns of a `Sample`, and ``source`` how often Alice picks each intensity."""
    bob_basis, results = kind.measured(sample["detector"], sample)
    crossed = sample["alice_basis"] != bob_basis
    shares = [*_of_basis(sample, alice_z), *kind.shares(sample, bob_z or alice_z), *_of_bits(sample, crossed, results)]
    shares += _of_intensities(sample["intensity"], source)
    for share in shares:
        odd, refused = (share.evidence(factor) > needed(2 * len(shares)) for factor in share.allowed)
        if odd:
            yield Doubt(share.in_words(), refused)

    settings = list(_settings(kind, sample, source))
    ties = list(combinations(settings, 2))
    for first, second in ties:
        for guess in (first.values, 1 - first.values):
            found = second.guessed(guess, slice(None))
            if found.evidence > needed(2 * len(ties)):
                sifted = first.is_basis and second.is_basis
                rates = found.hits / found.trials, found.by_chance / found.trials
                yield Doubt(of_tallies.choices_tied(first.name, second.name, *rates, sifted))

    bits = [_bit(sample, crossed, results, basis) for basis in (Z, X)]
    for choice, period, found in repetitions(sample["round"], [*settings, *bits]):
        rates = found.hits / found.trials, found.by_chance / found.trials
        yield Doubt(of_tallies.choice_repeats(choice.name, period, *rates, found.trials))


def _of_basis(sample: Columns, alice_z: float | None) -> Iterator[Share]:
    if alice_z:
        yield Share("Alice's basis is Z", sample["alice_basis"] == Z, alice_z, alice_z, BLIND, "--z-probability")


def _of_bits(sample: Columns, crossed: np.ndarray, results: np.ndarray) -> Iterator[Share]:
    for basis, name in ((Z, "Z"), (X, "X")):
        sent = (sample["alice_basis"] == basis) & (sample["alice_bit"] != BLANK)
        ones, what = sample["alice_bit"] == 1, f"Alice's {name} bit is 1"
        seen = results[sent & crossed]
        if len(seen) < _ENOUGH_CROSSED:
            yield Share(what, ones[sent], 0.5, 0.5, _STUCK)
        if len(seen):
            skew = _LEAK * abs(float(np.mean(seen)) - 0.5)
            yield Share(f"Where the bases differ, {what}", ones[sent & crossed], 0.5 - skew, 0.5 + skew, LOSSY)


def _of_intensities(rows: np.ndarray, source: Mapping[float, float]) -> Iterator[Share]:
    for (dim, p_dim, i), (mu, p, j) in pairwise(sorted((*each, row) for row, each in enumerate(source.items()))):
        what, brighter = f"Of the intensities {dim:g} and {mu:g}, it is {mu:g}", rows[(rows == i) | (rows == j)] == j
        yield Share(what, brighter, p / (p + p_dim), p * mu / (p * mu + p_dim * dim), _DIMMED, "--probability")


def _settings(kind: ListKind, sample: Columns, source: Mapping[float, float]) -> Iterator[BinaryChoice]:
    """The choices that are made in every round, and that no detector favours."""
    yield BinaryChoice.of("Alice's basis", sample["alice_basis"], is_basis=True)
    yield from kind.choices(sample)
    if source:
        mu = max(source)
        # As the channel fades, the brightest one's share moves between that in the dark and that of the light.
        span = source[mu], source[mu] * mu / sum(p * each for each, p in source.items())
        yield BinaryChoice.of("Alice's intensity", sample["intensity"] == list(source).index(mu), span=span)


def _bit(sample: Columns, crossed: np.ndarray, results: np.ndarray, basis: int) -> BinaryChoice:
    values = np.where(sample["alice_basis"] == basis, sample["alice_bit"], BLANK)
    fair = np.where(crossed, values, BLANK)
    # Dead times can foretell Bob's result, and through misalignment that tells a little of the bit.
    given = [fair[(fair != BLANK) & (results == result)] for result in (0, 1)]
    span = tuple(float(np.clip(np.mean(each), (1 - _LEAK) / 2, (1 + _LEAK) / 2)) for each in given if len(each))
    return BinaryChoice.of(f"Alice's {'ZX'[basis]} bit", values, fair, span)
