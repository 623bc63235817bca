"""Is a detector still sensitive outside the modes in use? Light there is outside the proof."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from characterize import Modes
from characterize.checks import factor
from characterize.goodness import MAX_WANDER
from characterize.model import spacing
from detcal_findings import Finding, of_bounds, of_gates, of_passive
from reconstruct.calibration import DetectorCalibration
from reconstruct.confidence import Tail

from ._joint import Joint
from ._tails import SPARSE
from ._warnings import from_passive

_SIGMAS = 5.0
# Of a detector's peak. Below it the tail of the probe pulse alone can explain the counts.
_NOTICEABLE = 1e-3


def coverage_warnings(joint: Joint, interval: tuple[float, float] | None) -> Iterator[str]:
    """What the timing scans show, or fail to show, of light that the modes in use do not describe."""
    pair, used, modes = joint.detectors, joint.modes, joint.detectors[0].modes
    if modes.center is None or modes.units is None:
        return
    if modes.out_of_band is not None and modes.out_of_band > SPARSE:
        yield (of_bounds.sparse_modes(modes.out_of_band))
    curves = [curve for detector in pair if (curve := timing_curve(detector, modes.units)) is not None]
    low, high = modes.center[used].min() - spacing(modes) / 2, modes.center[used].max() + spacing(modes) / 2
    if len(curves) < len(pair) or not all(curve[0, 0] < low and curve[0, -1] > high for curve in curves):
        yield (of_bounds.short_timing_scan())
    if len(curves) < len(pair):
        return
    delays, values, errors = common_curves(pair)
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
        beyond = rows_beyond(pair, interval)
        between = (delays >= modes.center[used].min()) & (delays <= modes.center[used].max())
        for where, inside in ((beyond & between, True), (beyond & ~between, False)):
            if where.any():
                yield of_bounds.ratio_beyond_interval(worst(where), inside)


def common_curves(detectors: Sequence[DetectorCalibration]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All the timing scans' delays, and each detector's efficiency and error there. NaN lies outside its scan."""
    curves = [timing_curve(each, detectors[0].modes.units or "") for each in detectors]
    if not (known := [curve for curve in curves if curve is not None]) or len(known) < len(curves):
        return np.zeros(0), np.zeros((len(curves), 0)), np.zeros((len(curves), 0))
    delays = np.unique(np.concatenate([curve[0] for curve in known]))
    values, errors = (
        np.array([np.interp(delays, curve[0], curve[column], left=np.nan, right=np.nan) for curve in known])
        for column in (1, 2)
    )
    return delays, values, errors


def rows_beyond(pair: Sequence[DetectorCalibration], interval: tuple[float, float], offset: float = 0.0) -> np.ndarray:
    """Which of the `common_curves`, with ``offset`` added to both, clearly have a ratio outside ``interval``."""
    claims = np.array([[-1, interval[1]], [1, -interval[0]]])
    return rows_against(pair, claims, offset)


def rows_against(detectors: Sequence[DetectorCalibration], claims: np.ndarray, offset: float = 0.0) -> np.ndarray:
    """Where any claim Σ c_k y_k >= 0 clearly fails. However dim a row is, only its own noise can excuse it."""
    delays, values, errors = common_curves(detectors)
    if not delays.size:
        return np.zeros(0, bool)
    variance = errors**2 + np.array([_other_noise(d, row) for d, row in zip(detectors, values, strict=True)]) ** 2
    # Five errors, or more among so many rows that five would be met by chance.
    sigmas = max(_SIGMAS, Tail(1e-4 / len(delays)).sigmas())
    return (claims @ (values + offset) < -sigmas * np.sqrt(claims**2 @ variance)).any(axis=0)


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


def condition_of(joint: Joint, warnings: Iterable[str]) -> str | None:
    """All that a headline must carry."""
    assumed = of_bounds.needs_assumed_coherences() if any(own.assumed for own in joint.own) else None
    active = of_passive.needs_active_choice() if from_passive(joint) else None
    return " and ".join(filter(None, [active, _blocking(joint, warnings), assumed])) or None


def _blocking(joint: Joint, warnings: Iterable[str]) -> Finding | None:
    """If the rate rests on a window, or on blocked light. Nothing tests the light between the modes of a grid."""
    modes, count = joint.detectors[0].modes, len(joint.modes)
    if joint.assumptions.window is None:
        blocked = modes.grid is not None or any(map(is_about_blocking, warnings))
        return of_gates.needs_blocking(count, None, modes.units) if blocked else None
    # However wide the window, no light beyond its last mode is calibrated.
    positions = modes.positions[joint.modes]
    # A grid's middle may be zero only to rounding.
    positions = np.where(np.abs(positions) > 1e-9 * np.abs(modes.positions).max(axis=0), positions, 0.0)
    spans = [(axis.min(), axis.max()) for axis in positions.T]
    return of_gates.needs_blocking(count, spans, modes.units)


def window_around(modes: Modes, used: np.ndarray, steps: float = 0.02) -> tuple[float, ...]:
    """Round numbers, about this many ``steps`` of the grid beyond the modes ``used``."""
    found = []
    for axis in modes.positions.T:
        gaps = np.diff(np.unique(axis))
        slack = steps * (gaps.min() if gaps.size else modes.pulse_fwhm or 1.0)
        digits = -math.floor(math.log10(min(slack, 0.1 * slack / steps)))
        found += [round(float(end), digits) + 0.0 for end in (axis[used].min() - slack, axis[used].max() + slack)]
    return tuple(found)


def is_about_blocking(warning: str) -> bool:
    return getattr(warning, "code", "") in (
        "sparse_modes",
        "short_timing_scan",
        "sensitive_outside",
        "ratio_beyond_interval",
        "rows_contradict",
    )
