"""What to change in a passive receiver, each with the rate that it would bring."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from characterize import Modes
from detcal.output import up
from detcal.results import PassiveResult, Route, certify, changes
from keyrate import Receiver
from keyrate.asymptotic import binary_entropy
from reconstruct.bounds import window_around
from reconstruct.confidence import lasting_sources

from . import _windows as windows
from ._flags import Changes, flags_for
from ._pair import remedy_advice

# A window is as wide as it can be while it keeps this much of the rate of the narrowest one.
_KEPT = 0.9


class Window(NamedTuple):
    """``changes`` of the options give its ``rate``. It is one of ``choices`` that could have been picked."""

    changes: Changes
    modes: np.ndarray
    rate: float
    choices: int


def behind_window(result: PassiveResult) -> Iterator[Route]:
    if result.bound is None:
        return
    joint, first = result.bound.joint, result.bound.joint.detectors[0]
    if windows.shutter_leaks(first):
        yield windows.modes_too_far_apart(first)
    elif found := restoring_window(result):
        yield windows.window_route(
            first, len(found.modes), found.changes, found.rate, found.choices, result.options.epsilon
        )
    elif result.zero_rate and first.modes.center is not None:
        alone = next(_nested(result))
        if not windows.long_enough(first, window_around(first.modes, alone)) and _rated(result, alone).rate:
            yield windows.only_too_short(first)
    elif result.zero_rate and (trust := windows.memoryless_where_needed(joint.detectors, joint.modes, result.options)):
        yield Route("Trust that the detectors are instantaneous.", _rate(result, trust), "certified", flags_for(trust))


def mended(result: PassiveResult) -> Iterator[Route]:
    if rates := mended_rates(result):
        name = max(rates, key=rates.__getitem__)
        yield Route(f"Fix {name} first: make it respond as the others do.", rates[name], "predicted; calibrate again")


def less_uncertain(result: PassiveResult) -> Iterator[Route]:
    bound, receiver = result.bound, result.certified.receiver
    if bound is None or receiver is None or receiver.darks is None:
        return
    exact = result.rate_of(Receiver.from_shares(bound.least, receiver.darks.mean(axis=0), bound.sizes)).key_rate
    yield Route("Take longer dark runs.", exact, "predicted, at best")
    ends, estimates = bound.ends or [], [each.estimate for each in bound.joint.detectors]
    lasting = {source for end in ends for source in lasting_sources(estimates, end.risk)}
    for source, factors in changes(sorted(lasting), {source for end in ends for source in end.risk.parts}).items():
        better = Receiver.from_shares([1 / end.predicted(factors) for end in ends], receiver.darks, bound.sizes)
        yield remedy_advice(source, result.rate_of(better).key_rate)


@lru_cache(maxsize=1)
def mended_rates(result: PassiveResult) -> dict[str, float]:
    """For each detector, the rate if it had the others' shape, and were at least as efficient as its partner."""
    bound, receiver = result.bound, result.certified.receiver
    if bound is None or bound.matrices is None or receiver is None:
        return {}
    found, centers = {}, bound.matrices.centers / bound.sizes[:, None, None]
    sizes = np.trace(centers, axis1=1, axis2=2).real
    for index, name in enumerate(result.detectors):
        others, mended = np.delete(centers, index, axis=0).sum(axis=0), centers.copy()
        mended[index] = others * max(sizes[index], sizes[index ^ 1]) / others.trace().real
        least = np.array([linalg.eigvalsh(each, mended.sum(axis=0))[0] for each in mended]) * bound.least / bound.fitted
        found[name] = result.rate_of(
            Receiver.from_shares(np.maximum(least, 1e-6), receiver.darks, bound.sizes)
        ).key_rate
    return found


@lru_cache(maxsize=1)
def restoring_window(result: PassiveResult) -> Window | None:
    """None unless it would raise the rate by much."""
    if result.bound is None:
        return None
    first = result.bound.joint.detectors[0]
    if not first.modes.positions.size or windows.shutter_leaks(first) or result.key_rate > _KEPT * _ideal_rate(result):
        return None
    nested = [each for each in _nested(result) if windows.long_enough(first, window_around(first.modes, each))]
    rated = cache(lambda index: _rated(result, nested[index]))
    if not nested or _KEPT * rated(0).rate <= result.key_rate:
        return None
    first_bad = bisect_left(range(len(nested)), True, 1, key=lambda index: rated(index).rate < _KEPT * rated(0).rate)
    return rated(first_bad - 1)


def _cells(modes: Modes) -> np.ndarray:
    return np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in modes.positions.T])


def _nested(result: PassiveResult) -> Iterator[np.ndarray]:
    assert result.bound is not None
    joint = result.bound.joint
    diagonals = np.array([each.response.diagonal().real[joint.modes] for each in joint.detectors])
    cells, shares = (
        _cells(joint.detectors[0].modes)[joint.modes],
        np.nan_to_num(diagonals) / result.bound.sizes[:, None],
    )
    return (joint.modes[each] for each in _grown(cells, shares))


def _rated(result: PassiveResult, used: np.ndarray) -> Window:
    assert result.bound is not None
    detectors, options = result.bound.joint.detectors, result.options
    choices = math.prod(math.comb(int(count) + 1, 2) for count in _cells(detectors[0].modes).max(axis=0) + 1)
    window = {"window": window_around(detectors[0].modes, used), **windows.paid(options, choices)}
    changed = {**windows.memoryless_where_needed(detectors, used, options), **window}
    return Window(changed, used, _rate(result, changed), choices)


def _rate(result: PassiveResult, changed: Changes) -> float:
    assert result.bound is not None
    receiver = certify(result.bound.joint.detectors, replace(result.options, **changed), finite=False).receiver
    return result.rate_of(receiver).key_rate if receiver else 0.0


def _ideal_rate(result: PassiveResult) -> float:
    leak = result.options.ec_efficiency * binary_entropy(result.qber)
    return max(1 - binary_entropy(result.qber_x) - leak, 0.0)


def _grown(cells: np.ndarray, diagonals: np.ndarray) -> Iterator[np.ndarray]:
    """Ever wider boxes about the mode that all see best. Each grows on the side that adds the least mismatch."""
    shares = diagonals / np.maximum(diagonals.sum(axis=0), 1e-300)
    box = np.repeat(cells[diagonals.prod(axis=0).argmax()][:, None], 2, axis=1)
    steps = np.eye(box.size, dtype=int).reshape(-1, *box.shape) * [-1, 1]

    def inside(box: np.ndarray) -> np.ndarray:
        return np.flatnonzero(((cells >= box[:, 0]) & (cells <= box[:, 1])).all(axis=1))

    while True:
        yield inside(box)
        if not (wider := [each for each in box + steps if len(inside(each)) > len(inside(box))]):
            return
        box = max(wider, key=lambda each: shares[:, inside(each)].min(axis=1).sum())


def losses(result: PassiveResult) -> tuple[float, float, str]:
    ratio = result.max_ratio("estimate" if result.bound else "certified")
    return _ideal_rate(result), result.estimate or 0.0, f"the mismatch (max ratio {up(ratio, 3)}) and the dark counts"
