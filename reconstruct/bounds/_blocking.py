"""What Bob must block for a rate on the modes to hold: the warnings, and the condition in the headline."""

from collections.abc import Iterable, Iterator

import numpy as np

from characterize.model import spacing, stretches
from detcal_findings import Condition, conditions, of_bounds, of_gates

from ._beyond import too_sparse
from ._coverage import gaps_in
from ._curves import common_curves, timing_curve
from ._joint import Joint
from ._refutation import CLEARLY, claims_of, refuting_delays
from ._warnings import taken_out

# Of a detector's peak. Below it the tail of the probe pulse alone can explain the counts.
_NOTICEABLE = 1e-3


def coverage_warnings(joint: Joint, interval: tuple[float, float] | None) -> Iterator[str]:
    """What the timing scans show, or fail to show, of light that the modes in use do not describe."""
    pair, used, modes = joint.detectors, joint.modes, joint.detectors[0].modes
    if modes.center is None or modes.units is None:
        return
    if modes.out_of_band is not None and too_sparse(modes):
        yield (of_bounds.sparse_modes(modes.out_of_band))
    curves = [curve for detector in pair if (curve := timing_curve(detector, modes.units)) is not None]
    low, high = modes.center[used].min() - spacing(modes) / 2, modes.center[used].max() + spacing(modes) / 2
    if len(curves) < len(pair) or not all(curve[0, 0] < low and curve[0, -1] > high for curve in curves):
        yield (of_bounds.short_timing_scan())
    if len(curves) < len(pair):
        return
    refuting = np.zeros(0) if interval is None else refuting_delays(pair, claims_of(interval))
    delays, values, errors = common_curves(pair)
    peaks = np.array([[max(curve[1].max(), 1e-300)] for curve in curves])
    outside = (delays < low) | (delays > high)
    sensitive = (values > _NOTICEABLE * peaks) & outside
    for at in stretches(len(delays)):
        sensitive[:, at] &= values[:, at] > CLEARLY * errors[:, at]

    def worst(where: np.ndarray) -> str:
        # A value within its error of zero counts as that error, so the ratio is one that the data support.
        found = []
        for at in stretches(len(delays)):
            if (own := where[at]).any():
                seen = np.maximum(values[:, at], errors[:, at]).compress(own, axis=1)
                ratios = seen.max(axis=0) / seen.min(axis=0)
                found.append((ratios.max(), delays[at][own][ratios.argmax()]))
        ratio, delay = found[int(np.argmax([ratio for ratio, _ in found]))]
        return of_bounds.ratio_at(ratio, delay, str(modes.units))

    beyond = np.zeros(len(delays), bool)
    beyond[np.searchsorted(delays, refuting)] = True
    between = (delays >= modes.center[used].min()) & (delays <= modes.center[used].max())
    if sensitive.any():
        names = [detector.name for detector, row in zip(pair, sensitive, strict=True) if row.any()]
        # However dim, a row that refutes the interval has a ratio that the data support.
        both = (sensitive.any(axis=0) | (beyond & ~between)) & np.isfinite(values).all(axis=0)
        share = (values.max(axis=1, keepdims=True, where=sensitive, initial=0) / peaks).max()
        yield (of_bounds.sensitive_outside(names, share, worst(both) if both.any() else None))
    for where, inside in ((beyond & between, True), (beyond & ~between, False)):
        if where.any():
            yield of_bounds.ratio_beyond_interval(worst(where), inside)


def conditions_of(joint: Joint, warnings: Iterable[str]) -> Iterator[Condition]:
    """Those that the calibration puts on any result."""
    modes = joint.detectors[0].modes
    yield from taken_out(joint).values()
    if joint.assumptions.window is not None:
        yield conditions.BLOCKING.at(_modes_in_use(joint))
    elif modes.grid is not None or any(map(is_about_blocking, warnings)):
        # Nothing tests the light between the modes of a grid.
        yield conditions.BLOCKING
    elif gaps := gaps_in(joint.detectors):
        yield conditions.BLIND_GAPS.at(f"the gap in the timing scans {of_gates.spans_text(gaps)} {modes.units}")
    if len(joint.modes) > 1 and too_sparse(modes):
        yield conditions.BLOCKING_BETWEEN
    if any(own.assumed for own in joint.own):
        yield conditions.COHERENCES


def _modes_in_use(joint: Joint) -> str:
    """However wide the window, no light beyond its last mode is calibrated."""
    modes, count = joint.detectors[0].modes, len(joint.modes)
    positions = modes.positions[joint.modes]
    # A grid's middle may be zero only to rounding.
    positions = np.where(np.abs(positions) > 1e-9 * np.abs(modes.positions).max(axis=0), positions, 0.0)
    if count == 1:
        return f"the mode at {', '.join(f'{each:.5g}' for each in positions[0])} {modes.units}"
    spans = " and ".join(f"{axis.min():.5g} to {axis.max():.5g}" for axis in positions.T)
    return f"the {count} modes from {spans} {modes.units}"


def is_about_blocking(warning: str) -> bool:
    return getattr(warning, "code", "") in (
        "sparse_modes",
        "short_timing_scan",
        "sensitive_outside",
        "ratio_beyond_interval",
        "rows_contradict",
    )
