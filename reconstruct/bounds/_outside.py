"""Is a detector still sensitive outside the modes in use? Light there is outside the proof."""

from collections.abc import Iterator

import numpy as np

from characterize.checks import factor
from characterize.goodness import MAX_WANDER
from characterize.model import spacing
from detcal_findings import of_bounds
from reconstruct.calibration import DetectorCalibration

from ._joint import Joint

_SIGMAS = 5.0
# Of a detector's peak. Below it the tail of the probe pulse alone can explain the counts.
_NOTICEABLE = 1e-3
# Out-of-band share beyond which the modes no longer form a Nyquist grid. The usual grid has 1.9%.
_SPARSE = 0.05


def coverage_warnings(joint: Joint, interval: tuple[float, float] | None) -> Iterator[str]:
    """What the timing scans show, or fail to show, of light that the modes in use do not describe."""
    pair, used, modes = joint.detectors, joint.modes, joint.detectors[0].modes
    if modes.center is None or modes.units is None:
        return
    if modes.out_of_band is not None and modes.out_of_band > _SPARSE:
        yield (of_bounds.sparse_modes(modes.out_of_band))
    curves = [curve for detector in pair if (curve := timing_curve(detector, modes.units)) is not None]
    low, high = modes.center[used].min() - spacing(modes) / 2, modes.center[used].max() + spacing(modes) / 2
    if len(curves) < len(pair) or not all(curve[0, 0] < low and curve[0, -1] > high for curve in curves):
        yield (of_bounds.short_timing_scan())
    if len(curves) < len(pair):
        return
    delays = np.unique(np.concatenate([curve[0] for curve in curves]))
    values, errors = (
        np.array([np.interp(delays, curve[0], curve[column], left=np.nan, right=np.nan) for curve in curves])
        for column in (1, 2)
    )
    shares = values / [[max(curve[1].max(), 1e-300)] for curve in curves]
    outside = (delays < low) | (delays > high)
    sensitive = (values > _SIGMAS * errors) & (shares > _NOTICEABLE) & outside

    def worst(where: np.ndarray) -> str:
        # A value within its error of zero counts as that error, so the ratio is one that the data support.
        seen = np.maximum(values, errors)[:, where]
        ratios = seen.max(axis=0) / seen.min(axis=0)
        return of_bounds.ratio_at(ratios.max(), delays[where][ratios.argmax()], str(modes.units))

    if sensitive.any():
        names = [detector.name for detector, row in zip(pair, sensitive, strict=True) if row.any()]
        both = sensitive.any(axis=0) & np.isfinite(values).all(axis=0)
        yield (of_bounds.sensitive_outside(names, shares[sensitive].max(), worst(both) if both.any() else None))
    if interval is not None:
        # However dim a row is, only its own noise can excuse it: counting, the dark run and the wander.
        noise = np.sqrt(errors**2 + np.array([_other_noise(d, row) for d, row in zip(pair, values, strict=True)]) ** 2)
        beyond = np.zeros(len(delays), bool)
        for ratio, (top, bottom) in ((interval[1], (0, 1)), (1 / interval[0], (1, 0))):
            beyond |= values[top] - ratio * values[bottom] > _SIGMAS * np.hypot(noise[top], ratio * noise[bottom])
        between = (delays >= modes.center[used].min()) & (delays <= modes.center[used].max())
        for where, inside in ((beyond & between, True), (beyond & ~between, False)):
            if where.any():
                yield of_bounds.ratio_beyond_interval(worst(where), inside)


def _other_noise(detector: DetectorCalibration, values: np.ndarray) -> np.ndarray:
    dark, train = detector.fits.dark, detector.fits.pulse_train
    wander = max(detector.fit_test.wander, train.goodness.wander if train and detector.estimate.trusts_train else 0.0)
    slope = detector.scale * np.median(detector.fits.counts("timing_scan").dark_slope(np.zeros(1)))
    return np.hypot(min(wander, MAX_WANDER) * values, slope * dark.error if dark else 0.0)


def timing_curve(detector: DetectorCalibration, units: str) -> np.ndarray | None:
    """Distinct delays, and the efficiency and its error at each."""
    table = detector.record.tables.get("timing_scan")
    if table is None or detector.modes.units is None:
        return None
    values, errors = detector.fits.efficiencies("timing_scan")
    delays, group, repeats = np.unique(table["delay"], return_inverse=True, return_counts=True)
    means = np.array([np.bincount(group, values), np.sqrt(np.bincount(group, errors**2))]) / repeats
    return np.vstack([delays * factor(detector.modes.units, units, "modes"), detector.scale * means])
