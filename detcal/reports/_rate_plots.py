"""Figures of a pair of detectors and its key rates."""

from collections.abc import Mapping

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from detcal.output import METHOD_NAMES
from detcal.results import CURVES, LinkStudy, Result
from keyrate import Sweep
from reconstruct.bounds import timing_curve

from ._canvas import (
    BLUE,
    GREY,
    METHOD_STYLES,
    ORANGE,
    SKY,
    VERMILION,
    axis_label,
    grid,
    legend,
    log_axis,
    mode_ticks,
    named,
    no_labels,
    short,
)
from ._matrix_plots import mode_shape, pulse_field
from ._scan_plots import efficiency_label, points


def curves(result: Result) -> Figure:
    assert result.pair is not None and result.bound is not None
    figure, (top, bottom) = grid(3.6, rows=2, heights=[1.7, 1], row_gap=0.15)
    pair, modes = result.pair, result.pair[0].modes
    scans = [curve for detector in pair if (curve := timing_curve(detector, modes.units or "")) is not None]
    if len(scans) < 2:
        axis = np.arange(len(modes)) if modes.center is None else modes.center
        order = np.argsort(axis)
        scans = [np.array([axis, d.response.diagonal().real, d.response_error.diagonal().real])[:, order] for d in pair]
    for detector, scan, color, marker in zip(pair, scans, (BLUE, ORANGE), "os", strict=True):
        points(top, *scan, color=color, marker=marker, **named(short(detector.name, 36)))
    axis, first, first_error = scans[0]
    second, second_error = (np.interp(axis, scans[1][0], row, left=np.nan, right=np.nan) for row in scans[1][1:])
    clear = (first > 3 * first_error) & (second > 3 * second_error)
    ratio = first[clear] / second[clear]
    points(bottom, axis[clear], ratio)
    _ratio_axis(bottom, ratio)
    if modes.center is None:
        mode_ticks(bottom.xaxis, modes.names)
        top.set(xlim=(-0.5, len(modes) - 0.5), xticks=bottom.get_xticks())
    else:
        span = modes.center[result.bound.modes].min(), modes.center[result.bound.modes].max()
        top.axvspan(*span, color="#ececec", zorder=0, **named("modes in use"))
        bottom.axvspan(*span, color="#ececec", zorder=0)
    top.set(ylabel=efficiency_label(pair[0]))
    no_labels(top.xaxis)
    bottom.set(xlabel="mode" if modes.center is None else axis_label(pair[0].scan.domain, modes), xlim=top.get_xlim())
    legend(figure, top)
    return figure


def _ratio_axis(axes: Axes, shown: np.ndarray) -> None:
    low, high = min(1.0, *shown, 1.0), max(1.0, *shown, 1.0)
    margin = max((high / low) ** 0.08, 1.001)
    axes.axhline(1, color=GREY, linewidth=0.6)
    axes.set(yscale="log", ylim=(low / margin, high * margin), ylabel="ratio")
    log_axis(axes.yaxis, low, high)


def spectrum(result: Result) -> Figure:
    figure, (axes,) = grid(2.3)
    ratios, interval = result.estimate.mismatch.ratios, result.bound.interval if result.bound else None
    assert ratios is not None
    points(axes, np.arange(len(ratios)) + 1, ratios, **named("estimate"))
    if interval is not None:
        axes.axhspan(*interval, color=SKY, alpha=0.25, linewidth=0, **named("certified interval"))
    _ratio_axis(axes, np.array([*ratios, *(interval or ())]))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True, min_n_ticks=1))
    axes.set(xlabel="joint eigenmode of the pair", xlim=(0.5, len(ratios) + 0.5))
    legend(figure, axes)
    return figure


def best_mode(result: Result) -> Figure:
    assert result.pair is not None and result.bound is not None and result.best_mode is not None
    figure, (left, right) = grid(2.2, 2, top=0.15)
    modes, used, domain = result.pair[0].modes, result.bound.modes, result.pair[0].scan.domain
    mode_shape(left, domain, modes, used, result.best_mode, color=VERMILION)
    axis, field = (np.arange(len(used)) if modes.center is None else modes.center[used]), result.best_mode
    if modes.pulse_fwhm is not None:
        axis, field = pulse_field(modes, used, result.best_mode)
    lit = np.abs(field) > 0.1 * np.abs(field).max()
    size = 2 if modes.pulse_fwhm else 6 if len(used) < 20 else 3
    points(right, axis[lit], np.degrees(np.angle(field[lit])), color=VERMILION, markersize=size)
    if modes.center is None:
        mode_ticks(right.xaxis, [modes.names[index] for index in used])
    right.set(
        xlabel=left.get_xlabel(), xlim=left.get_xlim(), ylabel="phase (°)", ylim=(-190, 190), yticks=[-180, 0, 180]
    )
    return figure


