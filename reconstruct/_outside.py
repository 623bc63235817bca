"""Is a detector still sensitive outside the modes in use? Light there is outside the proof."""

import numpy as np

from characterize._modes import spacing
from characterize._units import factor

from ._detector import DetectorCalibration

_SIGMAS = 5.0
# Of a detector's peak. Below it the tail of the probe pulse alone can explain the counts.
_NOTICEABLE = 1e-3


def outside_warning(pair: tuple[DetectorCalibration, DetectorCalibration], used: np.ndarray) -> str | None:
    """A sentence with the worst ratio seen outside, or None if the scans show both detectors blind there."""
    modes = pair[0].modes
    if modes.center is None or modes.units is None:
        return None
    curves = [curve for detector in pair if (curve := timing_curve(detector, modes.units)) is not None]
    low, high = modes.center[used].min() - spacing(modes) / 2, modes.center[used].max() + spacing(modes) / 2
    if len(curves) < 2 or not any(((curve[0] < low) | (curve[0] > high)).any() for curve in curves):
        return (
            "The timing scans do not reach outside the modes in use, so nothing shows that the detectors are "
            "blind there. Light outside the modes is outside the proof."
        )
    delays = np.unique(np.concatenate([curve[0] for curve in curves]))
    delays = delays[(delays < low) | (delays > high)]
    values, errors = (
        np.array([np.interp(delays, curve[0], curve[column], left=np.nan, right=np.nan) for curve in curves])
        for column in (1, 2)
    )
    peaks = np.array([[max(curve[1].max(), 1e-300)] for curve in curves])
    sensitive = (values > _SIGMAS * errors) & (values > _NOTICEABLE * peaks)
    if not sensitive.any():
        return None
    names = " and ".join(detector.name for detector, row in zip(pair, sensitive, strict=True) if row.any())
    sentence = (
        f"{names} still {'respond' if sensitive.any(axis=1).all() else 'responds'} outside the modes in "
        "use, with up to "
        f"{np.max((values / peaks)[sensitive]):.1%} of peak efficiency."
    )
    usable = sensitive.any(axis=0) & np.isfinite(values).all(axis=0)
    if usable.any():
        # A value within its error of zero counts as that error, so the ratio is one that the data support.
        seen = np.maximum(values, errors)[:, usable]
        ratios = seen.max(axis=0) / seen.min(axis=0)
        sentence += (
            f" The ratio there reaches {ratios.max():.3g}, at {delays[usable][ratios.argmax()]:.5g} {modes.units}."
        )
    return f"{sentence} The rate holds only if Bob blocks that light."


def timing_curve(detector: DetectorCalibration, units: str) -> np.ndarray | None:
    """Distinct delays, and the efficiency and its error at each."""
    table = detector._estimate.detector.tables.get("timing_scan")
    if table is None or detector.modes.units is None:
        return None
    values, errors = detector.fits.efficiencies("timing_scan")
    delays, group, repeats = np.unique(table["delay"], return_inverse=True, return_counts=True)
    means = np.array([np.bincount(group, values), np.sqrt(np.bincount(group, errors**2))]) / repeats
    return np.vstack([delays * factor(detector.modes.units, units, "modes"), detector.scale * means])
