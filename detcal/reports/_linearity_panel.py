"""A detector's nonlinearity at each light level, beside the dead time that fits it best."""

import numpy as np
from matplotlib.figure import Figure

from characterize.sweeps import Linearity
from detcal.results import levels_table, linearity_facts

from ._canvas import BLUE, GREY, ORANGE, grid, legend, log_axis, named
from ._panels import Content

_MEANINGS = {
    "levels": "The nonlinearity is the share of the efficiency in weak light that is lost.",
    "two_beams": "The nonlinearity is (A + B)/AB − 1, with the dark counts taken from all three.",
}


def linearity_content(found: Linearity) -> Content:
    return Content(
        facts=linearity_facts(found),
        draw=(lambda: _plot(found)) if any(each.nonlinearity for each in found.levels) else None,
        caption=f"{_MEANINGS[found.method]} Bars are one standard error.",
        tables=[levels_table(found)],
        fold="Each level",
    )


def _plot(found: Linearity) -> Figure:
    rate, loss, error, fitted = np.array(
        [(e.rate, e.nonlinearity.value, e.nonlinearity.error, e.explained) for e in found.levels if e.nonlinearity]
    ).T
    figure, (top, below) = grid(4.2, rows=2, heights=[2, 1], row_gap=0.4)
    top.errorbar(rate, 100 * loss, 100 * error, fmt="none", color=BLUE, linewidth=0.8)
    top.plot(rate, 100 * loss, "o", color=BLUE, **named("measured"))
    top.plot(rate, 100 * fitted, color=ORANGE, zorder=1, **named("best dead time"))
    top.set_ylabel("nonlinearity (%)")
    # Faint levels have errors that would hide the rest.
    reach = 100 * max(abs(loss[error <= np.median(error)]).max(), 3 * np.median(error))
    top.set_ylim(max(top.get_ylim()[0], -1.2 * reach), min(top.get_ylim()[1], 1.2 * max(reach, 100 * loss[-1])))
    below.axhspan(-2, 2, color=GREY, alpha=0.15, linewidth=0)
    below.plot(rate, (loss - fitted) / error, "o", color=BLUE)
    below.set(xlabel="clicks a gate" if found.gated else "clicks a second", ylabel="difference / error")
    for axes in (top, below):
        axes.set_xscale("log")
        log_axis(axes.xaxis, rate[rate > 0].min(), rate.max())
    legend(figure, top)
    return figure
