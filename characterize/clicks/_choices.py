"""Whether Alice's and Bob's choices look drawn as stated: in their shares, apart from each other, and afresh.

A list shows only the rounds with a click, and clicks favour some choices. Each test allows for that.

- The chance of a click grows with the intensity, but no faster than in proportion.
- Unequal or dead detectors favour one of Alice's bits where Bob measures in her basis. So her bits are judged in the
  *crossed* rounds, where he measures in the other.
- Where a basis's two states are not equally likely, as with three states, unequal detectors favour a basis too.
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
from ._states import SentStates

# Intensities are set less exactly.
_DIMMED = 1.25, 1.5
# In Alice's own basis only a stuck bit is told from unequal detectors.
_STUCK = 30.0, 30.0
# With so many crossed rounds, they show a stuck bit by themselves.
_ENOUGH_CROSSED = 1000
# Misalignment leaks Alice's bit into crossed rounds. At a QBER Q of 10%, by at most 2√(Q(1 − Q)).
_LEAK = 0.6
# The mean intensity and the probability of each level.
_Levels = list[tuple[float, float]]


@dataclass(frozen=True)
class Doubt:
    """What does not look drawn as stated. If an honest link can hardly cause it, the list is ``refused``.

    A doubt ``of_bits`` is of how often Alice sends each state.
    """

    finding: Finding
    refused: bool = True
    of_bits: bool = False


def doubts(
    kind: ListKind,
    sample: Columns,
    source: Mapping[float, float],
    alice_z: float | None,
    bob_z: float | None,
    states: SentStates | None = None,
) -> Iterator[Doubt]:
    """``sample`` holds the columns of a `Sample`, and ``source`` how often Alice picks each intensity.

    Without ``states`` she sends all four, equally bright, and her bits are equally likely.
    """
    bob_basis, results = kind.measured(sample["detector"], sample)
    crossed = sample["alice_basis"] != bob_basis
    # Each state's share of the clicks, by dark or lit, basis and bit, if no detector favoured it.
    odds = (states or SentStates()).shares(list(source.values())).reshape(2, 2, 2)
    of_bits = list(_of_bits(sample, crossed, results, odds, "--state-probabilities" if states else None))
    of_basis = _of_uneven_basis(sample, bob_basis, results, odds) if states else _of_basis(sample, alice_z)
    means = np.dot(states.probabilities, states.intensities).tolist() if states else list(source)
    levels = list(zip(means, source.values(), strict=True))
    shares = [
        *of_basis,
        *kind.shares(sample, bob_z or alice_z),
        *of_bits,
        *_of_intensities(sample["intensity"], levels),
    ]
    for share in shares:
        odd, refused = (share.evidence(factor) > needed(2 * len(shares)) for factor in share.allowed)
        if odd:
            yield Doubt(share.in_words(), refused, any(share is each for each in of_bits))

    settings = list(_settings(kind, sample, levels, tuple(odds[:, X].sum(axis=1)) if states else ()))
    ties = list(combinations(settings, 2))
    for first, second in ties:
        for guess in (first.values, 1 - first.values):
            found = second.guessed(guess, slice(None))
            if found.evidence > needed(2 * len(ties)):
                sifted = first.is_basis and second.is_basis
                rates = found.hits / found.trials, found.by_chance / found.trials
                yield Doubt(of_tallies.choices_tied(first.name, second.name, *rates, sifted))

    bits = [_bit(sample, crossed, results, basis, _ones(odds, basis)) for basis in (Z, X) if odds[0, basis].all()]
    for choice, period, found in repetitions(sample["round"], [*settings, *bits]):
        rates = found.hits / found.trials, found.by_chance / found.trials
        yield Doubt(of_tallies.choice_repeats(choice.name, period, *rates, found.trials))


def _of_basis(sample: Columns, alice_z: float | None) -> Iterator[Share]:
    if alice_z:
        yield Share("Alice's basis is Z", sample["alice_basis"] == Z, alice_z, alice_z, BLIND, "--z-probability")


def _of_uneven_basis(sample: Columns, bob_basis: np.ndarray, results: np.ndarray, odds: np.ndarray) -> Iterator[Share]:
    """Bob's Z detectors click in proportion to 1 + r·s, where r is their imbalance and s the mean Stokes vector."""
    in_z, judged = sample["alice_basis"] == Z, bob_basis == Z
    if not len(seen := results[in_z & judged]):
        return
    s_z, s_x = (float(np.abs(2 * _ones(odds, basis) - 1).max()) for basis in (Z, X))
    r = min(abs(2 * float(np.mean(seen)) - 1) + s_z, 1)
    skew = (1 - (1 - r * s_z) * (1 - _LEAK * r * s_x)) / 2
    low, high = _widened(odds[:, Z].sum(axis=1), skew / (2 - 2 * skew))
    yield Share("Where Bob measures Z, Alice's basis is Z", in_z[judged], low, high, LOSSY, "--state-probabilities")


