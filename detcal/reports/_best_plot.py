"""The key against the setting."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from detcal.results import SettingAdvice

from ._canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, grid, legend, named, short
from ._panels import Content

_COLOURS = BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY
_CAPTION = (
    "Each curve varies one detector and holds the others as advised. It is the search's quick asymptotic estimate, "
    "scaled to the full forecast at the advised setting."
)


def advice_panel(advice: SettingAdvice) -> Content:
    answer = advice.answer
    facts = [*f"{answer.headline} {answer.use}".splitlines(), *(f"Valid if {each.text}." for each in answer.conditions)]
    facts += [*advice.notes, *advice.link_notes]
    if not answer.good:
        return Content(facts=facts)
    return Content(facts=facts, draw=partial(_key_against_setting, advice), caption=_CAPTION)


def _key_against_setting(advice: SettingAdvice) -> Figure:
    """A panel for each setting, with any other one as advised."""
    sweep, clock = advice.sweep, advice.clock_rate
    figure, panels = grid(3.0, len(sweep.over), top=0.45)
    detectors = [detector for each in advice.receivers if not each.zero_rate for detector in each.detectors]
    for axis, axes in enumerate(panels):
        for index, detector in enumerate(detectors):
            best, colour = detector.point.setting, _COLOURS[index % len(_COLOURS)]
            line = sorted(each for each in detector.curve if not np.delete(np.subtract(each, best), axis).any())
            keys = [detector.curve[each] * (clock or 1) for each in line]
            label = named(short(detector.name, 16)) if len(detectors) <= len(_COLOURS) else {}
            axes.plot([each[axis] for each in line], keys, ".-", color=colour, **label)
            axes.plot([best[axis]], [keys[line.index(best)]], "D", color=colour, mec="black", ms=7, zorder=3)
        axes.plot([], [], "D", color="white", mec="black", ms=7, **named("advised"))
        unit = f" ({sweep.units[axis]})" if sweep.units[axis] else ""
        axes.set(xlabel=short(sweep.over[axis] + unit, 40), ylim=(0, 1.05 * axes.get_ylim()[1]))
    panels[0].set_ylabel(f"secret bits per {'second' if clock else 'pulse'}")
    legend(figure, panels[0])
    return figure
