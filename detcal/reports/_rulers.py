"""Ticks and axis labels as plain artists.

Matplotlib builds five artists for each tick, and lays all labels out three times. That took half of a report's time.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT, TICKRIGHT
from matplotlib.text import Text
from matplotlib.transforms import Transform, offset_copy

# In points. A digit of DejaVu Sans is 0.64 of the font's size wide, and a decimal point half that.
_TICK, _PAD, _SIZE = 3.5, 3.5, 8.5
_DIGIT = 0.64 * _SIZE


def draw_rulers(figure: Figure) -> None:
    """Once a figure is complete, draw what each axis would, and hide the axis."""
    for axes in figure.axes:
        _horizontal(figure, axes)
        _vertical(figure, axes)


def _horizontal(figure: Figure, axes: Axes) -> None:
    along, (places, labels, factor) = axes.get_xaxis_transform(), _ticks(axes.xaxis)
    _marks(figure, places, np.zeros(len(places)), TICKDOWN, along)
    below = _moved(figure, along, 0, -_TICK - _PAD)
    for place, label in zip(places, labels, strict=True):
        figure.add_artist(Text(place, 0, label, transform=below, ha="center", va="top", size=_SIZE))
    if title := _titled(axes.get_xlabel(), factor):
        further = _moved(figure, axes.transAxes, 0, -_TICK - 2 * _PAD - _SIZE)
        figure.add_artist(Text(0.5, 0, title, transform=further, ha="center", va="top"))


def _vertical(figure: Figure, axes: Axes) -> None:
    along, (places, labels, factor) = axes.get_yaxis_transform(), _ticks(axes.yaxis)
    edge, outwards, align = (1, 1, "left") if axes.yaxis.get_label_position() == "right" else (0, -1, "right")
    _marks(figure, np.full(len(places), edge), places, TICKRIGHT if edge else TICKLEFT, along)
    beside = _moved(figure, along, outwards * (_TICK + _PAD), 0)
    for place, label in zip(places, labels, strict=True):
        figure.add_artist(Text(edge, place, label, transform=beside, ha=align, va="center_baseline", size=_SIZE))
    if title := _titled(axes.get_ylabel(), factor):
        width = _DIGIT * max((len(label) - (label.count(".") + label.count(" ")) / 2 for label in labels), default=0)
        further = _moved(figure, axes.transAxes, outwards * (_TICK + 2.5 * _PAD + width), 0)
        figure.add_artist(Text(edge, 0.5, title, transform=further, ha=align, va="center", rotation=90))


def _ticks(axis: Axis) -> tuple[np.ndarray, list[str], str]:
    """The places in view, their labels, and any power of ten that those leave out."""
    places, formatter = np.asarray(axis.get_majorticklocs(), dtype=float), axis.get_major_formatter()
    labels = formatter.format_ticks(list(places))
    low, high = sorted(axis.get_view_interval())
    shown = np.flatnonzero((places >= low - 1e-9 * (high - low)) & (places <= high + 1e-9 * (high - low)))
    axis.set_visible(False)
    return places[shown], [labels[index] for index in shown], formatter.get_offset()


def _titled(label: str, factor: str) -> str:
    return f"{label} × {factor}".strip() if factor else label


def _marks(figure: Figure, x: np.ndarray, y: np.ndarray, marker: Any, transform: Transform) -> None:
    style: dict = {"linestyle": "none", "markersize": _TICK, "markeredgewidth": 0.8, "color": "black"}
    figure.add_artist(Line2D(x, y, marker=marker, transform=transform, **style))


def _moved(figure: Figure, transform: Transform, right: float, up: float) -> Transform:
    return offset_copy(transform, figure, right, up, "points")