def _ones(odds: np.ndarray, basis: int) -> np.ndarray:
    """The share of the bit 1 in a basis, in the dark and in the light."""
    return odds[:, basis, 1] / odds[:, basis].sum(axis=1)


def _widened(shares: np.ndarray, skew: float) -> tuple[float, float]:
    """The range of ``shares``, with its odds moved as those of one half are by ± ``skew``."""
    low, high = (
        p * q / (p * q + (1 - p) * (1 - q)) for p, q in ((shares.min(), 0.5 - skew), (shares.max(), 0.5 + skew))
    )
    return float(low), float(high)


def _of_bits(
    sample: Columns, crossed: np.ndarray, results: np.ndarray, odds: np.ndarray, flag: str | None
) -> Iterator[Share]:
    for basis, name in ((Z, "Z"), (X, "X")):
        if not odds[0, basis].all():
            continue
        sent = (sample["alice_basis"] == basis) & (sample["alice_bit"] != BLANK)
        ones, what = sample["alice_bit"] == 1, f"Alice's {name} bit is 1"
        seen, stated = results[sent & crossed], _ones(odds, basis)
        if len(seen) < _ENOUGH_CROSSED:
            yield Share(what, ones[sent], *_widened(stated, 0), _STUCK, flag)
        if len(seen):
            low, high = _widened(stated, _LEAK * abs(float(np.mean(seen)) - 0.5))
            yield Share(f"Where the bases differ, {what}", ones[sent & crossed], low, high, LOSSY, flag)


def _of_intensities(rows: np.ndarray, levels: _Levels) -> Iterator[Share]:
    for (dim, p_dim, i), (mu, p, j) in pairwise(sorted((*each, row) for row, each in enumerate(levels))):
        what, brighter = f"Of the intensities {dim:g} and {mu:g}, it is {mu:g}", rows[(rows == i) | (rows == j)] == j
        yield Share(what, brighter, p / (p + p_dim), p * mu / (p * mu + p_dim * dim), _DIMMED, "--probability")


def _settings(kind: ListKind, sample: Columns, levels: _Levels, of_x: tuple[float, ...]) -> Iterator[BinaryChoice]:
    """The choices that are made in every round, and that no detector favours. ``of_x`` are honest shares of X."""
    yield BinaryChoice.of("Alice's basis", sample["alice_basis"], span=of_x, is_basis=True)
    yield from kind.choices(sample)
    if levels:
        mu, chance = max(levels)
        # As the channel fades, the brightest one's share moves between that in the dark and that of the light.
        span = chance, chance * mu / sum(p * each for each, p in levels)
        yield BinaryChoice.of("Alice's intensity", sample["intensity"] == levels.index((mu, chance)), span=span)


def _bit(sample: Columns, crossed: np.ndarray, results: np.ndarray, basis: int, stated: np.ndarray) -> BinaryChoice:
    values = np.where(sample["alice_basis"] == basis, sample["alice_bit"], BLANK)
    fair = np.where(crossed, values, BLANK)
    # Dead times can foretell Bob's result, and through misalignment that tells a little of the bit.
    given = [fair[(fair != BLANK) & (results == result)] for result in (0, 1)]
    span = tuple(float(np.clip(np.mean(each), *_widened(stated, _LEAK / 2))) for each in given if len(each))
    return BinaryChoice.of(f"Alice's {'ZX'[basis]} bit", values, fair, span)
