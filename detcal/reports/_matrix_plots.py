"""Figures of a reconstructed matrix."""

import math
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from characterize import Modes
from reconstruct import DetectorCalibration

from ._canvas import BLUE, GREY, ORANGE, axis_label, colour_bar, fixed_ticks, grid, legend, mode_ticks, named
from ._scan_plots import efficiency_label, points


def matrix(values: np.ndarray, errors: np.ndarray, modes: Modes) -> Figure:
    figure, axes = grid(2.35, 3, gap=0.85, right=0.85)
    size, error = np.abs(values), np.maximum(errors.real, errors.imag)
    phase = np.where(size > 3 * error, np.degrees(np.angle(values)), np.nan)
    panels: tuple = (
        ("magnitude", size, "viridis", {"vmin": 0}),
        ("phase (°)", phase, "twilight_shifted", {"vmin": -180, "vmax": 180}),
        ("standard error", error, "cividis", {"vmin": 0}),
    )
    names = modes.label or [str(index) for index in range(len(modes))]
    for each, (title, data, colours, limits) in zip(axes, panels, strict=True):
        image = each.imshow(data, cmap=mpl.colormaps[colours].with_extremes(bad="white"), aspect="auto", **limits)
        box = each.get_position()
        scale = colour_bar(figure, (box.x1 + 0.008, box.y0, 0.012, box.height), image).yaxis
        scale.set_major_locator(ticker.FixedLocator([-180, 0, 180]) if "phase" in title else ticker.MaxNLocator(3))
        scale.set_major_formatter(ticker.FormatStrFormatter("%.3g"))
        each.set(title=title, xlabel="mode", ylabel="mode" * (each is axes[0]))
        each.spines[:].set_visible(True)
        mode_ticks(each.xaxis, names, 4 if modes.label is None else 3)
        mode_ticks(each.yaxis, names, 4) if each is axes[0] else fixed_ticks(each.yaxis, [])
    return figure


def mode_shape(axes: Axes, domain: str, modes: Modes, used: np.ndarray, amplitudes: np.ndarray, **style: Any) -> None:
    """A mode's intensity: as a pulse shape where the modes are pulses, and else mode by mode."""
    if modes.center is not None and modes.pulse_fwhm is not None:
        axis, field = pulse_field(modes, used, amplitudes)
        axes.plot(axis, np.abs(field) ** 2 / np.abs(field).max() ** 2, **style)
        axes.set(xlabel=axis_label(domain, modes), ylabel="intensity (peak = 1)", ylim=(0, 1.05))
        return
    axis = np.arange(len(used)) if modes.center is None else modes.center[used]
    style.update(marker="o", linestyle="none", markersize=6 if len(used) < 20 else 3)
    axes.plot(axis, np.abs(amplitudes) ** 2, **style)
    axes.set(
        xlabel="mode" if modes.center is None else axis_label(domain, modes),
        ylabel="share of the light",
        ylim=(-0.05, 1.05),
    )
    if modes.center is None:
        mode_ticks(axes.xaxis, [modes.names[index] for index in used])
        axes.set_xlim(-0.5, len(used) - 0.5)


def pulse_field(modes: Modes, used: np.ndarray, amplitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    assert modes.center is not None and modes.pulse_fwhm is not None
    center, width = modes.center[used], modes.pulse_fwhm
    axis = np.linspace(center.min() - 2 * width, center.max() + 2 * width, max(300, 8 * len(used)))
    return axis, np.exp(-2 * math.log(2) * ((axis[:, None] - center) / width) ** 2) @ amplitudes


def eigenmodes(detector: DetectorCalibration) -> Figure:
    figure, (left, right) = grid(2.5, 2)
    assert (
        detector.eigenvalues is not None and detector.eigenmodes is not None and detector.eigenvalue_errors is not None
    )
    used = np.arange(len(detector.modes))
    points(left, used + 1, detector.eigenvalues[::-1], detector.eigenvalue_errors[::-1])
    left.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, min_n_ticks=1))
    left.set(xlabel="eigenmode, most efficient first", ylabel=efficiency_label(detector), xlim=(0.5, len(used) + 0.5))
    for column, color, line, label in (
        (-1, BLUE, "-", "most efficient mode"),
        (0, ORANGE, "--", "least efficient mode"),
    ):
        amplitudes = detector.eigenmodes[:, column]
        mode_shape(
            right, detector.scan.domain, detector.modes, used, amplitudes, color=color, linestyle=line, **named(label)
        )
    legend(figure, right)
    return figure


def coherence(detector: DetectorCalibration) -> Figure:
    figure, (axes,) = grid(2.3)
    test = detector.coherence
    assert test is not None
    points(axes, test.delay, test.departure, color=BLUE, **named("a pair of modes"))
    delays, group = np.unique(np.round(test.delay / test.delay.max(), 6), return_inverse=True)
    noise = 3 * np.bincount(group, test.error) / np.bincount(group)
    axes.plot(
        delays * test.delay.max(), noise, "--", marker="_", markersize=10, color=GREY, **named("3 standard errors")
    )
    axes.set(xlabel=f"distance between the modes ({detector.modes.units})", ylabel="relative departure", ylim=(0, None))
    legend(figure, axes)
    return figure
