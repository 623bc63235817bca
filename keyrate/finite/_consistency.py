"""Could any attack on this receiver give these counts? If not, the receiver or the protocol is not as stated.

The proof would still hold for such counts, as they are too rare to matter, and its weights could give any length.
The test is a likelihood ratio: the largest Σ n ln(1 + u) for bets u that no possible round wins on average.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ._conditions import beyond_one, spread
from ._cuts import Cuts
from ._program import best_point
from ._protocol import Protocol

_MAX_ROUNDS = 30
# In nats, beyond one for each count. Sound counts exceed that less than once in 1e9 blocks.
_SURPRISE = 25.0
# Per count: what the search cannot resolve. It lets a share be off by about 1e-4.
_UNRESOLVED = 1e-8


class Judgement(NamedTuple):
    """``nearest`` are the likeliest expected counts that some attack gives."""

    possible: bool
    nearest: np.ndarray


def judge(cuts: Cuts, protocol: Protocol, counts: np.ndarray) -> Judgement:
    """Any key click can be followed, and any number of clicks dropped, so only the other counts are judged."""
    names, plain = cuts.kind.outcomes, cuts.kind.merged(counts)
    # At a passive receiver an afterpulse can be any outcome. This is their expected number, with room for chance.
    echoes = 2 * cuts.kind.memory.late_afterpulse * counts[:, -1].sum() if "all_clicks" in names else 0.0
    # Counts that the settings themselves explain need no search over the tolerance.
    found = _judge(cuts, protocol.exact, plain, echoes)
    if protocol != protocol.exact and found.nearest is not plain:
        found = _judge(cuts, protocol, plain, echoes)
    nearest = np.column_stack([found.nearest, counts[:, plain.shape[1] :]])
    if "followed" in names:
        followed = counts[:, names.index("followed")] * found.nearest[:, 0] / np.maximum(plain[:, 0], 1e-300)
        nearest[:, names.index("followed")], nearest[:, 0] = followed, np.maximum(nearest[:, 0] - followed, 0)
    return Judgement(found.possible, nearest)


def _judge(cuts: Cuts, protocol: Protocol, counts: np.ndarray, echoes: float) -> Judgement:
    size = counts.shape[1]
    chances = cuts.kind.events(protocol)[:, :size]
    options, slack = cuts.kind.strays(chances), _UNRESOLVED * counts.sum()
    averages = np.vstack([protocol.vertices(1), *([beyond_one(protocol)] if protocol.intensities else [])])
    # An empty pulse's X detection is right or wrong alike.
    blur = linalg.block_diag(1, np.full((2, 2), 0.5), np.eye(size - 3))

    groups = list(filter(cuts.kind.gives_counts, cuts.groups))

    def worst_rounds(bet: np.ndarray) -> np.ndarray:
        """For each sector, the chances of the outcomes in its state that wins most."""
        found, stray = [], options[(options @ bet).argmax()]
        for group in groups:
            gains = np.tensordot(np.append(chances @ bet, stray @ bet), group.operators, (0, 1))
            state = np.linalg.eigh(gains)[1][:, :, -1]
            traces = np.einsum("koi,ki->ko", (group.operators @ state[:, None, :, None])[..., 0], state)
            found.append(traces @ np.vstack([chances, stray]))
        return np.vstack(found)

    seeds = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [1, 0, -1, 0], [1, -1, 0, 0], [0, 1, 1, 0], [1, -1, -1, 0]])
    rounds = np.vstack([*(worst_rounds(seed[:size]) for seed in seeds), cuts.kind.stateless(chances)])
    seen = np.maximum(counts, 1e-3)
    for _ in range(_MAX_ROUNDS):
        rounds /= rounds.sum(axis=1, keepdims=True)
        rows = spread(averages, rounds)
        if protocol.intensities:
            rows = np.vstack([rows, spread(protocol.vertices(0), rounds @ blur)])
        if echoes:
            # Afterpulses do not know the intensity. Each kind of round is allowed its share of them.
            anything = spread(np.array([protocol.probabilities]), np.eye(size)) * echoes / max(counts.sum(), 1)
            rows = np.vstack([rows, *(rows + each for each in anything)])
        optimum = best_point(seen.ravel(), 1.0, rows, np.zeros(len(rows)), _UNRESOLVED / 30)
        bets = optimum.x.reshape(counts.shape)
        if optimum.value < 0.1 + slack:
            return Judgement(True, counts)
        tried = [*(averages[: 3 * len(protocol.vertices(1))] @ bets), *(protocol.vertices(0) @ bets @ blur)]
        found = [(each, each @ bet / each.sum()) for bet in tried for each in worst_rounds(bet)]
        if not (new := [each for each, won in found if won * counts.sum() > 0.01 * optimum.value]):
            break
        rounds = np.vstack([rounds, np.unique(np.round(new, 12), axis=0)])
    return Judgement(optimum.value < _SURPRISE + counts.size + slack, seen / np.maximum(1 + bets, 1e-9))
