"""Routes beside a zero key length, where a pair of detectors is the cause."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from detcal.options import RateOptions, ReceiverOptions
from detcal.results import LengthResult, LengthRoute, length_of, rate_pair

from ._choices import Choice, choices
from ._flags import Changes, flags_for
from ._windows import long_enough

_MENDABLE = ("uncovered", "memory", "diagonal_only")


def length_routes(result: LengthResult, again: Callable[[Changes], LengthResult]) -> Iterator[LengthRoute]:
    """``again`` runs the same command with changed options. Routes that need no new block come first."""
    refusal, detectors, options = result.certified.zero_rate, result.certified.detectors, result.options
    if refusal is None or refusal.code not in _MENDABLE or len(detectors) != 2:
        return
    trusted = None
    if refusal.code == "diagonal_only" and options.window and long_enough(detectors[0], options.window):
        changes = {"assume_diagonal": True}
        action = "Trust that the detectors are instantaneous."
        if trusted := _route(action, again(changes), "certified", flags_for(changes)):
            yield trusted
    # Any shutter is chosen at this block's error rates, which a rate cannot take beyond a half.
    rates = [min(result.block.error_rate(basis), 0.5) for basis in result.block.tested_bases]
    seen = {"qber": rates[-1], "qber_x": rates[0]}
    shared: dict[str, Any] = {each.name: getattr(options, each.name) for each in fields(ReceiverOptions)}
    shared.update(seen)
    for choice in choices(rate_pair((detectors[0], detectors[1]), RateOptions(**shared))):
        if (choice.certified.four_phase or not trusted) and (route := _counted_again(result, choice)):
            yield route


def _counted_again(result: LengthResult, choice: Choice) -> LengthRoute | None:
    """The block is taken to come out the same, with preset weights."""
    block, basis = result.block, "predicted for the same counts"
    if choice.certified.four_phase:
        block = replace(block, z_followed=None, multiple_clicks=np.zeros_like(block["z_detections"]))
        basis += ", if double clicks are rare"
    action = f"{choice.needs} Then count a new block, and give {' '.join(choice.flags)}."
    return _route(action, length_of(choice.certified, block, None, result.options), basis, None)


def _route(action: str, found: LengthResult, basis: str, flags: list[str] | None) -> LengthRoute | None:
    if not (bits := found.key_length):
        return None
    return LengthRoute(action, bits / float(found.block["z_detections"].sum()), basis, flags, bits)
