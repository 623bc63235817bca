"""Figures of a reconstructed matrix, and of its diagonal over two axes."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import colors, patches, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from characterize import Modes
from reconstruct import DetectorCalibration

from ._canvas import BLUE, GREY, ORANGE, WIDTH, colour_bar, fixed_ticks, grid, legend, mode_ticks, named, short
from ._scan_plots import axis_label, efficiency_label, label_outer, points


def matrix(values: np.ndarray, errors: np.ndarray, modes: Modes) -> Figure:
    size, error = np.abs(values), np.maximum(errors.real, errors.imag)
    phase = np.where(size > 3 * error, np.degrees(np.angle(values)), np.nan)
    panels: tuple = (
        ("magnitude", size, "viridis", {"vmin": 0}),
        ("phase (°)", phase, "twilight_shifted", {"vmin": -180, "vmax": 180}),
        ("standard error", error, "cividis", {"vmin": 0}),
    )
    return _images(panels, modes)


def magnitudes(detectors: Sequence[DetectorCalibration]) -> Figure:
    limits = {"vmin": 0, "vmax": max(np.abs(each.efficiency).max() for each in detectors)}
    panels = [(short(each.name, 28), np.abs(each.efficiency), "viridis", limits) for each in detectors]
    return _images(panels, detectors[0].modes)


def _images(panels: Sequence[tuple[str, np.ndarray, str, dict]], modes: Modes) -> Figure:
    """Each has a title, its entries, their colours and limits. Only phases can be negative."""
    figure, axes = grid(2.35, len(panels), gap=0.85, right=0.85 + 1.2 * (3 - len(panels)))
    names = modes.label or [str(index) for index in range(len(modes))]
    for each, (title, data, colours, limits) in zip(axes, panels, strict=True):
        image = each.imshow(data, cmap=mpl.colormaps[colours].with_extremes(bad="white"), aspect="auto", **limits)
        box = each.get_position()
        scale = colour_bar(figure, (box.x1 + 0.008, box.y0, 0.012, box.height), image).yaxis
        scale.set_major_locator(ticker.FixedLocator([-180, 0, 180]) if limits["vmin"] < 0 else ticker.MaxNLocator(3))
        scale.set_major_formatter(ticker.FormatStrFormatter("%.3g"))
        each.set(title=title, xlabel="mode", ylabel="mode" if each is axes[0] else "")
        each.spines[:].set_visible(True)
        mode_ticks(each.xaxis, names, 4 if modes.label is None else 3)
        mode_ticks(each.yaxis, names, 4) if each is axes[0] else fixed_ticks(each.yaxis, [])
    return figure


def maps(modes: Modes, layers: Sequence[tuple[str, np.ndarray, bool]], window: np.ndarray | None = None) -> Figure:
    """One map for each (title, value per mode, whether it is a ratio). ``window`` lists the modes to frame."""
    columns = len(layers) if len(layers) < 4 else (len(layers) + 1) // 2
    rows = -(-len(layers) // columns)
    right, height = 0.75 if columns > 1 else WIDTH / 2.2, {3: 2.0, 4: 1.6}.get(columns, 2.7)
    figure, axes = grid(height * rows + 0.25, columns, rows, gap=0.85 if columns > 3 else 1.0, right=right, row_gap=0.7)
    for index, (each, (title, values, is_ratio)) in enumerate(zip(axes, layers, strict=False)):
        _map(figure, each, modes, values, is_ratio, window)
        labels = [f"{short(name, 20)} ({modes.units})" for name in modes.axes]
        label_outer(each, index, columns, len(layers), *labels)
        each.set_title(short(title, 28))
    for each in axes[len(layers) :]:
        each.remove()
    return figure


def _map(
    figure: Figure, axes: Axes, modes: Modes, values: np.ndarray, is_ratio: bool, window: np.ndarray | None
) -> None:
    assert modes.grid is not None
    (across, column), (upward, row) = (np.unique(each, return_inverse=True) for each in modes.grid.T)
    image = np.full((len(upward), len(across)), np.nan)
    image[row, column] = np.log(np.where(values > 0, values, np.nan)) if is_ratio else values
    reach = max(np.abs(np.nan_to_num(image, posinf=0, neginf=0)).max(), 1e-3)
    style: dict = (
        {"cmap": "PuOr", "norm": colors.Normalize(-reach, reach)} if is_ratio else {"cmap": "viridis", "vmin": 0}
    )
    x, y = _edges(across), _edges(upward)
    mesh, box = axes.pcolormesh(x, y, image, rasterized=True, **style), axes.get_position()
    scale = colour_bar(figure, (box.x1 + 0.008, box.y0, 0.012, box.height), mesh).yaxis
    scale.set_major_locator(ticker.FixedLocator([-reach, 0, reach]) if is_ratio else ticker.MaxNLocator(3))
    scale.set_major_formatter(
        ticker.FuncFormatter(
            lambda value, _: f"{np.exp(value) if is_ratio else value:.{2 if is_ratio and value < -2.3 else 3}g}"
        )
    )
    axes.spines[:].set_visible(True)
    if window is not None and len(window) < len(modes):
        corner = x[column[window].min()], y[row[window].min()]
        size = x[column[window].max() + 1] - corner[0], y[row[window].max() + 1] - corner[1]
        for colour, width in (("white", 3.2), ("black", 1.4)):
            axes.add_patch(patches.Rectangle(corner, *size, fill=False, edgecolor=colour, linewidth=width))


def _edges(centres: np.ndarray) -> np.ndarray:
    steps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    return np.concatenate([[centres[0] - steps[0] / 2], centres + np.append(steps, steps[-1])[: len(centres)] / 2])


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
