"""Whether a choice repeats.

The test of a period L guesses each choice from the last one a whole number of periods before it. Fresh choices cannot
be guessed so, and a loop always can. Only agreement counts: a dead detector makes neighbouring bits differ.

To test every L would take too long. So the usual ones are tested, and those that a search over all lags puts first.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ._clicks import BLANK
from ._evidence import BinaryChoice, Guesses, needed

# Short cycles, shift registers, and the sizes of memories and of tables.
_USUAL = {
    *range(1, 17),
    *(2**k - less for k in range(5, 41) for less in (0, 1)),
    *(digit * 10**k for k in range(1, 6) for digit in (1, 2, 5)),
    *(digit * 10**k for k in range(6, 12) for digit in range(1, 10)),
}
# The search's longest period, whose scores fit a processor's cache, and its longest lag.
_LONGEST, _MOST_LAGS = 1_100_000, 2**23
# The bits that a search gathers on a period, where the clicks allow. It takes 20 to single one out of a million.
_BITS = 24
# A period's score sums its multiples until it rests on so many pairs, or so many multiples.
_PAIRS_A_PERIOD, _MOST_MULTIPLES = 64, 2**12
# The search is tuned to guesses of this gain, so that it finds a loop with glitches too.
_GAIN = 0.75
# Scores are whole numbers of this many nats, so that two bytes hold one.
_UNIT = 0.28
_CANDIDATES = 8
# More guesses than these would only cost time.
_MOST_GUESSES = 2**15
# A divisor of the period found is the loop's own length, if it gains nearly as much.
_NEARLY = 0.8


def repetitions(rounds: np.ndarray, choices: Sequence[BinaryChoice]) -> Iterator[tuple[BinaryChoice, int, Guesses]]:
    """Each choice that repeats, with its period. The search may pick any period, so all are paid for."""
    rounds, enough = rounds - rounds[0], needed(len(choices) * (_LONGEST + len(_USUAL)))
    choices = [each for each in choices if 0 < each.share < 1]
    periods = sorted(period for period in _USUAL.union(*(_search(rounds, c) for c in choices)) if period <= rounds[-1])
    tested = {period: _test(rounds, choices, period) for period in periods}
    for i, choice in enumerate(choices):
        if sure := {period: each[i] for period, each in tested.items() if each[i].evidence > enough}:
            best = max(sure, key=lambda period: sure[period].gain)
            for period in _divisors(best):
                (guesses,) = _test(rounds, [choice], period)
                if guesses.evidence > enough and guesses.gain >= _NEARLY * sure[best].gain:
                    yield choice, period, guesses
                    break


def _test(rounds: np.ndarray, choices: Sequence[BinaryChoice], period: int) -> list[Guesses]:
    # One sort orders the rounds by their phase in the period, and then by their index, which fills the low bits.
    bits = (len(rounds) - 1).bit_length()
    keys = rounds - rounds // period * period  # NumPy divides by one number several times faster than it takes `%`.
    if period << bits <= 2**32:
        keys = keys.astype(np.uint32)  # These sort twice as fast.
    keys <<= bits
    keys |= np.arange(len(rounds), dtype=keys.dtype)
    keys.sort()
    pairs = np.flatnonzero(keys[1:] ^ keys[:-1] < 1 << bits)
    pairs = pairs[:: len(pairs) // _MOST_GUESSES + 1]
    earlier, later = ((keys[each] & (2**bits - 1)).astype(np.intp) for each in (pairs, pairs + 1))
    return [choice.guessed(choice.values[earlier], later) for choice in choices]


def _search(rounds: np.ndarray, choice: BinaryChoice) -> list[int]:
    """The periods with the highest likelihood of a loop, from what follows the rarer value at each lag."""
    rare, p = int(choice.share < 0.5), min(choice.share, 1 - choice.share)
    origins, targets = rounds[choice.values == rare], rounds[choice.fair != BLANK]
    hit, miss = (round(math.log(ratio) / _UNIT) for ratio in (1 + _GAIN * (1 - p) / p, 1 - _GAIN))
    weights = np.where(choice.fair[choice.fair != BLANK] == rare, hit, miss).astype(np.int16)
    wanted = round(_LONGEST * _BITS / -math.log2(p))  # Pairs of clicks.

    firsts = np.searchsorted(targets, origins, "right")
    # Sparse clicks need longer lags to make up their pairs.
    for lags in (_LONGEST, 2 * _LONGEST, _MOST_LAGS // 2, _MOST_LAGS):
        ends = np.searchsorted(targets, origins + lags, "right")
        if (pairs := int(np.sum(ends - firsts))) >= wanted:
            break
    if not pairs:
        return []
    lags = min(lags, int(rounds[-1]))
    used = np.flatnonzero(ends > firsts)
    used = used[np.linspace(0, len(used) - 1, math.ceil(len(used) * min(wanted / pairs, 1)), dtype=int)]
    by_lag = np.zeros(lags + 1, np.int16)
    for origin, first, end in zip(origins[used].tolist(), firsts[used].tolist(), ends[used].tolist(), strict=True):
        np.add.at(by_lag, targets[first:end] - origin, weights[first:end])

    scores = np.zeros(min(lags, _LONGEST), np.int32)
    for k in range(1, min(math.ceil(_PAIRS_A_PERIOD * lags / min(pairs, wanted)), _MOST_MULTIPLES, lags) + 1):
        multiples = by_lag[k::k][: len(scores)]
        scores[: len(multiples)] += multiples
    likely = np.flatnonzero(scores > 0)
    return [int(index) + 1 for index in likely[np.argsort(-scores[likely], kind="stable")[:_CANDIDATES]]]


def _divisors(number: int) -> list[int]:
    small = [each for each in range(1, math.isqrt(number) + 1) if number % each == 0]
    return sorted({*small, *(number // each for each in small)})
