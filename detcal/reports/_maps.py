"""Figures of a scan over two axes."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colors, patches, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from characterize import Modes

from ._canvas import WIDTH, colour_bar, grid, short


def maps(modes: Modes, layers: Sequence[tuple[str, np.ndarray, bool]], window: np.ndarray | None = None) -> Figure:
    """One map for each (title, value per mode, whether it is a ratio). ``window`` lists the modes to frame."""
    columns = len(layers) if len(layers) < 4 else (len(layers) + 1) // 2
    rows = -(-len(layers) // columns)
    right, height = 0.75 if columns > 1 else WIDTH / 2.2, {3: 2.0, 4: 1.6}.get(columns, 2.7)
    figure, axes = grid(height * rows + 0.25, columns, rows, gap=0.85 if columns > 3 else 1.0, right=right, row_gap=0.7)
    for index, (each, (title, values, is_ratio)) in enumerate(zip(axes, layers, strict=False)):
        _map(figure, each, modes, values, is_ratio, window)
        labels = [f"{short(name, 20)} ({modes.units})" for name in modes.axes]
        each.set(xlabel=labels[0] * (index + columns >= len(layers)), ylabel=labels[1] * (not index % columns))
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
