"""Could any attack on this receiver give these counts? If not, the receiver or the protocol is not as stated.

The proof would still hold for such counts, as they are too rare to matter, and its weights could give any length.
The test is a likelihood ratio: the largest Σ n ln(1 + u) for bets u that no possible round wins on average.
"""

from typing import NamedTuple

import numpy as np

from ._kind import Kind, Rounds
from ._program import best_point
from ._protocol import Protocol
from ._terms import summed

_MAX_ROUNDS = 70
# In nats, beyond one for each count. Sound counts exceed that less than once in 1e9 blocks.
_SURPRISE = 25.0
# Per count: what the search cannot resolve. It lets a share be off by about 1e-4.
_UNRESOLVED = 1e-8
# Stands for a count of 0, whose bet would have no limit.
_FEWEST = 1e-3


class Judgement(NamedTuple):
    """``nearest`` are the likeliest expected counts that some attack gives, and ``surprise`` their log ratio."""

    possible: bool
    nearest: np.ndarray
    surprise: float = 0.0


def judge(kind: Kind, protocol: Protocol, counts: np.ndarray, *, roughly: bool = False) -> Judgement:
    """``roughly`` stops at the first attack that explains the counts well enough, which need not be the nearest."""
    # An afterpulse or a spilled tag can give any outcome. This is their expected number, with room for chance.
    echoes = 2 * kind.charge_slope * counts[:, -1].sum()
    # Counts that the settings themselves explain need no search over the tolerance.
    found = _judge(kind.rounds(protocol.exact), counts, echoes, roughly)
    if protocol != protocol.exact and found.surprise and not (roughly and found.possible):
        found = _judge(kind.rounds(protocol), counts, echoes, roughly)
    return found


def _judge(rounds: Rounds, counts: np.ndarray, echoes: float, roughly: bool) -> Judgement:
    n = summed(counts, rounds.index)
    seen, slack, total = np.maximum(n, _FEWEST), _UNRESOLVED * n.sum(), max(n.sum(), 1)
    allowed = _SURPRISE + n.size + slack
    for _ in range(_MAX_ROUNDS):
        # Each kind of round is allowed its share of the echoes.
        rows = np.vstack([rounds.rows, *(rounds.rows + each * echoes / total for each in rounds.strays if echoes)])
        optimum = best_point(seen, 1.0, rows, np.zeros(len(rows)), _UNRESOLVED / 30)
        if optimum.value < 0.1 + slack:
            return Judgement(True, counts)
        if (roughly and optimum.value < allowed) or not rounds.learn(optimum.x, 0.01 * optimum.value / total):
            break
    # Cells that were judged together keep their proportions.
    shares = counts + _FEWEST**2
    factor = seen / np.maximum(1 + optimum.x, 1e-9) / summed(shares, rounds.index)
    nearest = np.where(rounds.index < 0, counts, shares * factor[rounds.index])
    return Judgement(optimum.value < allowed, nearest, optimum.value)
