"""A detector's efficiency and dark rate against a setting."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from characterize.sweeps import CountSweep, Curve, DetectorSweep, TurnOn
from detcal.results import setting_label

from ._canvas import BLUE, grid, legend, log_axis, named, short

# More curves than this are told apart by a few of their colours.
_NAMED = 5


def _points(axes: Axes, curve: Curve, along: int, name: str, **style: Any) -> np.ndarray:
    found = [(p.setting[along], each.value, each.error) for p in curve.points if (each := getattr(p, name))]
    x, y, error = shown = np.array([row for row in found if row[1] > 0 or name != "dark_rate"]).reshape(-1, 3).T
    axes.vlines(x, y - error, y + error, color=style["color"], linewidth=0.8)
    axes.plot(x, y, "o", **style)
    if left := [point.setting[along] for point in curve.points if point.left_out]:
        on_axis = axes.get_xaxis_transform()
        axes.plot(left, [0] * len(left), "x", color=style["color"], markersize=6, transform=on_axis, clip_on=False)
    return shown


def against_setting(sweep: CountSweep, detector: DetectorSweep) -> Figure:
    """A colour for each value of a second setting. Under a fit lie its residuals."""
    curves, along = detector.curves, sweep.along
    fitted = any(isinstance(curve.fit, TurnOn) for curve in curves)
    figure, axes = grid(4.3, 2, 2, heights=[2.2, 1], top=0.4) if fitted else grid(3.0, 2, top=0.4)
    rated = any(point.efficiency for point in detector.points)
    response, per = "efficiency" if rated else "signal", f"per {sweep.per}"
    for index, curve in enumerate(curves):
        colour = mpl.colormaps["viridis"](0.85 * index / (len(curves) - 1)) if len(curves) > 1 else BLUE
        label = {}
        if curve.held is not None and index % -(-len(curves) // _NAMED) == 0:
            label = named(f"{curve.held:g} {sweep.units[1 - along] or sweep.over[1 - along]}")
        x, y, _ = _points(axes[0], curve, along, response, color=colour, **label)
        _points(axes[1], curve, along, "dark_rate", color=colour)
        if isinstance(fit := curve.fit, TurnOn) and fit.converged and len(x):
            fine = np.linspace(x.min(), x.max(), 200)
            axes[0].plot(fine, fit(fine), color=colour, linewidth=1, linestyle="-" if fit.fits else "--")
            errors = [p.counting_error or each.error for p in curve.points if (each := getattr(p, response))]
            axes[2].plot(x, (y - fit(x)) / errors, "o", color=colour)
    if dark := [point.dark_rate.value for point in detector.points if point.dark_rate and point.dark_rate.value > 0]:
        low, high = min(dark) / 2, max(dark) * 2
        axes[1].set(yscale="log", ylim=(low, high))
        log_axis(axes[1].yaxis, low, high)
    if fitted:
        axes[2].axhspan(-3, 3, color="0.92", zorder=0)
        axes.pop().remove()
    labels = "efficiency" if rated else f"signal {per}", f"dark counts {per}", "residual / error"
    settings = [point.setting[along] for point in detector.points]
    margin = 0.04 * (np.ptp(settings) or 1)
    for each, text in zip(axes, labels, strict=False):
        limits = min(settings) - margin, max(settings) + margin
        each.set(xlabel=short(setting_label(sweep, along), 40), ylabel=text, xlim=limits)
    if len(sweep.over) > 1:
        legend(figure, axes[0])
    return figure
