"""What limits a key length and what to do next. Beside a zero length that a pair causes, the routes to a key."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from detcal.options import RateOptions, ReceiverOptions
from detcal.output import percent
from detcal.results import LengthResult, LengthRoute, length_of, rate_pair
from detcal_findings import joined
from keyrate import key_length, tune_weights
from keyrate.receiver import IDEAL, PLACES

from ._choices import Choice, choices
from ._flags import Changes, flags_for
from ._windows import long_enough

_MENDABLE = ("uncovered", "memory", "diagonal_only")


def length_routes(result: LengthResult, again: Callable[[Changes], LengthResult]) -> Iterator[LengthRoute]:
    """``again`` runs the same command with changed options. Routes that need no new block come first."""
    refusal, detectors, options = result.certified.zero_rate, result.certified.detectors, result.options
    if refusal is None or refusal.code not in _MENDABLE or not detectors or result.certified.counts_multiple:
        return
    trusted = None
    if refusal.code == "diagonal_only" and options.window and long_enough(detectors[0], options.window):
        changes = {"assume_diagonal": True}
        action = "Trust that the detectors are instantaneous."
        if trusted := _route(action, again(changes), "certified", flags_for(changes)):
            yield trusted
    # Any shutter is chosen at this block's error rates, which a rate cannot take beyond a half.
    rates = [min(result.block.error_rate(basis), 0.5) for basis in result.block.tested_bases]
    shared: dict[str, Any] = {each.name: getattr(options, each.name) for each in fields(ReceiverOptions)}
    for choice in choices(
        rate_pair((detectors[0], detectors[1]), RateOptions(**shared, qber=rates[-1], qber_x=rates[0]))
    ):
        if not (trusted and choice.certified.setup.needs_hold_off) and (route := _counted_again(result, choice)):
            yield route


def _counted_again(result: LengthResult, choice: Choice) -> LengthRoute | None:
    """The block is taken to come out the same, with preset weights."""
    block, basis = result.block, "predicted for the same counts"
    if choice.certified.counts_multiple:
        block = replace(block, z_followed=None, multiple_clicks=np.zeros_like(block["z_detections"]))
        basis += ", if double clicks are rare"
    action = f"{choice.needs} Then count a new block, and give {' '.join(choice.flags)}."
    return _route(action, length_of(choice.certified, block, None, result.options), basis, None)


def _route(action: str, found: LengthResult, basis: str, flags: list[str] | None) -> LengthRoute | None:
    if not (bits := found.key_length):
        return None
    return LengthRoute(action, bits / float(found.block["z_detections"].sum()), basis, flags, bits)


def length_limits(result: LengthResult) -> str:
    assert result.length is not None
    block, memory, leak = result.block, result.certified.memory, result.length.leaked_bits
    causes = {
        "multi-photon pulses": block.intensity is not None,
        f"a QBER of {percent(block.error_rate('x'))} in X": True,
        "the missing state": 0 < len(set(block.protocol.sent)) < len(PLACES),
        "the flaws of the states": block.protocol.states != IDEAL,
        "the detectors' memory": memory.hold_off == "software" or memory.late_afterpulse,
        "backflash": memory.backflash,
        "the intensity tolerance": block.intensity_tolerance,
    }
    paid = joined(
        [*(cause for cause, applies in causes.items() if applies), result.certified.setup.flaw, "the finite size"]
    )
    hidden = block["z_detections"].sum() - leak - result.key_length
    return f"Error correction takes {leak:,.0f} bits. Privacy amplification takes {hidden:,.0f}, for {paid}."


def after_length(result: LengthResult, *, with_gain: bool = True) -> str | None:
    """To say what tuned weights would gain takes a tuning."""
    if result.length is None or result.weights is None or not result.answer.good:
        return None
    if result.weights.choices == 1:
        return "Hash the corrected key down to this length. --out saves the weights, and --weights reuses them."
    if not with_gain:
        return "For later blocks, give this one as --tuned-on: usually more key."
    receiver, length = result.weights.receiver, result.length
    weights = tune_weights(receiver, result.block, epsilon_secret=length.epsilon_secret)
    settings = {"epsilon_secret": length.epsilon_secret, "epsilon_correct": length.epsilon_correct}
    tuned = key_length(receiver, result.block, weights, leaked_bits=length.leaked_bits, **settings).key_length
    if tuned <= result.key_length:
        return "Hash the corrected key down to this length. Tuned weights would give no more."
    return f"For later blocks, give this one as --tuned-on: up to {tuned / result.key_length - 1:.1%} more key."
