"""Figures of a datasheet."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from characterize.datasheets import Afterpulse, Arrivals, Coincidences, DetectorSheet, Gaps, Hazard, Timing, Unknown
from detcal.options import DatasheetOptions
from detcal.output import time_text, time_unit

from ._canvas import BLUE, GREEN, GREY, ORANGE, VERMILION, grid, legend, log_axis, named, short

# Each hold-off takes an estimate of its own, and a histogram's bins each take room in the page.
_HOLD_OFFS, _BINS = 30, 250
_GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 1}


def after_a_click(sheet: DetectorSheet, hazard: Hazard, asked: DatasheetOptions) -> Figure:
    figure, (left, right) = grid(3.1, 2, top=0.5, right=0.3)
    dead, total = sheet.dead_time, sheet.afterpulse(asked.epsilon, asked.span_seconds)
    start = hazard.times[0] if isinstance(dead, Unknown) else min(dead.value, hazard.times[0])
    values, errors = hazard.values / hazard.level, hazard.errors / hazard.level
    left.fill_between(hazard.times, values - errors, values + errors, color=BLUE, alpha=0.25, linewidth=0)
    left.plot(hazard.times, values, color=BLUE, linewidth=1.1, **named("measured, with its uncertainty"))
    left.axhline(1, linestyle="--", **_GUIDE, **named("the light alone"))
    if not isinstance(dead, Unknown):
        left.axvspan(start / 2, dead.value, color=GREY, alpha=0.15, linewidth=0, **named("dead time"))
    left.set(xlabel="time after a click", ylabel="hazard / settled level")
    _log_time(left, start / 2, hazard.times[-1])
    if (top := float((values + errors).max())) > 4:
        _log_values(left, 0.7 * float(np.clip(values.min(), 0.1, 1)), 1.4 * top)
    else:
        left.set_ylim(0, 1.15 * max(top, 1))
    if isinstance(total, Afterpulse):
        _late_afterpulses(right, sheet, np.geomspace(start, total.span, _HOLD_OFFS + 1)[:-1], asked)
    legend(figure, left, right, columns=3)
    return figure


def _late_afterpulses(axes: Axes, sheet: DetectorSheet, hold_offs: np.ndarray, asked: DatasheetOptions) -> None:
    marked = asked.hold_off_seconds
    times = np.unique([*hold_offs, *([marked] if marked else [])])
    found = [(time, sheet.late_afterpulse(float(time), asked.epsilon, asked.span_seconds)) for time in times]
    rows = [(t, 100 * p.value, 100 * p.error, 100 * p.upper) for t, p in found if isinstance(p, Afterpulse)]
    times, values, errors, upper = np.transpose(rows)
    axes.fill_between(times, np.maximum(values - errors, 0), values + errors, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(times, values, color=BLUE)
    axes.plot(times, upper, "-.", color=VERMILION, **named("upper limit"))
    if marked:
        axes.axvline(marked, linestyle=":", color="black", linewidth=1, **named(f"hold-off of {time_text(marked)}"))
    axes.set(xlabel="hold-off", ylabel="late afterpulses (%)", ylim=(0, 1.08 * upper.max()))
    _log_time(axes, times[0] / 1.2, max(times[-1], marked or 0) * 1.2)


def gap_histogram(gaps: Gaps) -> Figure:
    """For gaps that are too few to give a hazard."""
    figure, (axes,) = grid(2.4, top=0.15)
    middles = (gaps.edges[:-1] + gaps.edges[1:]) / 2
    seen = middles[(gaps.counts > 0) & (middles > 0)]
    edges = np.geomspace(seen[0] / 1.5, seen[-1] * 1.5, 40)
    axes.stairs(np.histogram(middles, edges, weights=gaps.counts)[0], edges, color=BLUE)
    axes.set(xlabel="gap between clicks", ylabel="gaps per bin")
    _log_time(axes, edges[0], edges[-1])
    return figure


def timing_response(arrivals: Arrivals) -> Figure:
    figure, (linear, logarithmic) = grid(2.7, 2, top=0.15)
    # A last bin that the period cuts short would show as a dip.
    step = float(np.median(np.diff(arrivals.edges)))
    counts = arrivals.counts[: len(arrivals.counts) - (arrivals.edges[-1] - arrivals.edges[-2] < 0.99 * step)]
    widths = [each.value for each in (arrivals.jitter, *arrivals.widths.values()) if not isinstance(each, Unknown)]
    reaches = [2.5 * widths[0], max(1.5 * widths[-1], 5 * widths[0])] if widths else [np.inf, np.inf]
    smooth = min(max(round(widths[0] / step / 4), 1) if widths else 1, len(counts))
    total = np.cumsum(np.concatenate([[0], counts, counts[: smooth - 1]]))
    peak = int((total[smooth:] - total[:-smooth]).argmax()) + smooth // 2
    centred = np.roll(counts, len(counts) // 2 - peak)
    delays = (np.arange(len(counts) + 1) - len(counts) // 2 - 0.5) * step
    for axes, reach in zip((linear, logarithmic), reaches, strict=True):
        first, last = np.searchsorted(delays, [-reach, reach])
        shown, edges = _merged(centred[first:last], delays[first : last + 1], _BINS // 2)
        unit, size = time_unit(edges[-1])
        axes.stairs(shown, edges / size, baseline=None, color=BLUE)
        axes.set(xlabel=f"delay from the peak ({unit})", ylabel=f"clicks per {time_text(edges[1] - edges[0])}")
        axes.set(xlim=(edges[0] / size, edges[-1] / size), ylim=(0, 1.08 * max(shown.max(), 1)))
        if axes is logarithmic:
            _log_values(axes, max(shown.min(), 1, shown.max() / 1e5) / 1.5, 1.5 * max(shown.max(), 1))
    return figure


def time_window(timing: Timing, window: float) -> Figure:
    figure, (left, right) = grid(3.0, 2)
    # Far enough to show the tails, and the window's edges.
    reach = max(timing.window_for(0.999) / 2, 0.75 * window)
    unit, size = time_unit(reach)
    step = float(timing.responses[0].arrivals.edges[1])
    width = step * max(round(2 * reach / step / (_BINS // 2)), 1)
    edges = np.arange(-np.ceil(reach / width), np.ceil(reach / width) + 1) * width
    delays = np.linspace(-1, 1, _BINS) * (window + timing.window_for(0.99)) / 2
    styles = cycle(zip((BLUE, VERMILION, GREEN, ORANGE), ("-", "--", "-.", ":"), strict=True))
    top = 0.0
    for name, response, (colour, line) in zip(timing.names, timing.responses, styles, strict=False):
        shares = 100 * response.share(edges[:-1], edges[1:])
        style: dict[str, Any] = {"color": colour, "linestyle": line}
        top = max(top, shares.max())
        left.plot((edges[:-1] + width / 2) / size, shares, linewidth=1.2, **style, **named(short(name, 14)))
        inside = response.share(-window / 2 - delays, window / 2 - delays)
        right.plot(delays / size, 100 * inside, linewidth=1.2, **style)
    left.axvspan(-window / 2 / size, window / 2 / size, color=GREY, alpha=0.15, linewidth=0, **named("window"))
    left.set(xlabel=f"time from the centre ({unit})", ylabel=f"clicks per {time_text(width)} (%)")
    _log_values(left, top / 2000, 1.5 * top)
    right.set(xlabel=f"delay of the pulse ({unit})", ylabel="inside the window (%)", ylim=(0, 104))
    legend(figure, left)
    return figure


def cross_correlations(pairs: Sequence[Coincidences]) -> Figure:
    columns = min(len(pairs), 2)
    rows = -(-len(pairs) // columns)
    figure, panels = grid(0.3 + 2.3 * rows, columns, rows, row_gap=0.7)
    for axes, pair in zip(panels, pairs, strict=False):
        delays, counts, accidental = pair.correlation
        edges = np.append(delays, delays[-1] + pair.step) - pair.step / 2
        shown, edges = _merged(counts, edges, 2 * _BINS // columns)
        unit, size = time_unit(edges[-1])
        axes.stairs(shown, edges / size, baseline=None, color=BLUE, **named("coincidences"))
        level = accidental * (edges[1] - edges[0]) / pair.step
        axes.axhline(level, linestyle="--", color=ORANGE, zorder=3, **named("accidental"))
        for sign in (-1, 1):
            label = named("range of cross-talk") if sign > 0 else {}
            axes.axvline(sign * pair.reach / size, linestyle=":", **_GUIDE, **label)
        axes.set_xlabel(f"delay of {short(pair.second, 14)} after {short(pair.first, 14)} ({unit})")
        axes.set(ylabel=f"pairs per {time_text(edges[1] - edges[0])}", ylim=(0, 1.1 * max(shown.max(), 1)))
        axes.set_xlim(edges[0] / size, edges[-1] / size)
    for axes in panels[len(pairs) :]:
        axes.remove()
    legend(figure, panels[0])
    return figure


def _merged(counts: np.ndarray, edges: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """In at most so many equal bins."""
    group = -(-len(counts) // most)
    used = len(counts) // group * group
    return counts[:used].reshape(-1, group).sum(axis=1), edges[: used + 1 : group]


def _log_time(axes: Axes, low: float, high: float) -> None:
    axes.set(xscale="log", xlim=(low, high))
    subs = (1, 2, 5) if high < 30 * low else (1,)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=subs, numticks=7))
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda time, _: time_text(time)))
    axes.xaxis.set_minor_locator(ticker.NullLocator())


def _log_values(axes: Axes, low: float, high: float) -> None:
    axes.set_ylim(low, high)
    axes.set_yscale("log")
    log_axis(axes.yaxis, low, high)
