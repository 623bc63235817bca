"""Is a detector still sensitive outside the modes in use? Light there is outside the proof."""

from collections.abc import Iterator

import numpy as np

from characterize._modes import spacing
from characterize._units import factor

from ._detector import DetectorCalibration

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
        yield (
            f"The modes are too far apart for their pulses: {modes.out_of_band:.0%} of a matching filter's light lies "
            "outside the band that they sample, and so outside the proof."
        )
    curves = [curve for detector in pair if (curve := timing_curve(detector, modes.units)) is not None]
    low, high = modes.center[used].min() - spacing(modes) / 2, modes.center[used].max() + spacing(modes) / 2
    if len(curves) < 2 or not all(curve[0, 0] < low and curve[0, -1] > high for curve in curves):
        yield (
            "The timing scans do not reach past the modes in use on both sides, so nothing shows that the detectors "
            "are blind there. Light outside the modes is outside the proof."
        )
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
        return f"{ratios.max():.3g}, at {delays[where][ratios.argmax()]:.5g} {modes.units}"

    if sensitive.any():
        names = [detector.name for detector, row in zip(pair, sensitive, strict=True) if row.any()]
        both = sensitive.any(axis=0) & np.isfinite(values).all(axis=0)
        ratio = f" The ratio there reaches {worst(both)}." if both.any() else ""
        yield (
            f"{' and '.join(names)} still respond{'s' * (len(names) < 2)} outside the modes in use, with up to "
            f"{shares[sensitive].max():.1%} of peak efficiency.{ratio} The rate holds only if Bob blocks that light."
        )
    if interval is not None:
        least, most = values - _SIGMAS * errors, values + _SIGMAS * errors
        between = (delays >= modes.center[used].min()) & (delays <= modes.center[used].max())
        beyond = between & ((least[0] > interval[1] * most[1]) | (most[0] < interval[0] * least[1]))
        if beyond.any():
            yield (
                f"Between the modes the timing scans show a ratio beyond the certified interval: {worst(beyond)}. The "
                "rate holds only if Bob blocks that light. Calibrate on modes that lie closer together."
            )


def timing_curve(detector: DetectorCalibration, units: str) -> np.ndarray | None:
    """Distinct delays, and the efficiency and its error at each."""
    table = detector._estimate.detector.tables.get("timing_scan")
    if table is None or detector.modes.units is None:
        return None
    values, errors = detector.fits.efficiencies("timing_scan")
    delays, group, repeats = np.unique(table["delay"], return_inverse=True, return_counts=True)
    means = np.array([np.bincount(group, values), np.sqrt(np.bincount(group, errors**2))]) / repeats
    return np.vstack([delays * factor(detector.modes.units, units, "modes"), detector.scale * means])