def _method_lines(axes: Axes, x: np.ndarray, sweep: Sweep, ends: Mapping[str, float]) -> None:
    for method, style in METHOD_STYLES.items():
        across, rates, label = x, sweep[method], METHOD_NAMES[method]
        if method in ends:
            # The line ends at the threshold itself, not at the next point of the grid.
            across, rates = np.append(x[rates > 0], 100 * ends[method]), np.append(rates[rates > 0], 0)
            axes.plot(across[-1:], [0], "o", color=style["color"], markersize=5, clip_on=False, zorder=4)
        axes.plot(across, rates, **style, **named(label))
    axes.set(ylabel="bits per sifted detection", ylim=(0, 1.02), xlim=(x[0], x[-1]))


def against_qber(result: Result, sweep: Sweep) -> Figure:
    figure, (axes,) = grid(3.0)
    _method_lines(axes, 100 * sweep["qber"], sweep, result.thresholds)
    if result.estimate.qber <= sweep["qber"][-1]:
        axes.axvline(100 * result.estimate.qber, color=GREY, linewidth=0.8)
    axes.set_xlabel("error rate, equal in both bases (%)")
    legend(figure, axes)
    return figure


def against_loss(curves: Mapping[str, np.ndarray], result: Result) -> Figure:
    figure, (axes,) = grid(2.8)
    losses = curves["loss_db"]
    axes.plot(losses, curves["attack"], "--", color=VERMILION, **named("left by a time-shift attack"))
    axes.plot(losses, curves["certified"], **METHOD_STYLES["tight"], **named("certified"))
    if result.gate and result.whole_gate and result.gate.signal:
        here = 10 * np.log10(result.gate.signal / result.whole_gate.gain)
        axes.plot([here], [result.key_rate], "o", color="black", markersize=6, clip_on=here < 0, **named("this gain"))
    axes.set(xlabel="channel loss (dB)", ylabel="bits per sifted detection", ylim=(0, None), xlim=(0, losses[-1]))
    legend(figure, axes)
    return figure


def papers_figure(result: Result, sweep: Sweep) -> Figure:
    """The paper's key-rate figure: solid from P1 and P2, dashed from the closed form; and the other methods."""
    figure, axes = grid(2.7, 3, gap=0.65)
    percent = 100 * sweep["qber"]
    for each, name, label in ((axes[0], "p_succ", "filtering probability"), (axes[1], "phase_error", "phase error")):
        each.plot(percent, sweep[name], color=ORANGE)
        each.plot(percent, sweep[f"closed_form_{name}"], **METHOD_STYLES["closed_form"])
        each.set(ylabel=label, ylim=(0, None), xlim=(0, percent[-1]))
    _method_lines(axes[2], percent, sweep, result.thresholds)
    for each in axes:
        each.set_xlabel("error rate (%)")
    legend(figure, axes[2])
    return figure


def against_ratio(result: Result, sweep: Sweep) -> Figure:
    figure, (axes,) = grid(3.0)
    _method_lines(axes, sweep["max_ratio"], sweep, {})
    axes.set(
        xscale="log",
        xlabel=f"max ratio, at error rates of {result.estimate.qber:.2%} (Z) and {result.estimate.qber_x:.2%} (X)",
    )
    log_axis(axes.xaxis, 1, sweep["max_ratio"][-1])
    legend(figure, axes)
    return figure


def against_distance(study: LinkStudy) -> Figure:
    figure, (axes,) = grid(3.3)
    columns, clock = study.curves, study.link.clock_rate
    styles = METHOD_STYLES | {"mismatch_ignored_insecure": {"color": VERMILION, "linewidth": 5, "alpha": 0.35}}
    shown = []
    for curve, label in CURVES.items():
        rates = np.where(columns[curve] > 0, columns[curve] * (clock or 1), np.nan)
        marker = {"marker": "o", "markersize": 3 + styles[curve].get("linewidth", 2)} if len(rates) == 1 else {}
        label += "" if (rates > 0).any() else " (no key)"
        axes.plot(columns["distance_km"], rates, **styles[curve], **marker, **named(label))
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
