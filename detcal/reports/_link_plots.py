"""Figures of a link."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from detcal.output import time_text, time_unit
from detcal.results import BUDGET_LABELS, CURVES, BlockStudy, LinkStudy, budget_shares

from ._canvas import BLUE, GREY, METHOD_STYLES, ORANGE, VERMILION, fixed_ticks, grid, legend, log_axis, named


def against_distance(study: LinkStudy | BlockStudy) -> Figure:
    return _rates(study) if isinstance(study, LinkStudy) else _lengths(study)


def against_hold_off(study: BlockStudy) -> Figure:
    figure, (axes,) = grid(2.8)
    advice, own = study.hold_off_advice, study.certified.hold_off_time
    assert advice is not None and study.link.clock_rate
    unit, size = time_unit(advice.hold_off)
    times, rates = np.array(list(advice.curve)) / size, list(advice.curve.values())
    axes.plot(times, rates, ".-", color=BLUE, **named(f"{advice.kind} hold-off, at {study.distance_km:g} km"))
    marks: dict[str, Any] = {"markersize": 7, "clip_on": False}
    best = named(f"best: {time_text(advice.hold_off)}")
    axes.plot([advice.hold_off / size], [advice.bits_per_second], "D", color=ORANGE, **marks, **best)
    if own and not advice.in_use:
        rate, times = study.key_rate * study.link.clock_rate, np.append(times, own / size)
        axes.plot([own / size], [rate], "o", color="black", **marks, **named(f"in use: {time_text(own)}"))
    low, high = times.min() / 1.3, times.max() * 1.3
    axes.set(xscale="log", xlim=(low, high), ylim=(0, 1.1 * max(rates)), xlabel=f"hold-off ({unit})")
    axes.set_ylabel("secret bits per second")
    axes.yaxis.set_major_formatter(ticker.EngFormatter())
    log_axis(axes.xaxis, low, high)
    legend(figure, axes)
    return figure


def _rates(study: LinkStudy) -> Figure:
    figure, (axes,) = grid(3.3)
    columns, clock = study.curves, study.link.clock_rate
    insecure: dict[str, Any] = {"color": VERMILION, "linewidth": 5, "alpha": 0.35}
    shown = []
    for curve, label in CURVES.items():
        rates = np.where(columns[curve] > 0, columns[curve] * (clock or 1), np.nan)
        style = dict(insecure if curve == "mismatch_ignored_insecure" else METHOD_STYLES[curve])
        if len(rates) == 1:
            style.update(marker="o", markersize=3 + style.get("linewidth", 2))
        label += "" if (rates > 0).any() else " (no key)"
        axes.plot(columns["distance_km"], rates, **style, **named(label))
        shown += list(rates[rates > 0])
    high = max(shown, default=1.0) * 2
    low = max(min(shown, default=0.1) / 2, high * 1e-7)
    axes.set(yscale="log", ylim=(low, high), xlabel="fibre length (km)")
    axes.set_ylabel(f"asymptotic secret bits per {'second' if clock else 'pulse'}")
    if len(columns["distance_km"]) > 1:
        axes.set_xlim(left=0)
    log_axis(axes.yaxis, low, high)
    legend(figure, axes)
    return figure


def _lengths(study: BlockStudy) -> Figure:
    figure, (left, *right) = grid(3.1, 2 if study.budget else 1, gap=1.45, right=0.25)
    columns, clock = study.curves, study.link.clock_rate or 1
    label = f"blocks of {study.pulses:.3g} pulses" if study.pulses else "asymptotic"
    rates, endless = columns["key_rate"] * clock, columns.get("asymptotic", columns["key_rate"]) * clock
    if study.pulses:
        left.plot(columns["distance_km"], endless, "--", color=GREY, **named("asymptotic limit"))
    label += "" if len(rates) else " (no key)"
    left.plot(columns["distance_km"], rates, **METHOD_STYLES["tight"], **named(label))
    if study.key_rate:
        here = named(f"at {study.distance_km:g} km")
        left.plot([study.distance_km], [study.key_rate * clock], "o", color="black", ms=6, clip_on=False, **here)
    high = 2 * max([*endless, *rates], default=1.0)
    low = max(min([*rates, high / 10]) / 2, high * 1e-7)
    left.set(yscale="log", ylim=(low, high), xlabel="fibre length (km)", xlim=(0, None))
    left.set_ylabel(f"secret bits per {'second' if study.link.clock_rate else 'pulse'}")
    log_axis(left.yaxis, low, high)
    for axes in right:
        names = budget_shares(study)
        shares = [100 * share for share in names.values()]
        axes.barh(range(len(names)), shares, color=[BLUE if name == "key" else ORANGE for name in names])
        fixed_ticks(axes.yaxis, range(len(names)), [BUDGET_LABELS[name] for name in names])
        axes.set(xlabel=f"share of the key detections at {study.distance_km:g} km (%)", ylim=(len(names) - 0.4, -0.6))
    legend(figure, left)
    return figure
