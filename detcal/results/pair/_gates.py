"""What a pair's timing scans show by themselves: the two gates, their mismatch, and what a time shift reveals.

These figures describe the scans. No key rate rests on them.

At a delay where the efficiencies are η₀ and η₁, a detection is bit 0 with probability p = η₀/(η₀ + η₁). Eve chose the
delay, so she learns 1 - h(p) bits of it, and causes no error. With the contrast c = 2p - 1, the ratio is
(1 + |c|)/(1 - |c|).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from characterize.checks import factor
from characterize.fits import Measured
from characterize.model import stretches
from detcal.output import jsonable, measured
from detcal.results.peaks import NOISE_LEVEL, allowance, gate_peak
from keyrate.asymptotic import binary_entropy
from reconstruct import DetectorCalibration
from reconstruct.bounds import common_curves

# In standard errors: a row of about 50 clicks. Fewer are too far from normal to show a gate by themselves.
_CLEARLY = 7.0


class FittedGate(NamedTuple):
    """The fitted gate, without the pulse's blur. ``highest_row`` is a delay and its efficiency."""

    detector: str
    center: Measured | None
    width: Measured | None
    peak: Measured | None
    highest_row: tuple[float, float]


class TimeShift(NamedTuple):
    """A delay, the first detector's efficiency over the second's there, and the bits per detection that Eve learns."""

    delay: float
    ratio: float
    bits: float


@dataclass(frozen=True)
class MeasuredGates:
    """Made by `measured_gates`.

    Attributes
    ----------
    offset : the second gate's centre less the first's.
    span : the first and last delay at which either gate is above half its height; None if no row shows a gate.
    shifts : the two delays in ``span`` with the extreme ratios, the earlier first.
    fitted : whether the ratios are those of the fitted curves. If not, they are the rows', less their noise.
    """

    gates: tuple[FittedGate, FittedGate]
    unit: str
    relative: bool
    offset: Measured | None
    span: tuple[float, float] | None
    shifts: tuple[TimeShift, ...]
    fitted: bool

    @property
    def max_ratio(self) -> float | None:
        return max((max(shift.ratio, 1 / shift.ratio) for shift in self.shifts), default=None)

    @property
    def sentences(self) -> tuple[str, ...]:
        """One for each gate, then `comparison`."""
        return (*map(self._gate_sentence, self.gates), *self.comparison)

    @property
    def comparison(self) -> tuple[str, ...]:
        """The offset and mismatch, and the attack."""
        if self.span is None:
            return ("The timing scans share no delay at which a gate stands out from the noise.",)
        offset = "Mismatch"
        if self.offset is not None:
            apart = measured(abs(self.offset.value), self.offset.error, self.unit)
            offset = f"{self.gates[self.offset.value > 0].detector} is later by {apart}. Mismatch"
        where = f"{offset} within the gates ({self._delay(self.span[0])} to {self._delay(self.span[1])} {self.unit})"
        if self.max_ratio == 1:
            return f"{where}: none beyond the noise.", "These rows show no advantage for a time-shift attack there."
        learnt = " and ".join(f"{s.bits:.2g} at {self._delay(s.delay)} {self.unit}" for s in dict.fromkeys(self.shifts))
        return (
            f"{where}: a {'fitted ratio of up to' if self.fitted else 'ratio of at least'} {self.max_ratio:#.3g}.",
            f"A time-shift attack learns {'at least ' * (not self.fitted)}"
            f"{learnt.replace(' at ', ' bits per detection at ', 1)}, and adds nothing to the QBER.",
        )

    def _delay(self, delay: float) -> str:
        """To a hundredth of the gates' span, or finer."""
        length = self.span[1] - self.span[0] if self.span else 0
        return f"{round(delay, 2 - math.floor(math.log10(length))) + 0.0 if length else delay:.10g}"

    def _gate_sentence(self, gate: FittedGate) -> str:
        noun = "relative efficiency" if self.relative else "efficiency"
        delay, height = gate.highest_row
        highest = f"highest measured {noun} {height:.3g}, at {self._delay(delay)} {self.unit}"
        if gate.center is None or gate.width is None:
            return f"{gate.detector}: no gate shape fits; {highest}."
        peak = f"peak {noun} {measured(*gate.peak)}" if gate.peak else highest
        return (
            f"{gate.detector}: gate centre {measured(*gate.center, self.unit)}, "
            f"FWHM {measured(*gate.width, self.unit)}, {peak}."
        )

    def to_dict(self) -> dict[str, Any]:
        def plain(value: object) -> object:
            return value._asdict() if isinstance(value, Measured) else value

        return jsonable(
            {
                "unit": self.unit,
                "relative": self.relative,
                "gates": [{name: plain(value) for name, value in gate._asdict().items()} for gate in self.gates],
                "offset": plain(self.offset),
                "span": self.span,
                "max_ratio": self.max_ratio,
                "ratios_from": "fits" if self.fitted else "rows",
                "time_shift": [shift._asdict() for shift in self.shifts],
            }
        )


