"""A passive receiver's asymptotic rate: the weights of a key length, with β at its least."""

from dataclasses import dataclass, field

import numpy as np

from detcal_findings import of_lengths, of_passive, of_rates
from keyrate.asymptotic import binary_entropy, checked_ec_efficiency, observed_from
from keyrate.receiver import Receiver
from keyrate.refusals import KeyRateError, ZeroRate, require_range

from ._protocol import Protocol
from ._tuning import Tuner
from ._weights import Weights

# Rates are tuned for at least this much of every outcome, which keeps the weights finite.
_RARE = 1e-6


@dataclass(frozen=True, eq=False)
class PassiveRate:
    """Secret bits per sifted Z detection, ``key_rate``, and the ``secrecy`` before error correction."""

    key_rate: float
    secrecy: float
    zero_rate: ZeroRate | None
    qber: float
    qber_x: float
    multiple_clicks: float
    ec_efficiency: float
    weights: Weights = field(repr=False)
    assumptions: tuple[str, ...] = field(repr=False)


def passive_rate(
    receiver: Receiver,
    qber: float,
    qber_x: float | None = None,
    *,
    multiple_clicks: float = 0.0,
    ec_efficiency: float = 1.0,
) -> PassiveRate:
    """For single photons from Alice, any attack, and any share of X among the detections.

    The error rates are those of single clicks. ``multiple_clicks`` is their number per single click in Z, before
    sifting. Upper bounds will do for all three.
    """
    if not receiver.passive:
        raise KeyRateError("an active receiver's asymptotic rates come from key_rates")
    if receiver.memory.in_software or receiver.memory.late_afterpulse:
        raise KeyRateError(
            "what a software hold-off and late afterpulses cost depends on the counts. They need a key length or a link"
        )
    observed, protocol = observed_from(qber, qber_x, None), Protocol(0.5)
    multiple = require_range("multiple_clicks", multiple_clicks, 0, 10) / protocol.z_probability
    leak = checked_ec_efficiency(ec_efficiency) * binary_entropy(observed.qber)
    # The tests must not lose bits at this error rate. Then it does not matter how many there are.
    error = max(observed.qber_x, _RARE)
    tests = np.array([0, 1 - error, error, 0])
    tuner = Tuner(receiver)
    weights = tuner.tune(protocol, np.array([[1, 1e-9, 1e-9, max(multiple, _RARE)]]), 0, floor=tests)
    # That held only to first order in β.
    evened = weights.bits + np.eye(4)[1] * max(_RARE - tests @ weights.bits[0], 0) / (1 - error)
    # The multiple clicks pay for what that adds to a stray round, or else the proof would take it back.
    evened[0, 3] -= 0.01 * abs(evened[0, 3])
    weights = tuner.prove(protocol, evened, weights.alpha)
    key, right, _, several = weights.bits[0]
    sound = min(right, tests @ weights.bits[0]) >= 0
    secrecy = max(float(key + multiple * several), 0.0) if sound else 0.0
    zero_rate = None
    if secrecy <= leak:
        zero_rate = ZeroRate(
            "error_rate_too_high", of_passive.no_passive_rate(observed.qber, observed.qber_x, secrecy, leak)
        )
    assumptions = (
        of_rates.asymptotic(),
        of_lengths.any_attack(),
        of_lengths.source(False, None),
        of_passive.multiple_clicks(multiple_clicks),
        *tuner.kind.assumptions,
    )
    seen = observed.qber, observed.qber_x, float(multiple_clicks), float(ec_efficiency)
    return PassiveRate(max(secrecy - leak, 0.0), secrecy, zero_rate, *seen, weights, assumptions)
