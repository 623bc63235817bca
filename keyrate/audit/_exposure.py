"""What the detectors' memory does to the weights, as in docs/proofs/memory.md.

A *gain* is 2^(βf) - 1. It has a row per intensity, or once averaged per vertex, and a column per outcome.
"""

import math

import numpy as np

from keyrate.finite import Weights
from keyrate.refusals import KeyRateError


def exposure(weights: Weights, stray: float = 0.0) -> float:
    """P, the share of key detections whose result Eve gets. A late afterpulse's own round gains ``stray`` = G - 1."""
    memory = weights.receiver.memory
    return (memory.backflash + memory.late_afterpulse * (1 + stray)) / (1 + memory.late_afterpulse * stray)


def charge_slack(weights: Weights, stray: float) -> float:
    """Every click pays for the afterpulse that it may cause: 2^(βf) (1 - P_a + P_a G) <= 1."""
    paid = -(weights.alpha - 1) * math.log(2) * weights.bits[:, -1]
    # Only an equal charge is the same for every number of photons sent.
    if np.ptp(paid):
        raise KeyRateError("not verified: all_clicks must have the same weight at every intensity")
    # The two sides may be one formula, rounded in two ways.
    return float(paid[0] - math.log1p(weights.receiver.memory.late_afterpulse * stray) * (1 - 1e-12))
