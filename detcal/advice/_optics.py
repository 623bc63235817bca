"""What flawed optics and a missing state cost a passive receiver's block. These are estimates from honest forecasts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from keyrate import KeyLength, Link, Memory, Receiver, key_length, tune_weights
from keyrate.finite import Counted, Protocol
from keyrate.links import forecast
from keyrate.receiver import IDEAL, PLACES

_FITTED = ("z_detections", "z_errors", "x_detections", "x_errors", "multiple_clicks")
# Cosines that differ by less than this are those of one angle, written with few digits.
_SAME_ANGLE = 1e-3


class OpticsCosts(NamedTuple):
    """The bits of a forecast ``as_built``, and with each one change, by its description."""

    as_built: int
    changed: dict[str, int]


def optics_costs(length: KeyLength, receiver: Receiver) -> OpticsCosts | None:
    """None if there is nothing to mend. It takes one tuning for each forecast, and leaves out hold-off and window."""
    receiver, protocol = replace(receiver, memory=Memory(), window=None), length.block.protocol
    if not (changes := list(_changes(receiver, protocol))):
        return None
    link, pulses = _channel(length.block, receiver)

    def bits(receiver: Receiver, protocol: Protocol) -> int:
        block = forecast(link, receiver, protocol, 0.0).block(protocol, pulses)
        weights = tune_weights(receiver, block, epsilon_secret=length.epsilon_secret)
        epsilons = {"epsilon_secret": length.epsilon_secret, "epsilon_correct": length.epsilon_correct}
        return key_length(receiver, block, weights, ec_efficiency=length.ec_efficiency, **epsilons).key_length

    return OpticsCosts(bits(receiver, protocol), {name: bits(*changed) for name, *changed in changes})  # type: ignore[arg-type]


def sent_states(protocol: Protocol) -> list[int]:
    return sorted(set(protocol.sent or range(len(PLACES))))


def _flawed(vectors: np.ndarray, ideal: np.ndarray) -> bool:
    """A common turn is no flaw."""
    return not np.allclose(vectors @ vectors.T, ideal @ ideal.T, rtol=0, atol=_SAME_ANGLE)


def _changes(receiver: Receiver, protocol: Protocol) -> Iterator[tuple[str, Receiver, Protocol]]:
    sent, ideal = sent_states(protocol), np.array(IDEAL)
    if _flawed(np.array(protocol.states)[sent], ideal[sent]):
        yield "ideal states", receiver, replace(protocol, states=IDEAL)
    if _flawed(np.array(receiver.analysers), ideal):
        corners = np.vstack([Receiver.from_shares(shares).corners for shares in receiver.shares])
        yield "ideal analysers", replace(receiver, corners=corners, analysers=IDEAL), protocol
    if len(sent) < len(PLACES):
        yield "four states", receiver, _with_four_states(protocol, sent[-1])


def _with_four_states(protocol: Protocol, own: int) -> Protocol:
    """Half the pulses of Alice's ``own`` state of X become its opposite."""
    sent, states = np.array(protocol.sent), np.array(protocol.states)
    rows = [*range(len(sent)), *np.flatnonzero(sent == own)]
    states[own ^ 1] = -states[own]
    return replace(
        protocol,
        states=tuple(map(tuple, states.tolist())),
        sent=(*protocol.sent, *[own ^ 1] * (len(rows) - len(sent))),
        levels=tuple(protocol.levels[row] for row in rows),
        intensities=tuple(protocol.intensities[row] for row in rows if protocol.intensities),
        probabilities=tuple((protocol.probabilities / np.where(sent == own, 2, 1))[rows].tolist()),
    )


def _channel(block: Counted, receiver: Receiver) -> tuple[Link, float]:
    """The link, and the number of pulses, whose forecast is nearest to the block."""
    shares = receiver.shares.mean(axis=0)
    names = [name for name in _FITTED if name != "multiple_clicks" or block.multiple_clicks is not None]
    counts = np.array([block[name] for name in names])

    def model(x: np.ndarray) -> tuple[Link, float, np.ndarray]:
        gain, dark, wrong_z, wrong_x = np.exp(x)
        link = Link(
            efficiencies=tuple(gain * shares), background=gain * dark, misalignment=wrong_z, misalignment_x=wrong_x
        )
        found = forecast(link, receiver, block.protocol, 0.0)
        chances = np.array([getattr(found, name) for name in names])
        return link, counts.sum() / chances.sum(), chances

    def residuals(x: np.ndarray) -> np.ndarray:
        """In square roots, all counts are equally noisy."""
        _, pulses, chances = model(x)
        return (np.sqrt(pulses * chances) - np.sqrt(counts)).ravel()

    limits = np.log([[1e-7, 1e-8, 1e-6, 1e-6], [1, 0.9, 0.49, 0.49]])
    return model(optimize.least_squares(residuals, np.log([0.02, 1e-3, 0.01, 0.01]), bounds=limits, ftol=1e-4).x)[:2]
