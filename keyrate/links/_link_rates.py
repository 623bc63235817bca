"""Asymptotic key per pulse over a link: the paper's section on multi-photon signals."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import interpolate, optimize

from detcal_findings import of_links, of_rates
from keyrate.asymptotic import (
    MODEL_ASSUMPTIONS,
    NOISY_METHODS,
    binary_entropy,
    checked_method,
    key_rates,
    needs_mismatch,
)
from keyrate.gate import WHOLE_GATE_ASSUMPTIONS, WholeGate
from keyrate.receiver import Mismatch
from keyrate.refusals import KeyRateError, require_range

from . import _decoy
from ._decoy import Untagged
from ._link import Channel, Link
from ._measured import Gain, Point

# A link that still gives key through this much loss has no range limit that matters.
_ENDLESS_DB = 200.0
_MATCHED = Mismatch.from_interval(1, 1)
Secrecy = Callable[[float, float], float]


@dataclass(frozen=True)
class LinkRate:
    """Secret bits ``per_pulse`` and ``per_second`` (None without a clock rate).

    ``gain`` and ``qber`` are the signal's, in Z. The ``single_photon_`` values bound the detections
    that can carry key: their gain from below and their error rates from above. ``mu`` is None for a
    single-photon source.
    """

    method: str
    per_pulse: float
    per_second: float | None
    mu: float | None
    gain: float
    qber: float
    single_photon_gain: float
    single_photon_qber: float
    single_photon_qber_x: float
    assumptions: tuple[str, ...]


def link_rate(
    link: Link, mismatch: Mismatch | WholeGate, distance_km: float = 0.0, *, method: str = "tight"
) -> LinkRate:
    """R = sum over bases of P(both pick it) max(0, Q1 secrecy(e1, e1') - f Q h(E)).

    Q and E are the signal's gain and error rate. Q1, e1 and e1' (the other basis) belong to pulses
    with one photon at both ends, and ``secrecy`` is that of ``method`` in `key_rates`. A link with
    measured gains ignores ``distance_km``. With counts, each quantity is at the worse end of its interval.
    For a `WholeGate`, the gain is the lower of the two bases' single-photon yields.
    """
    checked_method(method, NOISY_METHODS)
    distance_km = require_range("distance_km", distance_km, 0, 1e6)
    if (
        isinstance(mismatch, Mismatch)
        and mismatch.interval is not None
        and needs_mismatch(method)
        and not link.measured
        and len(link.efficiencies) == 2
    ):
        (first, second), (low, high) = link.efficiencies, mismatch.interval
        if not low * second * (1 - 1e-9) <= first <= high * second * (1 + 1e-9):
            raise KeyRateError(
                f"the signal's efficiencies {first:g} and {second:g} contradict the detectors' ratios, which lie "
                f"between {low:.6g} and {high:.6g}"
            )
    if link.measured and link.source == "weak_coherent":
        for basis in (0, 1):
            _decoy.require_possible([Channel(link, 0, basis).at(row.intensity) for row in link.measured])
    mu = link.mu or optimal_intensity(link, mismatch, distance_km, method=method)
    z, x = (_detections(link, distance_km, basis, mu or 1.0) for basis in (0, 1))
    gain = _single_photon_yield(link, z, x, mu)
    per_pulse = _key(link, z, x, lambda own, other: _secrecy(mismatch, method, own, other, gain), floor=0.0)
    return LinkRate(
        method, per_pulse, link.clock_rate and per_pulse * link.clock_rate,
        mu if link.source == "weak_coherent" else None, z[0].gain, _error_rate(z[0]),
        z[1].gain, z[1].error_rate, x[1].error_rate, _assumptions(link, method, mismatch),
    )  # fmt: skip


def optimal_intensity(
    link: Link, mismatch: Mismatch | WholeGate, distance_km: float = 0.0, *, method: str = "tight"
) -> float | None:
    """The signal intensity that gives the most key; None where there is nothing to choose.

    The decoys stay as given: asymptotically a weaker one is always better.
    """
    if link.source == "single_photon" or link.measured:
        return None
    distance_km = require_range("distance_km", distance_km, 0, 1e6)
    gain = 0.0
    if isinstance(mismatch, WholeGate):
        # To a third of a decade, so that many distances share one curve.
        gain = 10 ** (
            round(3 * math.log10(max(Channel(link, distance_km, 0).single_photons(1.0).gain * math.e, 1e-12))) / 3
        )
    curve = _secrecy_curve(mismatch, checked_method(method, NOISY_METHODS), gain)

    def loss(log_mu: float) -> float:
        z, x = (_detections(link, distance_km, basis, math.exp(log_mu)) for basis in (0, 1))
        return -_key(link, z, x, lambda own, other: float(curve(math.sqrt(other))), floor=-math.inf)

    lowest = {"none": 1e-7, "vacuum-weak": max(link.decoys, default=0) * 1.01}.get(link.decoy or "", 0.01)
    grid = np.linspace(math.log(lowest), math.log(1.5), 25 if link.decoy == "none" else 9)
    best = int(np.argmin([loss(point) for point in grid]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return math.exp(optimize.minimize_scalar(loss, bounds=around, options={"xatol": 1e-3}).x)


def max_distance(link: Link, mismatch: Mismatch | WholeGate, *, method: str = "tight") -> float | None:
    """The longest fibre, in km, that gives key; 0 if none does. Errs low, by 0.01 km at most.

    It is infinite for a link without background clicks, and None for one with measured gains.
    """

    def gives_key(distance: float) -> bool:
        return link_rate(link, mismatch, distance, method=method).per_pulse > 0

    if link.measured:
        return None
    low, high = 0.0, _ENDLESS_DB / link.fibre_loss
    if not gives_key(low):
        return 0.0
    if gives_key(high):
        return math.inf
    while high - low > 0.01:
        middle = (low + high) / 2
        low, high = (middle, high) if gives_key(middle) else (low, middle)
    return low


def _detections(link: Link, distance_km: float, basis: int, mu: float) -> tuple[Point, Untagged]:
    """The signal's detections in one basis, and the part of them that can carry key."""
    channel = Channel(link, distance_km, basis)
    signal = channel.at(mu)
    if link.source == "single_photon":
        useful = _decoy.untagged(signal.least.gain, signal.most.errors)
    elif link.decoy == "none":
        useful = _decoy.without_decoys(signal)
    elif link.decoy == "infinite":
        useful = channel.single_photons(mu)
    elif link.decoy == "vacuum-weak":
        useful = _decoy.vacuum_and_weak(signal, channel.at(max(link.decoys)), channel.at(0))
    else:
        useful = _decoy.by_linear_program(signal, [channel.at(each) for each in (mu, *link.decoys)])
    if link.tagged_fraction:
        # Tagged detections give no key, and all errors are charged to the rest.
        tagged = link.tagged_fraction * signal.most.gain
        useful = _decoy.untagged(useful.gain - tagged, useful.gain * useful.error_rate)
    return signal, useful


def _key(link: Link, z: tuple[Point, Untagged], x: tuple[Point, Untagged], secrecy: Secrecy, floor: float) -> float:
    total = 0.0
    for chance, (signal, useful), (_, other) in ((link.z_probability, z, x), (1 - link.z_probability, x, z)):
        # Q h(E) grows with the right clicks and with the wrong ones.
        leak = link.ec_efficiency * signal.most.gain * binary_entropy(min(_error_rate(signal.most), 0.5))
        total += chance**2 * max(useful.gain * secrecy(useful.error_rate, other.error_rate) - leak, floor)
    return total


def _error_rate(point: Point) -> float:
    return point.errors / point.gain if point.gain else 0.5


def _single_photon_yield(link: Link, z: tuple[Point, Untagged], x: tuple[Point, Untagged], mu: float | None) -> float:
    sent = mu * math.exp(-mu) if mu and link.source == "weak_coherent" else 1.0
    return min(z[1].gain, x[1].gain) / sent


def _secrecy(mismatch: Mismatch | WholeGate, method: str, qber: float, qber_x: float, gain: float) -> float:
    if isinstance(mismatch, Mismatch) or not needs_mismatch(method):
        return _on_modes(mismatch if isinstance(mismatch, Mismatch) else _MATCHED, method, qber, qber_x)
    return _of_whole_gate(mismatch, method, qber, qber_x, gain) if 0 < gain <= mismatch.peak else 0.0


@lru_cache(maxsize=4096)
def _on_modes(mismatch: Mismatch, method: str, qber: float, qber_x: float) -> float:
    return key_rates(mismatch, qber, qber_x, methods=[method]).secrecy[method]


@lru_cache(maxsize=4096)
def _of_whole_gate(gate: WholeGate, method: str, qber: float, qber_x: float, gain: float) -> float:
    return gate.secrecy(gain, qber, qber_x, method)[0]


@lru_cache(maxsize=32)
def _secrecy_curve(mismatch: Mismatch | WholeGate, method: str, gain: float) -> interpolate.PchipInterpolator:
    """Against the root of the error rate. It only steers the search for mu: rates never come from it."""
    roots = np.sqrt(0.5) * np.linspace(0, 1, 17 if isinstance(mismatch, Mismatch) else 6) ** 1.3
    gain = min(gain, mismatch.peak) if isinstance(mismatch, WholeGate) else gain
    rates = np.minimum(roots**2, 0.5)
    return interpolate.PchipInterpolator(roots, [_secrecy(mismatch, method, rate, rate, gain) for rate in rates])


def _assumptions(link: Link, method: str, mismatch: Mismatch | WholeGate) -> tuple[str, ...]:
    return (
        of_rates.asymptotic(),
        of_rates.method(method),
        of_links.source(link.source, link.decoy),
        of_links.photons_at_bob(link.tagged_fraction),
        *_channel_assumptions(link),
        *(MODEL_ASSUMPTIONS + mismatch.notes if isinstance(mismatch, Mismatch) else WHOLE_GATE_ASSUMPTIONS),
    )


def _channel_assumptions(link: Link) -> Iterator[str]:
    if link.counted:
        yield of_links.counted_channel(link.epsilon)
    else:
        yield of_links.measured_channel() if link.measured else of_links.modelled_channel()
    gains = [r.intensity for r in link.measured if (r.gain_x if isinstance(r, Gain) else r.detected_x) is None]
    errors = [r.intensity for r in link.measured if (r.qber_x if isinstance(r, Gain) else r.errors_x) is None]
    if gains or errors:
        yield of_links.z_stands_in(gains, errors)
    programmed = link.source == "weak_coherent" and link.decoy == "lp"
    if programmed and _decoy.takes_vacuum_as_random([Channel(link, 0, 0).at(each) for each in link.decoys]):
        yield of_links.vacuum_errors_half()
