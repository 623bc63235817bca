"""Is a detector still sensitive outside the modes in use? Light there is outside the proof."""

from collections.abc import Iterator

import numpy as np

from characterize.checks import factor
from characterize.model import spacing
from detcal_findings import of_bounds
from reconstruct.calibration import DetectorCalibration

_SIGMAS = 5.0
# Of a detector's peak. Below it the tail of the probe pulse alone can explain the counts.
_NOTICEABLE = 1e-3
# Out-of-band share beyond which the modes no longer form a Nyquist grid. The usual grid has 1.9%.
_SPARSE = 0.05


def coverage_warnings(
    pair: tuple[DetectorCalibration, DetectorCalibration], used: np.ndarray, interval: tuple[float, float] | None
) -> Iterator[str]:
    """What the timing scans show, or fail to show, of light that the modes in use do not describe."""
    modes = pair[0].modes
    if modes.center is None or modes.units is None:
        return
    if modes.out_of_band is not None and modes.out_of_band > _SPARSE:
        yield (of_bounds.sparse_modes(modes.out_of_band))
    curves = [curve for detector in pair if (curve := timing_curve(detector, modes.units)) is not None]
    low, high = modes.center[used].min() - spacing(modes) / 2, modes.center[used].max() + spacing(modes) / 2
    if len(curves) < 2 or not all(curve[0, 0] < low and curve[0, -1] > high for curve in curves):
        yield (of_bounds.short_timing_scan())
    if len(curves) < 2:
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
        least, most = values - _SIGMAS * errors, values + _SIGMAS * errors
        between = (delays >= modes.center[used].min()) & (delays <= modes.center[used].max())
        beyond = between & ((least[0] > interval[1] * most[1]) | (most[0] < interval[0] * least[1]))
        if beyond.any():
            yield (of_bounds.ratio_between_modes(worst(beyond)))


def timing_curve(detector: DetectorCalibration, units: str) -> np.ndarray | None:
    """Distinct delays, and the efficiency and its error at each."""
    table = detector.record.tables.get("timing_scan")
    if table is None or detector.modes.units is None:
        return None
    values, errors = detector.fits.efficiencies("timing_scan")
    delays, group, repeats = np.unique(table["delay"], return_inverse=True, return_counts=True)
    means = np.array([np.bincount(group, values), np.sqrt(np.bincount(group, errors**2))]) / repeats
    return np.vstack([delays * factor(detector.modes.units, units, "modes"), detector.scale * means])
