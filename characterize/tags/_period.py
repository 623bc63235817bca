"""The laser's true period on the tagger's clock, from the clicks alone. Times are in ticks.

The period is where the clicks' periodogram, the sum over detectors of |sum exp(2 pi i f t)|² / N, has its line. It is
found in the first tags, and then followed through ever longer parts of the file. See docs/proofs/timing.md.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from ._gate import CHANCE, find_gate
from ._phases import TagSample, turns

# How far from the stated frequency the search goes. A mode-locked laser's nominal rate may be 0.1% off.
REACH = 2e-3
# A narrower search covers a longer time, which few clicks need.
_REACHES = (REACH, REACH / 100, REACH / 10_000)
# The most frequencies in one periodogram.
_FREQUENCIES = 2**19
# The first harmonic is missing where the stated period holds several gates.
_HARMONICS = (1, 2, 3, 4)
# Each step follows the line through a part of the file that is this much longer.
_GROWTH = 8
# A drift by this angle at a gate's sharpest harmonic, over the whole file, lowers it by under 1e-5.
_NEGLIGIBLE = 0.01
# The stated period is kept unless the fitted one is this many standard errors from it.
_SIGMAS = 4


def find_period(sample: TagSample, stated: Fraction) -> Fraction | None:
    """The stated period itself if the clicks do not refute it, and None if they show no gate near it."""
    times, codes, _ = sample.joined
    # N clicks give a power of at most N.
    if len(times) < -math.log(CHANCE) or not 0 < sample.span < 2**63:
        return None
    ticks = float(stated) / sample.step
    drift = _drift(times, codes, stated, ticks, math.inf)
    # A period that is far off may leave a faint gate without a drift, but then not a still one.
    if drift and not drift.matters(drift.slope) and _still(times, codes, stated, ticks):
        return stated
    for period in _candidates(times, codes, stated, ticks):
        # Each step of least squares sharpens the gates, so that the next can use a higher harmonic.
        limit = 1
        while fitted := _drift(times, codes, period, ticks, limit):
            period = 1 / (1 / period - Fraction(fitted.slope))
            if limit > 2 * fitted.sharpest:
                return period if fitted.matters(float(1 / stated - 1 / period)) else stated
            limit *= 3
    return stated if drift else None


class _Drift(NamedTuple):
    """Of the gates, in turns per tick, over a file ``span`` long."""

    slope: float
    error: float
    sharpest: int
    span: float

    def matters(self, slope: float) -> bool:
        """Whether a drift would be both beyond the noise and large enough to blur the gates."""
        return abs(slope) > max(_SIGMAS * self.error, _NEGLIGIBLE / (2 * math.pi * self.sharpest * self.span))


def _channels(codes: np.ndarray) -> list[np.ndarray]:
    return [np.flatnonzero(codes == code) for code in np.flatnonzero(np.bincount(codes))]


def _still(times: np.ndarray, codes: np.ndarray, period: Fraction, ticks: float) -> bool:
    gates = (find_gate(turns(times[own], period), ticks) for own in _channels(codes))
    return not any(gate.motion() for gate in gates if gate)


def _drift(times: np.ndarray, codes: np.ndarray, period: Fraction, ticks: float, limit: float) -> _Drift | None:
    """A straight line through the gates' angles, at harmonics up to ``limit`` times the lowest. None without a gate."""
    weighted = weight = 0.0
    sharpest = 0
    for own in _channels(codes):
        if (gate := find_gate(turns(times[own], period), ticks)) is None:
            continue
        elapsed, harmonic = (times[own] - times[0]).astype(float), gate.best(limit)
        elapsed -= elapsed.mean()
        shifts = gate.aligned(harmonic).imag / (2 * math.pi * harmonic)
        # No click is known better than to its tick.
        variance = max(float(shifts.var()), 1 / (12 * float(period) ** 2))
        weighted += float(elapsed @ shifts) / variance
        weight += float(elapsed @ elapsed) / variance
        sharpest = max(sharpest, gate.sharpest)
    return _Drift(weighted / weight, weight**-0.5, sharpest, float(times[-1] - times[0])) if weight else None


def _candidates(times: np.ndarray, codes: np.ndarray, stated: Fraction, ticks: float) -> Iterator[Fraction]:
    elapsed = (times - times[0]).astype(float)
    for harmonic in (each for each in _HARMONICS if each == 1 or each <= ticks / 2):
        for reach in _REACHES:
            band = reach * harmonic / float(stated)
            span = min(_FREQUENCIES / (8 * band), elapsed[-1])
            part = slice(np.searchsorted(elapsed, span, "right"))
            line, real = _line(times[part], codes[part], harmonic / stated, band, span)
            while real and span < elapsed[-1]:
                # The line is known to within its own width, 1 / span.
                band, span = 1 / span, min(span * _GROWTH, elapsed[-1])
                part = slice(np.searchsorted(elapsed, span, "right"))
                line, _ = _line(times[part], codes[part], line, band, span)
            if real:
                yield harmonic / line
            if span == elapsed[-1]:
                break


def _line(times: np.ndarray, codes: np.ndarray, centre: Fraction, band: float, span: float) -> tuple[Fraction, bool]:
    """The strongest frequency within ``band`` of ``centre``, and whether it is too strong for noise."""
    # Four samples to the fastest beat, and at least two frequencies to a line's width.
    size = max(fft.next_fast_len(math.ceil(8 * band * span)), 1024)
    interval = 1 / (4 * band)
    slots = np.minimum(((times - times[0]) / interval).astype(np.intp), size - 1)
    phasors = np.exp(2j * np.pi * turns(times, 1 / centre))
    power, channels = np.zeros(size), _channels(codes)
    for own in channels:
        series = np.bincount(slots[own], phasors.real[own], size) + 1j * np.bincount(
            slots[own], phasors.imag[own], size
        )
        own_power = np.abs(fft.fft(series.astype(np.complex64))) ** 2
        # Bursts of clicks raise the noise above Poisson's. An exponential's median is ln 2 of its mean.
        power += own_power / max(len(own), float(np.median(own_power[:: size // 1024])) / math.log(2))
    beats = fft.fftfreq(size, interval)
    best = int(np.where(np.abs(beats) <= band, power, 0).argmax())
    trials = size * len(_HARMONICS) * len(_REACHES)
    before, top, after = power[best - 1], power[best], power[(best + 1) % size]
    # The top of a parabola through the three highest points.
    offset = (before - after) / (2 * (before - 2 * top + after)) if top > max(before, after) else 0.0
    line = centre - Fraction(float(beats[best] + offset / (size * interval)))
    return line, bool(top > gammainccinv(len(channels), CHANCE / trials))
