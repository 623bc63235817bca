"""Σ f n, for a block that has the weights' protocol and their columns."""

import math
from typing import Any

import numpy as np

from keyrate.finite import Counted, Protocol, Weights
from keyrate.refusals import KeyRateError

from ._kinds import AUDITS
from ._settings import DETECTORS
from ._source import bases


def weighted_sum(weights: Weights, block: Counted) -> float:
    wanted, found = weights.protocol, block.protocol
    if not (wanted.tolerance >= found.tolerance and wanted.max_vacuum >= found.max_vacuum):
        raise KeyRateError("not verified: the block has a wider intensity tolerance than the weights")
    (mine, order), (own, rows) = _rows(wanted), _rows(found)
    chances = np.take(wanted.probabilities, order), np.take(found.probabilities, rows)
    same = mine == own and wanted.states == found.states and np.allclose(*chances, rtol=1e-12, atol=0)
    if not (same and np.allclose(bases(wanted), bases(found), rtol=1e-13, atol=0)):
        raise KeyRateError("not verified: the weights are for another protocol")
    names = AUDITS[weights.receiver.kind].columns(weights.receiver, wanted)
    return math.fsum((weights.bits[order] * _counts(block, names)[rows]).ravel())


def _rows(protocol: Protocol) -> tuple[list[Any], list[int]]:
    """What tells the rows apart, in sorted order, and that order. A key row is known by the rows of its level."""
    count = len(protocol.probabilities)
    # Rounded, since a reader may have divided the probabilities by their sum.
    chances = [f"{p:.6e}" for p in protocol.probabilities]
    own = list(zip(protocol.sent or [0] * count, protocol.intensities or [1] * count, chances, strict=True))
    levels = protocol.levels or [-1] * count
    mates = [sorted(own[other] for other in range(count) if levels[other] == level >= 0) for level in levels]
    order = sorted(range(count), key=lambda row: (own[row], mates[row], protocol.probabilities[row]))
    return [(bool(protocol.sent), own[row], mates[row]) for row in order], order


def _counts(block: Counted, names: list[str]) -> np.ndarray:
    found: dict[str, Any] = {}
    for name in ("multiple_clicks", "z_followed", "other_clicks", "close_clicks"):
        wanted = name.removeprefix("z_") in names
        if wanted != (getattr(block, name) is not None):
            raise KeyRateError(f"not verified: this receiver's block must {'have' if wanted else 'not have'} {name}")
        found[name.removeprefix("z_")] = block[name] if wanted else 0
    if block.all_clicks is not None:
        found["all_clicks"] = block["all_clicks"]
    if block.protocol.sent:
        keyed, clicks = np.array(block.protocol.levels) >= 0, {name: block[name] for name in DETECTORS}
        if block.other_clicks is not None:
            found.setdefault("all_clicks", sum(clicks.values()) + found["other_clicks"])
        found |= (
            clicks | {name: ~keyed * clicks[name] for name in DETECTORS[:2]} | {"followed": keyed * found["followed"]}
        )
        found["key"] = keyed * (clicks["Z0"] + clicks["Z1"]) - found["followed"]
    else:
        found["key"] = block["z_detections"] - found["followed"]
        found["x_wrong"], found["x_right"] = block["x_errors"], block["x_detections"] - block["x_errors"]
    if "all_clicks" in names and "all_clicks" not in found:
        raise KeyRateError("not verified: this receiver's block must have all_clicks")
    return np.column_stack([found[name] for name in names])
