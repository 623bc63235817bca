"""The figure beside a block that was joined from raw records."""

import numpy as np
from matplotlib.figure import Figure

from characterize.records import JoinTrace
from detcal.output import time_unit

from ._canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, grid, legend, log_axis, named

# The QBER is shown in so many steps, so that each has enough errors.
_STEPS = 24


def join_figure(trace: JoinTrace, window: float | None) -> Figure:
    figure, (shape, drift, errors) = grid(6.6, rows=3)
    unit, size = time_unit(trace.reach)
    counts, reach = trace.arrivals[..., 1:-1], trace.reach / size
    edges, delay = np.linspace(-reach, reach, counts.shape[2] + 1), f"arrival after the pulse ({unit})"
    for name, each, colour in zip(trace.detectors, counts.sum(axis=0), (BLUE, ORANGE, GREEN, PURPLE), strict=False):
        shape.stairs(each, edges, color=colour, linewidth=1.3, baseline=None, **named(f"channel {name}"))
    top = 2.0 * max(counts.sum(axis=0).max(), 20)
    shape.set(yscale="log", xlim=(-reach, reach), ylim=(0.7, top), xlabel=delay, ylabel="clicks")
    log_axis(shape.yaxis, 0.7, top)

    span, time = (trace.times[0], trace.times[-1]), "Bob's time (s)"
    image = np.sqrt(counts.sum(axis=1).T)
    drift.imshow(image, cmap="Blues", origin="lower", aspect="auto", extent=(*span, -reach, reach))
    drift.set(xlabel=time, ylabel=f"arrival ({unit})")
    if window:
        shape.axvspan(-reach / 2, reach / 2, color=GREY, alpha=0.12, linewidth=0, **named("window"))
        drift.hlines([-reach / 2, reach / 2], *span, color=GREY, linestyle="--", linewidth=0.9)

    starts = np.arange(0, len(counts), -(-len(counts) // _STEPS))
    middles = (trace.times[starts] + trace.times[np.append(starts[1:], -1)]) / 2
    bases = {"QBER in Z": (0, 1), "QBER in X": (2, 3)} if len(trace.detectors) > 2 else {"QBER": (0, 1)}
    for (name, detectors), colour in zip(bases.items(), ("black", VERMILION), strict=False):
        wrong, sifted = (np.add.reduceat(each, starts) for each in trace.errors(detectors))
        seen = sifted > 0
        qber, error = 100 * wrong[seen] / sifted[seen], 100 * np.sqrt(np.maximum(wrong[seen], 1)) / sifted[seen]
        errors.plot(middles[seen], qber, ".-", color=colour, label=name)
        errors.fill_between(middles[seen], qber - error, qber + error, color=colour, alpha=0.15, linewidth=0)
    errors.set(xlim=span, ylim=(0, None), xlabel=time, ylabel="QBER (%)")
    errors.legend(loc="lower right", ncols=2)
    legend(figure, shape)
    return figure
