"""Alice's states and Bob's analysers on the Poincaré sphere. Shapes tell them apart, so that grey print does too."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from keyrate.receiver import IDEAL, PLACES

from ._canvas import BLUE, GREY, VERMILION, fixed_ticks, grid, legend, named

# Each view's title, and its turn about the vertical and its tilt, in degrees. The first faces the ideal states.
_VIEWS = (("Facing the plane of Z and X", 0, 0), ("From the side, and above", -55, 20))
_LABEL_RADIUS = 1.27


def on_the_sphere(states: Mapping[int, np.ndarray], analysers: np.ndarray) -> Figure:
    """Both sets are turned together, so that the analysers lie nearest to the ideal ones, with Z0 on top."""
    upright, ideal = Rotation.align_vectors(IDEAL, analysers)[0], np.array(IDEAL)
    figure, axes = grid(3.8, 2, top=0.55, gap=0.1, right=0.8)
    angles = np.linspace(0, 2 * np.pi, 181)
    circle = np.column_stack([np.cos(angles), np.zeros(len(angles)), np.sin(angles)])
    for each, (title, turn, tilt) in zip(axes, _VIEWS, strict=True):
        # Afterwards the columns are right, depth and up.
        view = Rotation.from_euler("zx", [turn, tilt], degrees=True)
        each.plot(*circle.T[::2], color=GREY, linewidth=0.9)
        for great in (circle, circle[:, [0, 2, 1]]):
            x, depth, y = view.apply(great).T
            each.plot(x, y, color=GREY, linewidth=0.5, linestyle=":")
            each.plot(x, np.where(depth < 0, y, np.nan), color=GREY, linewidth=0.7)
        seen, bob = view.apply(ideal)[:, ::2], (view * upright).apply(analysers)[:, ::2]
        alice = (view * upright).apply(np.array(list(states.values())))[:, ::2]
        for end in bob:
            each.plot([0, end[0]], [0, end[1]], color=BLUE, linewidth=0.7)
        each.plot(*seen.T, "+", color="black", markersize=15, markeredgewidth=0.6, **named("ideal"))
        each.plot(
            *bob.T, "s", color=BLUE, fillstyle="none", markersize=9, markeredgewidth=1.4, **named("Bob's analysers")
        )
        each.plot(*alice.T, "o", color=VERMILION, markersize=5.5, **named("Alice's states"))
        for index, (place, point) in enumerate(zip(PLACES, seen, strict=True)):
            x, y = point * _LABEL_RADIUS / np.linalg.norm(point)
            each.text(x, y, place if index in states else f"{place}\nnot\nsent", ha="center", va="center")
        each.set(xlim=(-1.45, 1.45), ylim=(-1.2, 1.4), aspect="equal", title=title)
        each.spines[:].set_visible(False)
        fixed_ticks(each.xaxis, [])
        fixed_ticks(each.yaxis, [])
    legend(figure, axes[0])
    return figure
