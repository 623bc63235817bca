"""Do a block's errors look like counts of all its detections? Typed percentages and sampled errors do not.

Pulses without a photon hold nothing of Alice's bit, so they are right and wrong alike under any attack. A pulse with
m >= 1 photons is one of intensity μ at most r times as often as one of a brighter intensity ν, where
r is the largest p(μ|1)/p(ν|1), and Eve cannot tell which. So in each basis, for every round,

    P(right at μ) - P(wrong at μ) <= r P(right at ν),

and likewise with right and wrong exchanged. For a stake t with t < 1 and t r < 1, the product

    W = (1 + t)^(right at μ) (1 - t)^(wrong at μ) (1 - t r)^(right at ν)

then has a mean of at most 1, as has the average of several such W. By Markov's inequality that average exceeds 1/δ
with probability at most δ.
"""

import math
from itertools import combinations

import numpy as np
from scipy import special

from detcal_findings import of_lengths

from ._block import Counted

# δ: how often a block of true counts is refused, at most.
_FALSE_ALARM = 1e-9
# The best stake is the excess of right over wrong, as a share. One within a factor of √2 keeps 83% of its log W.
_STAKES = np.array([0.99, 0.9, 0.75, *0.5 ** np.arange(1, 18)])
# The best links have a QBER of about 0.1%. This is half of that.
_LEAST_QBER = 5e-4
# How often a link with that QBER gets the warning, in each basis.
_BY_CHANCE = 0.01


def faint_pulses_contradict(block: Counted) -> str | None:
    """Why no attack gives these errors, if the fainter pulses know too much of Alice's bit.

    In a block by state, each state has its own intensities, and the test of consistency covers them.
    """
    if block.intensity is None or block.protocol.sent:
        return None
    given, bets = block.protocol.vertices(1), []
    for basis in block.tested_bases:
        wrong = block[f"{basis}_errors"]
        right = block[f"{basis}_detections"] - wrong
        for mu, nu in combinations(np.argsort(block["intensity"]), 2):
            r = (given[:, mu] / given[:, nu]).max()
            t = _STAKES / max(r, 1)
            for won, lost in ((right, wrong), (wrong, right)):
                log_w = won[mu] * np.log1p(t) + lost[mu] * np.log1p(-t) + won[nu] * np.log1p(-t * r)
                bets.append((special.logsumexp(log_w) - math.log(len(t)), basis, mu))
    if special.logsumexp([log_w for log_w, *_ in bets]) - math.log(len(bets)) < -math.log(_FALSE_ALARM):
        return None
    _, basis, row = max(bets)
    errors, detections = (float(block[f"{basis}_{name}"][row]) for name in ("errors", "detections"))
    return of_lengths.impossible_errors(basis.upper(), float(block["intensity"][row]), errors, detections)


def few_errors(block: Counted) -> tuple[str, ...]:
    """A warning, if a basis has significantly fewer errors than the best links."""
    for basis in block.tested_bases:
        errors, detections = (float(block[f"{basis}_{name}"].sum()) for name in ("errors", "detections"))
        if special.pdtr(errors, _LEAST_QBER * detections) < _BY_CHANCE:
            return (of_lengths.few_errors(basis.upper(), errors, detections),)
    return ()
