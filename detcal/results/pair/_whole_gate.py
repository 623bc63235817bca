"""A pair's whole gate: its rate at a single-photon yield, against channel loss, and beside explicit attacks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from detcal_findings import Finding, of_gates, of_rates
from keyrate import KeyRates, WholeGate, WholeGateRate, ZeroRate
from keyrate.asymptotic import binary_entropy
from keyrate.gate import OFFSETS, Offset, faked_state_errors, time_shift_secrecy
from reconstruct import RatioBound
from reconstruct.bounds import GateBound, common_curves, is_about_blocking

_POINTS = 9
# In dB. A key that lasts this long has no limit that matters.
_ENDLESS = 80.0
# Of the gain: light beyond the modes from which on it is to blame for a zero.
_MATTERS = 1e-3
# In standard errors: where a detector surely responds.
_CLEARLY = 5.0


@dataclass(frozen=True, eq=False)
class GateStudy:
    """Attacks can use the ``efficiencies`` (2 x delays). In ``weakest`` none lies below its error."""

    gate: WholeGate
    premises: tuple[str, ...]
    efficiencies: np.ndarray
    weakest: np.ndarray
    bound: GateBound | None = None

    def rate(self, gain: float, rates: KeyRates) -> WholeGateRate:
        """At the error rates and the cost of error correction of ``rates``."""
        found = self.gate.rate(gain, rates.qber, rates.qber_x, ec_efficiency=rates.ec_efficiency)
        if self.bound is None or found.zero_rate is None or self.gate.zero_rate or gain > self.gate.peak:
            return found
        tails, blamed = self.bound.tails, None
        if tails.span and tails.light > _MATTERS * gain:
            blamed = of_gates.bright_beyond_modes(*tails.span, self.bound.joint.detectors[0].modes.units)
        elif found.offset is None:
            blamed = self._refutation
        return replace(found, zero_rate=ZeroRate("uncovered", blamed)) if blamed else found

    @cached_property
    def _refutation(self) -> Finding | None:
        """The rows in a window that refute a certified interval, at the least offset where they do."""
        if self.bound is None or self.bound.joint.assumptions.window is None:
            return None
        return next(filter(None, map(self.bound.refutation, (0.0, *sorted(OFFSETS)))), None)

    @property
    def signal(self) -> float:
        """The single-photon yield without channel loss: the detectors' mean efficiency at the best delay."""
        return float(self.efficiencies.mean(axis=0).max(initial=0))

    @property
    def faked_state_qber(self) -> float | None:
        return faked_state_errors(self.weakest) if self.weakest.size else None

    def warnings(self, of_modes: Iterable[str]) -> tuple[str, ...]:
        """Those of a rate on the modes, except that no light has to be blocked, and that faked states are possible."""
        windowed = self.bound is not None and self.bound.joint.assumptions.window is not None
        faked = [] if self.faked_state_qber is None else [of_gates.faked_states(self.faked_state_qber)]
        return (*faked, *(text for text in of_modes if windowed or not is_about_blocking(text)))

    def attack(self, gain: float, rates: KeyRates) -> float | None:
        """The key that the best time-shift attack leaves."""
        secrecy = time_shift_secrecy(self.efficiencies, gain, rates.qber, rates.qber_x)
        return None if secrecy is None else max(secrecy - rates.ec_efficiency * binary_entropy(rates.qber), 0.0)

    def max_loss(self, rates: KeyRates) -> float | None:
        """The channel loss in dB up to which there is key, at these error rates. It errs low, by 0.1 dB at most."""

        def gives_key(loss: float) -> bool:
            return self.rate(max(self.signal * 10 ** (-loss / 10), 1e-12), rates).key_rate > 0

        if not self.signal or not gives_key(low := 0.0):
            return None
        # Step by step, so that no offset is certified that lies far past the end.
        while gives_key(low + 10):
            if (low := low + 10) >= _ENDLESS:
                return math.inf
        high = low + 10
        while high - low > 0.1:
            middle = (low + high) / 2
            low, high = (middle, high) if gives_key(middle) else (low, middle)
        return low

    def against_loss(self, end: float, rates: KeyRates) -> dict[str, np.ndarray]:
        """The certified rate up to the loss ``end``, and the attack's a little further."""
        shown = end if math.isfinite(end) else 50.0
        losses = np.concatenate([shown * np.linspace(0, 1, _POINTS) ** 0.7, shown + np.linspace(0.2, 12, 5)])
        gains = np.maximum(self.signal * 10 ** (-losses / 10), 1e-12)
        certified = [
            self.rate(gain, rates).key_rate if loss <= end else 0.0 for gain, loss in zip(gains, losses, strict=True)
        ]
        attack = [self.attack(gain * (1 - 1e-9), rates) for gain in gains]
        return {"loss_db": losses, "certified": np.array(certified), "attack": np.array(attack, dtype=float)}


def calibrated_gate(bound: RatioBound) -> GateStudy:
    joint = bound.joint
    assert joint is not None
    certified = GateBound(joint, len(OFFSETS) + 1)
    obstacle = certified.obstacle
    gate = WholeGate(
        cache(lambda size: [Offset(*each) for each in certified.offsets(size)]),
        certified.peak,
        None if obstacle is None else ZeroRate(obstacle.code, obstacle.message),
    )
    delays, values, errors = common_curves(joint.detectors)
    if not delays.size or joint.assumptions.window is not None:
        values, errors = (
            np.array([getattr(d, name).diagonal().real[joint.modes] for d in joint.detectors])
            for name in ("response", "response_error")
        )
    seen = (values > _CLEARLY * errors).any(axis=0) & np.isfinite(values).all(axis=0)
    premises = (*bound.assumptions, *filter(None, [certified.premise if obstacle is None else None]))
    efficiencies = np.maximum(values, 0, out=values)[:, seen]
    weakest = np.maximum(values, errors, out=errors)[:, seen] if ((values < errors) & seen).any() else efficiencies
    return GateStudy(gate, premises, efficiencies, weakest, certified)


def exact_gate(matrices: Sequence[np.ndarray]) -> GateStudy:
    """Its attacks use the basis of the matrices."""
    diagonals = np.array([matrix.diagonal().real for matrix in matrices])
    seen = diagonals[:, diagonals.sum(axis=0) > 0]
    premises = of_rates.exact_ratios(), of_gates.blind_elsewhere()
    return GateStudy(WholeGate.from_matrices(*matrices), premises, seen, np.maximum(seen, 1e-300))
