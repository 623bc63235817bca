"""Figures of a pair of detectors and its key rates."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from detcal.advice import Shutter
from detcal.output import METHOD_NAMES
from detcal.results import Result
from keyrate import Sweep

from ._canvas import BLUE, GREY, METHOD_STYLES, ORANGE, SKY, VERMILION, grid, legend, log_axis, mode_ticks, named
from ._matrix_plots import mode_shape, pulse_field
from ._scan_plots import points, ratio_axis


def spectrum(result: Result) -> Figure:
    figure, (axes,) = grid(2.3)
    ratios, interval = result.estimate.mismatch.ratios, result.bound.interval if result.bound else None
    assert ratios is not None
    points(axes, np.arange(len(ratios)) + 1, ratios, **named("estimate"))
    if interval is not None:
        axes.axhspan(*interval, color=SKY, alpha=0.25, linewidth=0, **named("certified interval"))
    ratio_axis(axes, np.array([*ratios, *(interval or ())]))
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
    size = 6 if len(axis) < 20 else 2.5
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
    axes.set_xlabel("QBER, equal in both bases (%)")
    legend(figure, axes)
    return figure


def passive_against_qber(qbers: np.ndarray, certified: np.ndarray, ideal: np.ndarray, here: float) -> Figure:
    figure, (axes,) = grid(2.6)
    axes.plot(100 * qbers, ideal, "--", color=GREY, **named("four equal detectors"))
    axes.plot(100 * qbers, certified, **METHOD_STYLES["tight"], **named("certified"))
    axes.axvline(100 * here, color=GREY, linewidth=0.8)
    axes.set(xlabel="QBER, equal in both bases (%)", ylabel="bits per sifted Z detection")
    axes.set(xlim=(0, 100 * qbers[-1]), ylim=(0, 1.02))
    legend(figure, axes)
    return figure


def against_width(tried: Sequence[Shutter], advised: Shutter, ideal: float, least: float, unit: str) -> Figure:
    figure, (axes,) = grid(2.6)
    widths, rates = [each.width for each in tried], [each.rated.key_rate for each in tried]
    axes.axhline(ideal, linestyle="--", color=GREY, **named("equal detectors"))
    axes.plot(widths, rates, "o-", color=BLUE, markersize=4, **named("certified"))
    axes.plot([advised.width], [advised.rated.key_rate], "o", color=VERMILION, markersize=8, **named("advised"))
    if least:
        axes.axvspan(0, least, color="#ececec", zorder=0, **named("under three pulse widths"))
    axes.set(xlabel=f"{'shutter' if least else 'window'} width ({unit})")
    axes.set(ylabel="bits per sifted detection", xlim=(0, 1.05 * widths[-1]), ylim=(0, 1.1 * ideal))
    legend(figure, axes)
    return figure


def against_loss(curves: Mapping[str, np.ndarray], result: Result) -> Figure:
    figure, (axes,) = grid(2.8)
    losses = curves["loss_db"]
    axes.plot(losses, curves["attack"], "--", color=VERMILION, **named("left by a time-shift attack"))
    axes.plot(losses, curves["certified"], **METHOD_STYLES["tight"], **named("certified"))
    if result.gate and result.whole_gate and result.gate.signal:
        here = 10 * np.log10(result.gate.signal / result.whole_gate.gain)
        axes.plot([here], [result.key_rate], "o", color="black", markersize=6, clip_on=here < 0, **named("this yield"))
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
        xlabel=f"max ratio, at a QBER of {result.estimate.qber:.2%} (Z) and {result.estimate.qber_x:.2%} (X)",
    )
    log_axis(axes.xaxis, 1, sweep["max_ratio"][-1])
    legend(figure, axes)
    return figure
