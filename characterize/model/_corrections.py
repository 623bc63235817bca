"""From a datasheet's figures to the count model's dead time and afterpulse probability, each with its margin.

A figure x ± σ lies within x ± kσ, where a normal deviate exceeds k with the chance `DATASHEET_EPSILON`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from characterize.datasheets import Afterpulse, DetectorSheet, Figure, Unknown

from ._counts import blind_gates

# A scan's tolerances must serve any epsilon that is chosen later. This is a thousandth of the least that is accepted.
DATASHEET_EPSILON = 1e-18
_SIGMAS = float(-special.ndtri(DATASHEET_EPSILON / 2))
# Of the efficiency, what is still missing at the recovery time.
_UNRECOVERED = 0.1
# Where the stretches of `_surviving` end, in mean waits for a click: at losses from under 1% to 98%.
_MEAN_WAITS = tuple(2.0**k for k in range(-7, 3))


class Limited(NamedTuple):
    """The truth is within ``margin`` of ``value``."""

    value: float
    margin: float


def gate_period(sheet: DetectorSheet) -> float | None:
    """In seconds; None if the detector was measured as free-running."""
    return None if sheet.gaps is None else sheet.gaps.gate


def lost_time(sheet: DetectorSheet) -> Limited | Unknown:
    """The seconds that a click costs: the integral of 1 - η(t)/η(∞) after it.

    For a step that is the dead time. A gated detector's first live gate stands for the half period before it too.
    """
    dead, recovery, gaps = sheet.dead_time, sheet.recovery_time, sheet.gaps
    if isinstance(dead, Unknown):
        return dead
    start, margin = dead.value - (gate_period(sheet) or 0.0) / 2, _SIGMAS * dead.error
    if isinstance(recovery, Unknown) or gaps is None or isinstance(gaps.hazard, Unknown):
        # The efficiency may still rise unseen: at the slowest exponentially, to 90% at the end of that time.
        rest = (gaps.hidden_recovery if gaps else 0.0) / -math.log(_UNRECOVERED)
        return Limited(start + rest / 2, margin + rest / 2)
    # Until the recovery ends, the detector was live for -ln(1 - n/N) / level, if n of its N gaps were that short.
    end, N = start + recovery.value, gaps.total + gaps.beyond
    n = float(np.interp(end, gaps.edges, np.append(0, np.cumsum(gaps.counts))))
    live = -math.log1p(-n / N) / gaps.hazard.level
    # The level rests on more gaps than n. The last tenth is allowed up to the recovery time again, at its longest.
    rest = _UNRECOVERED * (recovery.value + _SIGMAS * recovery.error)
    return Limited(end - live + rest / 2, _SIGMAS * live * math.sqrt(2 / max(n, 1)) + rest / 2)


def lost_gates(sheet: DetectorSheet, gate_rate: float) -> Limited | Unknown:
    """The gates, or pulses, that fall within the `lost_time`."""
    time = lost_time(sheet)
    if isinstance(time, Unknown):
        return time
    # The datasheet's own period is the true one, which matters after thousands of gates.
    rate = 1 / period if (period := gate_period(sheet)) else gate_rate
    low, value, high = (blind_gates(time.value + side * time.margin, rate) for side in (-1, 0, 1))
    return Limited(value, max(value - low, high - value))


def afterpulse_probability(sheet: DetectorSheet, live_rate: float) -> Limited | Unknown:
    """Within the datasheet's span, for a scan with up to ``live_rate`` clicks per live second, which may be infinite.

    The count model has an afterpulse come as soon as the detector is live. One that comes a time t later is lost if the
    light causes a click first, so the scan may hold as few as ∫ a(t) exp(-live_rate t) dt per click.
    """
    found = sheet.afterpulse(DATASHEET_EPSILON / 2)
    if isinstance(found, Unknown):
        return found
    value = max(0.0, found.value)
    least = max(_surviving(sheet, found, live_rate) - _SIGMAS * found.error, 0.0)
    return Limited(value, max(_SIGMAS * found.error, value - least))


def most_afterpulses(sheet: DetectorSheet) -> float:
    """The upper limit, which also allows for a tail beyond the span."""
    found = sheet.afterpulse(DATASHEET_EPSILON / 2)
    return math.inf if isinstance(found, Unknown) else found.upper


def _surviving(sheet: DetectorSheet, whole: Afterpulse, live_rate: float) -> float:
    """That integral from below: each stretch of afterpulses is taken to come at its end."""
    dead, total, left = sheet.dead_time, 0.0, whole.value
    if not live_rate:
        return whole.value
    if math.isinf(live_rate):
        return 0.0
    for waits in _MEAN_WAITS:
        end = (0.0 if isinstance(dead, Unknown) else dead.value) + waits / live_rate
        late = Figure(0.0, 0.0) if end >= whole.span else sheet.late_afterpulse(end, DATASHEET_EPSILON)
        if not isinstance(late, Unknown):
            total, left = total + (left - late.value) * math.exp(-waits), late.value
    return total
