"""Whether timing rows that Bob lets in refute what is certified on the modes.

A claim is a row c with Σ c_b (y_b + a) >= 0 for all light. Section 4 of docs/proofs/outside.md.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from characterize import Modes
from characterize.goodness import MAX_WANDER
from characterize.model import stretches
from detcal_findings import Finding, of_lengths
from reconstruct.calibration import DetectorCalibration
from reconstruct.confidence import Tail

from ._curves import common_curves
from ._joint import Joint
from ._places import FALSE_ALARM

# In standard errors. The rows' errors are estimates, so even among few rows less than this is no evidence.
CLEARLY = 5.0
# In steps: how far past the modes an advised window ends. The first that holds is named.
_MARGINS = (2e-2, 2e-3, 2e-4, 2e-6)
# By what the odds in a claim may be relaxed, to hold the rows in a window. The last costs about 0.005 bits. A mismatch
# that grows faster than that past the modes is one that single pulses no longer vouch for.
_RELAXED = (1.01, 1.02, 1.05)


def claims_of(interval: tuple[float, float]) -> np.ndarray:
    """That y_0/y_1 lies in ``interval``."""
    return np.array([[-1, interval[1]], [1, -interval[0]]])


def relaxation(joint: Joint, claims: Callable[[float], np.ndarray], offset: float = 0.0) -> float | None:
    """The least factor f whose ``claims(f)`` no place refutes that Bob lets in; None if there is none."""
    window = joint.assumptions.window
    if joint.detectors[0].modes.center is None:
        return 1.0
    factors = (1.0,) if window is None else (1.0, *_RELAXED)
    return next((f for f in factors if not refuting_delays(joint.detectors, claims(f), offset, window).size), None)


def unrefuted(joint: Joint, interval: tuple[float, float], offset: float = 0.0) -> tuple[float, float] | None:
    """A pair's ``interval``, after its `relaxation`."""
    low, high = interval
    f = relaxation(joint, lambda f: claims_of((low / f, high * f)), offset)
    return None if f is None else (low / f, high * f)


def refutation(joint: Joint, claims: np.ndarray, offset: float = 0.0) -> Finding:
    """For claims that are refuted: names the delays, and a window that holds."""
    modes = joint.detectors[0].modes
    assert modes.center is not None

    def within(window: Sequence[float] | None) -> np.ndarray:
        return refuting_delays(joint.detectors, claims, offset, window)

    delays = within(joint.assumptions.window)
    used = modes.center[joint.modes]
    if (among := within((used.min(), used.max()))).size:
        return of_lengths.rows_contradict(among[0], among[-1], modes.units, None)
    windows = (window_around(modes, joint.modes, margin) for margin in _MARGINS)
    holding = next((window for window in windows if not within(window).size), None)
    return of_lengths.rows_contradict(delays[0], delays[-1], modes.units, holding)


def refuting_delays(
    detectors: Sequence[DetectorCalibration],
    claims: np.ndarray,
    offset: float = 0.0,
    window: Sequence[float] | None = None,
) -> np.ndarray:
    """Where any claim clearly fails. However dim a row is, only its own noise can excuse it."""
    delays, y, errors = common_curves(detectors)
    if not delays.size:
        return delays
    k = max(CLEARLY, Tail(FALSE_ALARM / len(delays)).sigmas())
    for detector, row, error in zip(detectors, y, errors, strict=True):
        np.hypot(error, _other_noise(detector, row), out=error)
    if window is not None:
        # A shutter may close between two rows, so its ends are places too.
        inside = np.union1d(delays[(window[0] <= delays) & (delays <= window[1])], window)
        y, errors = (
            np.array([np.interp(inside, delays, row, left=np.nan, right=np.nan) for row in rows])
            for rows in (y, errors)
        )
        delays = inside
    fails = np.zeros(len(delays), bool)
    for at in stretches(len(delays)):
        fails[at] = (claims @ (y[:, at] + offset) < -k * np.sqrt(claims**2 @ errors[:, at] ** 2)).any(axis=0)
    return delays[fails]


def _other_noise(detector: DetectorCalibration, values: np.ndarray) -> np.ndarray:
    dark, train = detector.fits.dark, detector.fits.pulse_train
    wander = max(detector.fit_test.wander, train.goodness.wander if train and detector.estimate.trusts_train else 0.0)
    slope = detector.scale * np.median(detector.fits.counts("timing_scan").dark_slope(np.zeros(1)))
    return np.hypot(min(wander, MAX_WANDER) * values, slope * dark.error if dark else 0.0)


def window_around(modes: Modes, used: np.ndarray, steps: float = 0.02) -> tuple[float, ...]:
    """The window to advise: round numbers, about this many ``steps`` of the grid beyond the modes ``used``."""
    found = []
    for axis in modes.positions.T:
        gaps = np.diff(np.unique(axis))
        slack = steps * (gaps.min() if gaps.size else modes.pulse_fwhm or 1.0)
        digits = -math.floor(math.log10(min(slack, 0.1 * slack / steps)))
        found += [round(float(end), digits) + 0.0 for end in (axis[used].min() - slack, axis[used].max() + slack)]
    return tuple(found)
