"""The key in one block:

    length = Σ f n - leak - ⌈log2(1/ε_correct)⌉ - (α/β) log2(choices/ε_secret) + 2.

docs/proofs/key-length.md proves it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from detcal_findings import of_lengths, of_proofs, of_states
from keyrate.asymptotic import binary_entropy, checked_ec_efficiency
from keyrate.receiver import IDEAL, PLACES, Receiver
from keyrate.refusals import KeyRateError, ZeroRate, require_range

from ._block import Counted
from ._consistency import judge
from ._kind import Kind
from ._kinds import kind_of
from ._menu import candidates
from ._misfit import misfit
from ._plausibility import few_errors
from ._protocol import Protocol
from ._tuning import MAX_BETA, MIN_BETA, Tuner
from ._weights import Weights

USUAL_EC_EFFICIENCY = 1.16
_ENDLESS = 1e6
# As a share of ln(1/ε). At the whole of it, the best β would be 0 and the weights infinite.
_MOST_SURPRISE = 0.75


@dataclass(frozen=True, eq=False)
class KeyLength:
    """The secret bits in one block. Made by `key_length`, and checked by `verify`.

    Attributes
    ----------
    key_length : whole bits, at least 0. ``zero_rate`` says why it is 0.
    weights : the certificate; None if the counts contradict the receiver.
    leaked_bits : what error correction reveals.
    ec_efficiency : the multiple of the Shannon limit that gave ``leaked_bits``; None if those were counted.
    """

    key_length: int
    zero_rate: ZeroRate | None
    weights: Weights | None = field(repr=False)
    block: Counted = field(repr=False)
    leaked_bits: float
    epsilon_secret: float
    epsilon_correct: float
    assumptions: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    ec_efficiency: float | None = None


def tune_weights(receiver: Receiver, expected: Counted, *, epsilon_secret: float = 1e-10) -> Weights:
    """The best weights for blocks like ``expected``, which must be an earlier block or a forecast."""
    tuner = Tuner(receiver, expected.protocol)
    tuner.kind.require(expected)
    counts, cost = expected.counts_of(tuner.kind.outcomes), -math.log2(checked_epsilon("secret", epsilon_secret))
    if not (found := judge(tuner.kind, expected.protocol, counts)).possible:
        raise KeyRateError(misfit(tuner.kind, expected, found))
    like = found.nearest
    if expected.protocol.sent and found.surprise:
        # A real link lies on the edge of what its stated optics allow, and later blocks repeat that. So the counts are
        # followed beyond the edge, but only so far that the best weights stay finite. The surprise grows as the square.
        like = like + (counts - like) * min(math.sqrt(_MOST_SURPRISE * cost * math.log(2) / found.surprise), 1)
    # Half a count keeps the weight of an outcome that did not occur finite.
    return tuner.tune(expected.protocol, like + 0.5, cost)


def prove_weights(
    receiver: Receiver, like: Counted, bits: np.ndarray, alpha: float, names: Sequence[str] | None = None
) -> Weights:
    """Saved weights, for the protocol and the rows of ``like``. They are lowered if this receiver needs it.

    ``names`` are the outcomes of their columns, by default those of ``like``. That of all_clicks is worked out afresh.
    """
    beta = require_range("alpha", alpha, 1 + MIN_BETA / 2, 1 + MAX_BETA) - 1
    names = names or [name for name in like.outcome_names if name != "all_clicks"]
    shape = len(like.outcomes), len(names)
    if np.shape(bits) != shape or not np.all((beta * bits > -60) & (beta * bits < 60)):
        raise KeyRateError(f"the weights must be {shape} numbers, each within ±60/(alpha - 1)")
    saved, wanted = (
        [name for name in each if name != "all_clicks"] for each in (names, kind_of(receiver, like.protocol).outcomes)
    )
    if saved != wanted:
        raise KeyRateError(
            f"the weights are for the outcomes {', '.join(saved)}, and this receiver has {', '.join(wanted)}. They are "
            "for another basis choice or another kind of hold-off. Tune new ones"
        )
    return Tuner(receiver, like.protocol).prove(
        like.protocol, bits[:, [list(names).index(name) for name in wanted]], alpha
    )


def key_length(
    receiver: Receiver,
    block: Counted,
    weights: Weights | None = None,
    *,
    ec_efficiency: float | None = None,
    leaked_bits: float | None = None,
    epsilon_secret: float = 1e-10,
    epsilon_correct: float = 1e-15,
) -> KeyLength:
    """The bits to keep from ``block``, against any attack and with any number of photons at Bob.

    Parameters
    ----------
    weights : from `tune_weights`, fixed before the block was counted. Without them the best preset weights are taken,
        and the choice is paid for.
    leaked_bits : what error correction revealed, without the final hash. In its place, ``ec_efficiency`` times the
        Shannon limit is assumed, by default 1.16, and log2(n + 1) bits for telling the errors among n key detections.
    """
    kind = kind_of(receiver, block.protocol)
    kind.require(block)
    secret, correct = checked_epsilon("secret", epsilon_secret), checked_epsilon("correct", epsilon_correct)
    corrected, warnings = _correction(block, ec_efficiency, leaked_bits)
    factor = None if leaked_bits is not None else checked_leak(ec_efficiency, None)
    detections = float(block["z_detections"].sum())
    # A leak that is computed from the number of errors makes that number, one of n + 1, public.
    leak = corrected + (0 if factor is None else math.log2(detections + 1))
    warnings += (*kind.warnings, *few_errors(block))
    if weights is not None and not _same_receiver(weights.receiver, receiver):
        raise KeyRateError("the weights were proven for another receiver")
    protocol, counts = block.protocol, block.counts_of(kind.outcomes)
    assumptions: tuple[str, ...] = (
        of_lengths.any_attack(),
        _source(protocol),
        *[of_proofs.intensities_within(block.intensity_tolerance, block.max_vacuum)] * (block.intensity is not None),
        *kind.assumptions,
        of_lengths.announcements(),
        of_lengths.leak(factor),
        of_lengths.hash_family(),
    )
    seen = judge(kind, protocol, counts, roughly=True)
    if cause := misfit(kind, block, seen):
        zero = ZeroRate("inconsistent", cause)
        return KeyLength(0, zero, None, block, leak, secret, correct, assumptions, warnings, factor)
    if weights is None:
        weights = max(_preset(kind, protocol, counts, secret), key=lambda each: _secrecy(each, block, secret))
    assumptions += (of_lengths.weights_fixed(weights.choices),)
    secrecy = min(_secrecy(weights, block, secret), detections)
    length, zero_rate = math.floor(secrecy - math.ceil(leak) - math.ceil(-math.log2(correct))), None
    if length < 1:
        # Would an endless block with these shares give key?
        endless = np.sum(Tuner(receiver, protocol).tune(protocol, _ENDLESS * seen.nearest + 0.5, 0).bits * seen.nearest)
        short = bool(min(endless, detections) > corrected + 1e-4 * detections) or not detections
        found = of_lengths.no_length(detections, max(secrecy, 0.0), leak, block.error_rate("x"), short)
        zero_rate = ZeroRate("block_too_small" if short else "error_rate_too_high", found)
    return KeyLength(max(length, 0), zero_rate, weights, block, leak, secret, correct, assumptions, warnings, factor)


def _preset(kind: Kind, protocol: Protocol, counts: np.ndarray, secret: float) -> Iterator[Weights]:
    """Each entry has a search of its own, so that its weights depend on nothing else."""
    for model, choices in candidates(kind, protocol, counts):
        cost = math.log2(choices) - math.log2(secret)
        yield replace(Tuner(kind.receiver, protocol).tune(protocol, model + 0.5, cost), choices=choices)


def _secrecy(weights: Weights, block: Counted, secret: float) -> float:
    amplification = weights.alpha / (weights.alpha - 1) * (math.log2(weights.choices) - math.log2(secret)) - 2
    return weights.total(block) - amplification


def _source(protocol: Protocol) -> str:
    pulses, ideal = bool(protocol.intensities), protocol.states == IDEAL
    if ideal and not protocol.sent:
        return of_lengths.source(pulses, protocol.z_probability, protocol.bob_z_probability)
    return of_states.states(pulses, [PLACES[j] for j in sorted(set(protocol.sent))] or PLACES, ideal)


def checked_epsilon(name: str, value: float) -> float:
    return require_range(f"epsilon_{name}", value, 1e-100, 0.1)


def checked_leak(ec_efficiency: float | None, leaked_bits: float | None) -> float:
    """The leaked bits if they are given, and else the multiple of the Shannon limit."""
    if leaked_bits is None:
        return checked_ec_efficiency(USUAL_EC_EFFICIENCY if ec_efficiency is None else ec_efficiency)
    if ec_efficiency is not None:
        raise KeyRateError("give either ec_efficiency or leaked_bits, and not both")
    return require_range("leaked_bits", leaked_bits, 0, 1e19)


def _correction(
    block: Counted, ec_efficiency: float | None, leaked_bits: float | None
) -> tuple[float, tuple[str, ...]]:
    given = checked_leak(ec_efficiency, leaked_bits)
    if "z" not in block.tested_bases and leaked_bits is not None:
        return given, ()
    limit = float(block["z_detections"].sum()) * binary_entropy(min(block.error_rate("z"), 0.5))
    if leaked_bits is None:
        return given * limit, (of_lengths.leak_guessed(given),) * (ec_efficiency is None)
    return given, (of_lengths.leak_below_limit(given, limit),) * (given < 0.95 * limit)


def _same_receiver(one: Receiver, two: Receiver) -> bool:
    return all(
        np.array_equal(getattr(one, name), getattr(two, name))
        for name in ("corners", "darks", "memory", "kind", "analysers", "window")
    )
