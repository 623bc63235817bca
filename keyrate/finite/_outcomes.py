"""The public outcomes that carry a weight at each kind of receiver.

Most weights are *solved* for, under the inequality (∗). Two follow from those in closed form: that of a followed key
click at an active receiver, and that of every click at a passive one. docs/proofs/memory.md derives both.
"""

import math

import numpy as np

from keyrate.receiver import Receiver

from ._protocol import Protocol

OUTCOMES = ("key", "x_right", "x_wrong", "multiple_clicks", "followed", "all_clicks")


def outcomes_of(receiver: Receiver) -> tuple[str, ...]:
    charged = receiver.passive and receiver.memory.late_afterpulse > 0
    present = True, True, True, receiver.counts_multiple, receiver.memory.in_software, charged
    return tuple(name for name, wanted in zip(OUTCOMES, present, strict=True) if wanted)


def events(receiver: Receiver, protocol: Protocol) -> np.ndarray:
    """A row for each operator of a sector: the chance that the bases allow it, under the solved outcome that it gives.

    The solved outcomes come first in `outcomes_of`. With four phases, multiple clicks have an operator in each basis.
    """
    chances, p = protocol.factors(receiver.passive), protocol.z_probability
    q = protocol.bob_z_probability or p
    if receiver.four_phase:
        return np.vstack([np.diag([*chances, q]), [0, 0, 0, 1 - q]])
    return np.diag(np.append(chances, [p] * (receiver.passive and receiver.memory.in_software)))


def by_chain_rule(receiver: Receiver) -> bool:
    """Whether a key click's weight f is solved for first, and then split by whether it was followed."""
    return receiver.memory.in_software and not receiver.passive


def merged(receiver: Receiver, counts: np.ndarray) -> np.ndarray:
    """The counts as a receiver without memory has them: followed clicks are key clicks."""
    names, found = outcomes_of(receiver), counts[:, : 3 + receiver.counts_multiple].copy()
    if "followed" in names:
        found[:, 0] += counts[:, names.index("followed")]
    return found


def chain_rule(counts: np.ndarray) -> np.ndarray:
    """What is added to f: log2(1 - q) if the click was not followed, and else log2 q - 1. Any q is sound."""
    q = counts[:, -1].sum() / counts[:, [0, -1]].sum()
    return np.array([math.log2(1 - q), math.log2(q) - 1])


def exposure(receiver: Receiver, G: float) -> float:
    """P: the share of key clicks whose result Eve is given. ``G`` is the most that a stray round's 2^(βf) averages."""
    late, backflash = receiver.memory.late_afterpulse, receiver.memory.backflash
    return (backflash + late * G) / (1 - late + late * G) if receiver.passive else backflash + late
