"""The protocol that gives the most key from a number of pulses: intensities, their probabilities and the basis bias.

The search runs on the conditions that Eve's answers have given so far, and the Lagrangian gives its gradient. Each
result is then tuned and proven like any other key length, so a poor search only loses key.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np
from scipy import special

from keyrate.asymptotic import binary_entropy
from keyrate.finite import MAX_BETA, MIN_BETA, KeyLength, Optimum, Protocol, Tuner, Weights, checked_epsilon, key_length
from keyrate.receiver import IDEAL, Memory, Receiver, Stokes
from keyrate.refusals import KeyRateError, require_range

from ._descent import Descent, Loss, descend
from ._forecast import Forecast, forecast
from ._link import Link

# Stands for an endless block: its finite size costs less than the least β does.
_ENDLESS_DETECTIONS = 1e15
_STEP = 1e-5
# Keeps every weight finite. With the half count of a tuning, the search would make outcomes rare to earn their weights.
_TRACE = 0.01
# A search stops at steps that gain this share of the key, or this many bits per key detection.
_ROUGH, _FINE, _LEAST_GAIN = 5e-4, 3e-5, 3e-6
# For a point on a curve, the share is one that no plot shows. Where there is no key, it is this share of the bits that
# are missing, which all further steps would not make up.
_DRAWN, _FUTILE = 5e-3, 0.03
# It is repeated, at most so often, while a tuning then takes this many such steps away.
_MAX_SEARCHES, _TRUSTED = 4, 10
# ln μ; the weak decoy's logit as a share of μ; ln of the decoys' probabilities over the signal's; logit of Z; ln β.
_START = np.array([-0.7, -0.8, -0.5, -1.2, 1.0, -5.0])
_LIMITS = np.array([[-9, 0.3], [-4, 2.5], [-7, 3], [-7, 3], [-1.5, 5], [math.log(MIN_BETA), math.log(MAX_BETA)]])
# The loss's usual curvature in these, from which a first search starts.
_CURVATURE = np.diag([0.2, 0.02, 0.02, 0.01, 0.05, 0.01])
# A chosen intensity stays this factor clear of a given one.
_CLEAR = 1.05
# The first guess falls in these steps of ln μ, until a software hold-off drops under this share of the rounds.
_DIMMER, _FEW_LOST = 0.5, 0.05


@dataclass(frozen=True, eq=False)
class BestBlock:
    """A forecast: the ``length`` from this many ``pulses``, at the protocol of its block.

    ``kept`` is the share of rounds outside the hold-off. Without ``hope`` the weights leave no key, and the length,
    which would only say why, waits until it is read.
    """

    pulses: float
    distance_km: float
    rate: Callable[[], KeyLength] = field(repr=False)
    untagged: float
    start: Descent = field(repr=False)
    kept: float = 1.0
    hope: bool = True

    @cached_property
    def length(self) -> KeyLength:
        return self.rate()

    @property
    def per_pulse(self) -> float:
        return self.length.key_length / self.pulses if self.hope else 0.0


def _remembered(loss: Loss) -> Loss:
    """Only while the tuner gains no condition."""
    at = cache(lambda *x: loss(np.array(x)))
    return lambda x: at(*x)


def _ahead(before: BestBlock, near: BestBlock, distance_km: float, pulses: float | None) -> np.ndarray:
    """The unknowns on the line through two results, against distance, or at one distance against ln pulses."""
    if run := near.distance_km - before.distance_km:
        share = (distance_km - near.distance_km) / run
    else:
        share = math.log((pulses or near.pulses) / near.pulses) / math.log(near.pulses / before.pulses)
    return np.clip(near.start.x + share * (near.start.x - before.start.x), *_LIMITS.T)


class Planner:
    """For one link and receiver. The link's ``mu`` and ``decoys`` are kept if given, and so is ``z_probability``.

    With ``state_shares``, which split each basis between its two states, the blocks are by state. So (1, 1, 1, 0) sends
    three states. ``states`` are their Stokes vectors.
    """

    def __init__(
        self,
        link: Link,
        receiver: Receiver,
        *,
        z_probability: float | None = None,
        epsilon_secret: float = 1e-10,
        epsilon_correct: float = 1e-15,
        intensity_tolerance: float = 0.0,
        state_shares: Sequence[float] | None = None,
        states: Stokes = IDEAL,
    ) -> None:
        self.link, self.receiver, self._z_probability = link, receiver, z_probability
        self._secret, self._correct = (
            checked_epsilon("secret", epsilon_secret),
            checked_epsilon("correct", epsilon_correct),
        )
        self._tolerance = require_range("intensity_tolerance", intensity_tolerance, 0, 1 - 1e-9)
        if self._tolerance and link.source == "single_photon":
            raise KeyRateError(
                "an intensity tolerance is for weak coherent pulses, and this source sends single photons"
            )
        self._shares, self._states = state_shares, states
        self.forget()

    def anew(self) -> "Planner":
        """Without the conditions that earlier searches have gathered, which move a result's last digits."""
        fresh = copy.copy(self)
        fresh.forget()
        return fresh

    def forget(self) -> None:
        self._tuner, self._has_cuts = self._tuner_for(self.receiver), False

    def best(
        self, distance_km: float, pulses: float | None, near: BestBlock | None = None, *, rough: bool = False
    ) -> BestBlock:
        """Without ``pulses``, the asymptotic limit. The search starts from the protocol of ``near``.

        A ``rough`` search stops sooner, which is enough to compare settings.
        """
        return self._search(distance_km, pulses, near.start if near else None, _ROUGH if rough else _FINE)

    def follow(self, distance_km: float, pulses: float | None, trail: Sequence[BestBlock]) -> BestBlock:
        """The next point on a curve. The search starts where the last two points of the ``trail`` lead."""
        near = trail[-1].start if trail else None
        if near is None or self._tuner.kind.refines:
            return self._search(distance_km, pulses, near, _ROUGH)
        ahead = _ahead(trail[-2], trail[-1], distance_km, pulses) if len(trail) > 1 else None
        return self._search(distance_km, pulses, near, _DRAWN, ahead)

    def _search(
        self,
        distance_km: float,
        pulses: float | None,
        near: Descent | None,
        share: float,
        ahead: np.ndarray | None = None,
    ) -> BestBlock:
        """From ``near``, or from ``ahead`` if that is better, until steps gain less than this ``share`` of the key."""
        distance_km = require_range("distance", distance_km, 0, 1e6)
        start = Descent(self._first_guess(distance_km), _CURVATURE) if near is None else near
        x, cost = start.x.copy(), -math.log2(self._secret) if pulses else 0.0
        expect = cache(lambda protocol: forecast(self.link, self.receiver, protocol, distance_km))
        gain = expect(self._protocol(x)).outcomes.sum()
        sent = require_range("pulses", pulses, 1, 1e18) if pulses else _ENDLESS_DETECTIONS / max(gain, 1e-15)

        def tuned(beta: float | None) -> Weights:
            protocol = self._protocol(x)
            weights = self._tuner.tune(protocol, sent * expect(protocol).outcomes + 0.5, cost, beta if cost else None)
            x[5] = math.log(weights.alpha - 1)
            return weights

        def retuned(loss: Loss, y: np.ndarray) -> tuple[float, Callable[[], np.ndarray]]:
            x[:5] = y[:5]
            tuned(math.exp(x[5]))
            return loss(x.copy())

        # A tuner that picks its cuts knows only the present protocol's surroundings. So it is tuned at every step.
        local = self._tuner.kind.refines

        drawn = share == _DRAWN
        # A length is the net bits less these: the final hash, less the 2 that privacy amplification gives back.
        hashed = -math.log2(self._correct) - 2

        def enough(loss: float) -> float:
            if drawn:
                missing = loss + hashed / scale
                return max(_FUTILE * missing, -share * missing, _LEAST_GAIN)
            return max((_ROUGH if local else share) * abs(loss), _LEAST_GAIN)

        if near is None or not self._has_cuts or (not pulses and x[5] > _LIMITS[5, 0] + _STEP):
            tuned(math.exp(x[5]) if near else None)
        self._has_cuts, B = True, start.B
        for _ in range(_MAX_SEARCHES):
            scale = sent * expect(self._protocol(x)).outcomes[:, 0].sum() + 1
            held = np.vstack([_LIMITS[:5], [x[5], x[5]]])
            loss = partial(self._loss, expect=expect, pulses=sent, cost=cost, scale=scale)
            if local:
                (x, B), promised = descend(partial(retuned, loss), Descent(x, B), held, enough)
            else:
                known = _remembered(loss)
                if ahead is not None and known(ahead)[0] < known(x)[0]:
                    x = ahead
                content = -hashed / scale if drawn else -math.inf
                (x, B), promised = descend(known, Descent(x, B), _LIMITS if pulses else held, enough, content)
            found, weights, ahead = x.copy(), tuned(math.exp(x[5])), None
            # The search has used only Eve's earlier answers. It is done if her new ones take little away.
            if local or loss(found)[0] - promised < _TRUSTED * enough(promised):
                break
        expected = expect(protocol := self._protocol(x))
        block = expected.block(protocol, sent)
        # An endless block owes nothing to epsilon.
        secret = self._secret if pulses else 0.1
        epsilons = {"epsilon_secret": secret, "epsilon_correct": self._correct}
        rate = partial(key_length, self.receiver, block, weights, ec_efficiency=self.link.ec_efficiency, **epsilons)
        hope = self._net(weights.total(block), expected, sent, cost, weights.alpha - 1) > hashed
        untagged = float(sent * expected.untagged.sum())
        return BestBlock(sent, distance_km, rate, untagged, Descent(x, B), expected.kept, hope)

    def budget(self, best: BestBlock) -> dict[str, float]:
        """Where the bit of each key detection goes. It explains a length, and certifies nothing.

        "memory" and "intensity_tolerance" are there only where the receiver or the source has them.
        """
        length, protocol, own = best.length, best.length.block.protocol, np.array(self.link.efficiencies)
        detections, exact = float(length.block["z_detections"].sum()), replace(protocol, tolerance=0.0)
        plain, even = replace(self.link, aftermath=None), np.repeat(own.reshape(-1, 2).mean(axis=1), 2)
        matched, forgetful = self._tuner.kind.matched(even), replace(self.receiver, memory=Memory())
        remembers = self.link.aftermath is not None or self.receiver.memory != Memory()

        def secrecy(tuner: Tuner, link: Link, protocol: Protocol) -> float:
            expected = forecast(link, tuner.receiver, protocol, best.distance_km)
            shares = expected.outcomes / (expected.z_detections.sum() or 1)
            return detections * float(np.sum(tuner.tune(protocol, _ENDLESS_DETECTIONS * shares + 0.5, 0).bits * shares))

        without = forecast(plain, forgetful, exact, best.distance_km)
        keyed = without.z_detections.sum() or 1
        # What is left after each step.
        left = {
            "multi_photon": detections * float(without.untagged.sum() / keyed),
            "phase_errors": secrecy(self._tuner_for(matched), replace(plain, efficiencies=tuple(even)), exact),
            "mismatch": secrecy(self._tuner_for(forgetful) if remembers else self._tuner, plain, exact),
        }
        if remembers:
            left["memory"] = secrecy(self._tuner, self.link, exact)
        if protocol.tolerance:
            left["intensity_tolerance"] = secrecy(self._tuner, self.link, protocol)
        left |= {"finite_size": length.key_length + length.leaked_bits, "error_correction": length.key_length}
        # A step that the search's tolerance has made negative counts as none.
        levels = np.maximum(np.minimum.accumulate([detections, *left.values()]), length.key_length)
        steps = dict(zip(left, (-np.diff(levels)).tolist(), strict=True))
        if remembers:
            # Correcting the afterpulses' errors is a cost of memory too.
            more = binary_entropy(length.block.error_rate("z")) - binary_entropy(without.z_errors.sum() / keyed)
            moved = min(max(self.link.ec_efficiency * detections * float(more), 0.0), steps["error_correction"])
            steps["memory"], steps["error_correction"] = steps["memory"] + moved, steps["error_correction"] - moved
        return steps | {"key": float(length.key_length)}

    def _first_guess(self, distance_km: float) -> np.ndarray:
        """A software hold-off needs light so weak that few clicks are followed."""
        x, least = _START.copy(), math.inf
        while self.receiver.memory.hold_off == "software" and x[0] - _DIMMER >= _LIMITS[0, 0]:
            expected = forecast(self.link, self.receiver, self._protocol(x), distance_km)
            lost = 1 - expected.kept
            if lost < _FEW_LOST or lost == least < 1:
                break
            x[0], least = x[0] - _DIMMER, lost
        return x

    def _tuner_for(self, receiver: Receiver) -> Tuner:
        return Tuner(receiver, self._protocol(_START))

    def _protocol(self, x: np.ndarray) -> Protocol:
        protocol = replace(self._sifted(x), states=self._states)
        return protocol if self._shares is None else protocol.by_state(self._shares)

    def _sifted(self, x: np.ndarray) -> Protocol:
        link, z = self.link, self._z_probability or float(special.expit(x[4]))
        if link.source == "single_photon":
            return Protocol(z)
        # Intensities further apart than this factor have intervals that do not overlap.
        apart, decoys = (1 + self._tolerance) / (1 - self._tolerance), sorted(link.decoys, reverse=True)
        above = _CLEAR * apart * max(decoys, default=0)
        # Only a vacuum, or its faint stand-in, leaves the weak decoy to be chosen.
        if decoys and decoys[0] >= 1e-3:
            mu = link.mu or max(math.exp(x[0]), above)
        else:
            mu = link.mu or max(math.exp(x[0]), _CLEAR * apart * above)
            decoys = [max(mu / apart * float(special.expit(x[1])), above), *(decoys or [0.0])]
        logits = np.array([0, *[x[2]] * (len(decoys) - 1), x[3]])
        return Protocol(z, (mu, *decoys), tuple(special.softmax(logits).tolist()), self._tolerance)

    def _loss(
        self, x: np.ndarray, expect: Callable[[Protocol], Forecast], pulses: float, cost: float, scale: float
    ) -> tuple[float, Callable[[], np.ndarray]]:
        """Minus the length, over a ``scale`` of key detections."""

        def at(protocol: Protocol, ln_beta: float, near: Optimum | None) -> tuple[float, Optimum]:
            expected, beta = expect(protocol), math.exp(ln_beta)
            bits, found = self._tuner.bound(protocol, pulses * expected.outcomes + _TRACE, beta, near=near)
            return -self._net(bits, expected, pulses, cost, beta) / scale, found

        here = self._protocol(x)
        value, optimum = at(here, x[5], None)

        def gradient() -> np.ndarray:
            """What is held costs no evaluation."""
            moved = [(self._protocol(x + step), x[5] + step[5] * bool(cost)) for step in _STEP * np.eye(len(x))]
            return np.array([0.0 if each == (here, x[5]) else at(*each, optimum)[0] - value for each in moved]) / _STEP

        return value, gradient

    def _net(self, bits: float, expected: Forecast, pulses: float, cost: float, beta: float) -> float:
        """The weights' ``bits``, less privacy amplification and error correction."""
        keyed, errors = expected.z_detections.sum(), expected.z_errors.sum()
        leak = self.link.ec_efficiency * pulses * keyed * binary_entropy(errors / (keyed or 1))
        return float(bits - cost * (1 + beta) / beta - leak - math.log2(pulses * keyed + 1))
