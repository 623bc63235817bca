"""A detector's highest efficiency, as its scan shows it."""

import math
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from characterize.fits import Measured
from characterize.model import stretches
from reconstruct import DetectorCalibration

# The chance that noise alone rejects the fitted curves, or lifts any row beyond its allowance.
NOISE_LEVEL = 0.01
# Of the peak. Without a dark run, a larger background could as well be efficiency.
_MAX_BACKGROUND = 0.1

# A report asks several times, and each answer takes a pass over all rows.
_peaks: WeakKeyDictionary[DetectorCalibration, Measured | None] = WeakKeyDictionary()


def gate_peak(detector: DetectorCalibration) -> Measured | None:
    """The height of the fitted gate, or of a row that lies clearly above it, with the light level's uncertainty.

    A pulse's blur can only lower the peak, so such a row shows that the shape is too low there.
    """
    if detector not in _peaks:
        _peaks[detector] = _gate_peak(detector)
    return _peaks[detector]


def _gate_peak(detector: DetectorCalibration) -> Measured | None:
    gate = detector.fits.gate
    if gate is None or gate.peak is None or abs(gate.background) >= _MAX_BACKGROUND * gate.peak.value:
        return None
    value, error = gate.peak
    counts, delays = detector.fits.counts("timing_scan"), detector.record.tables["timing_scan"]["delay"]
    (first, last), highest = gate.fitted_range or (-np.inf, np.inf), value
    for at in stretches(len(counts)):
        rows = np.where((first <= delays[at]) & (delays[at] <= last), counts[at].efficiency() - gate.background, 0)
        errors = np.hypot(counts[at].errors(), detector.fit_test.wander * rows)
        least = rows - allowance(len(counts)) * errors
        if least[top := np.argmax(least)] > highest:
            highest, value, error = least[top], float(rows[top]), float(errors[top])
    error = error and detector.scale * math.hypot(error, value * (detector.record.scale_uncertainty or 0))
    return Measured(detector.scale * value, error)


def best_mode(detector: DetectorCalibration) -> Measured | None:
    """The largest eigenvalue of a complete matrix, with the light level's uncertainty."""
    if detector.eigenvalues is None or detector.eigenvalue_errors is None:
        return None
    value, error = float(detector.eigenvalues[-1]), float(detector.eigenvalue_errors[-1])
    return Measured(value, math.hypot(error, value * (detector.record.scale_uncertainty or 0)))


def allowance(rows: int) -> float:
    """In standard errors: what noise adds to none of the rows, except with the chance `NOISE_LEVEL`."""
    return float(-special.ndtri(NOISE_LEVEL / (2 * rows)))