def measured_gates(pair: Sequence[DetectorCalibration]) -> MeasuredGates | None:
    """None unless there are two detectors, and both have a scan of delays."""
    if len(pair) != 2 or any(each.scan.domain != "time" for each in pair):
        return None
    peaks = [gate_peak(each) for each in pair]
    delays, values, errors = common_curves(pair)
    if not delays.size:
        return None
    unit = pair[0].modes.units or ""
    lengths = [factor(each.modes.units or "", unit, "modes") for each in pair]
    first, second = (_gate(pair[k], lengths[k], delays, values[k], peaks[k]) for k in range(2))
    offset = None
    if first.center and second.center:
        error = first.center.error and second.center.error and math.hypot(first.center.error, second.center.error)
        offset = Measured(second.center.value - first.center.value, error)

    for each, row, error in zip(pair, values, errors, strict=True):
        np.hypot(error, each.fit_test.wander * row, out=error)
    curves = np.empty(values.shape)
    for curve, each, length in zip(curves, pair, lengths, strict=True):
        for at in stretches(len(delays)):
            curve[at] = _fitted_curve(each, delays[at] / length)
    inside = _within_gates(curves, values, errors)
    delays, values, errors, curves = delays[inside], values[:, inside], errors[:, inside], curves[:, inside]
    fitted, span, shifts = False, None, tuple[TimeShift, ...]()
    if delays.size:
        fitted, span = _same_ratio(curves, values, errors), (float(delays[0]), float(delays[-1]))
        shifts = _shifts(
            delays, *_contrasts(curves, np.broadcast_to(0.0, errors.shape)) if fitted else _contrasts(values, errors)
        )
    relative = pair[0].scan.scale == "relative" and not any(each.record.peak_efficiency for each in pair)
    return MeasuredGates((first, second), unit, relative, offset, span, shifts, fitted)


def _gate(
    detector: DetectorCalibration, length: float, delays: np.ndarray, values: np.ndarray, peak: Measured | None
) -> FittedGate:
    """``length`` is the detector's unit of delay, in the pair's."""
    fit, top = detector.fits.gate, np.nanargmax(values)
    assert fit is not None
    center, width = (
        each and Measured(length * each.value, each.error and length * each.error) for each in (fit.center, fit.width)
    )
    return FittedGate(detector.name, center, width, peak, (float(delays[top]), float(values[top])))


def _fitted_curve(detector: DetectorCalibration, delays: np.ndarray) -> np.ndarray:
    """As the pulses see it; NaN without a fit."""
    assert detector.fits.gate is not None
    return detector.scale * detector.fits.gate(delays)


def _within_gates(curves: np.ndarray, values: np.ndarray, errors: np.ndarray) -> slice:
    """From the first to the last delay of both scans where either gate is above half its height, by fit or by rows."""
    high = np.zeros(values.shape[1], bool)
    for curve, row, error in zip(curves, values, errors, strict=True):
        heights = np.where(row > _CLEARLY * error, row, 0)
        np.copyto(heights, curve, where=np.isfinite(curve))
        high |= heights > heights.max() / 2
    high &= np.isfinite(values).all(axis=0)
    return slice(high.argmax(), len(high) - high[::-1].argmax()) if high.any() else slice(0)


def _same_ratio(curves: np.ndarray, values: np.ndarray, errors: np.ndarray) -> bool:
    """Whether the fitted curves have the rows' ratio, within the rows' noise. Both detectors must be seen in each."""
    if not ((curves > 0).all() and (curves > errors).all()):
        return False
    squares = 0.0
    for at in stretches(values.shape[1]):
        (c0, c1), (y0, y1), (e0, e1) = curves[:, at], values[:, at], errors[:, at]
        squares += np.sum(((y0 * c1 - y1 * c0) / np.hypot(e0 * c1, e1 * c0)) ** 2)
    return bool(special.chdtrc(values.shape[1], squares) > NOISE_LEVEL)


def _contrasts(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    found, sigmas = np.empty(values.shape), allowance(values.shape[1])
    for at in stretches(values.shape[1]):
        found[:, at] = _contrast(values[:, at], errors[:, at], sigmas)
    return found


def _contrast(values: np.ndarray, errors: np.ndarray, sigmas: float) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that c can be at each delay. Each efficiency moves along its share of the noise."""
    values = np.maximum(values, errors)
    # The error of η₀ - r η₁ at the measured r, split between the two.
    pulls = errors * values[::-1]
    moves = sigmas * errors * pulls / np.maximum(np.hypot(*pulls), np.finfo(float).tiny)
    low, high = np.maximum(values - moves, 0), values + moves
    return (low[0] - high[1]) / (low[0] + high[1]), (high[0] - low[1]) / (high[0] + low[1])


def _shifts(delays: np.ndarray, least: np.ndarray, most: np.ndarray) -> tuple[TimeShift, ...]:
    """Where each detector is most surely ahead, with the contrast nearest to 0 that the noise allows."""
    rows = sorted([np.argmax(least), np.argmin(most)])
    chances = (1 + np.clip(0, least[rows], most[rows])) / 2
    return tuple(
        TimeShift(float(delay), float(p / (1 - p)), float(1 - binary_entropy(p)))
        for delay, p in zip(delays[rows], chances, strict=True)
    )
