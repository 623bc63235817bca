"""What the gaps between a detector's clicks show, and what they cannot."""

from ._finding import finding, fixed

_TEST_THE_LIGHT = "Repeat the run with steady light at half the rate: true afterpulsing stays the same."


no_level = fixed("the gaps are too few, or too nearly equal, to show the rate at which the light alone causes clicks")
recovery_hidden = fixed("an excess of clicks right after the dead time, such as afterpulses, hides the recovery")
recovery_unseen = fixed("the recovery is too fast to be seen with this many clicks at this rate")
no_decay = fixed("too few afterpulses stand out from the light to show their decay")


def _time(seconds: float) -> str:
    scale, unit = next(((s, u) for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= s), (1e-9, "ns"))
    return f"{seconds / scale:.4g} {unit}"


@finding
def too_few_gaps(gaps: int) -> str:
    return f"there are only {gaps} gaps between clicks"


@finding
def histogram_too_short(end: float) -> str:
    return f"the histogram ends at {_time(end)}, before over a third of the gaps do; record at least five mean gaps"


@finding
def edge_unseen(shortest: float) -> str:
    return f"the dead time is at most {_time(shortest)}, but the clicks are too sparse or the bins too wide to show it"


@finding
def edge_between_pulses(period: float) -> str:
    return f"the dead time ends before the next light pulse, {_time(period)} later; steady light would show it"


@finding
def hold_off_too_long(hold_off: float, longest: float) -> str:
    return (
        f"at this count rate the light hides afterpulses later than {_time(longest)}, and the hold-off is "
        f"{_time(hold_off)}; record with dimmer light"
    )


@finding
def excess_too_large(excess: float) -> str:
    return (
        f"The excess of clicks after a click is {excess:.0%}, which is more likely flickering or bunched light than "
        f"afterpulsing. {_TEST_THE_LIGHT}"
    )


@finding
def excess_unsettled(time: float) -> str:
    return (
        f"Clicks are still in excess {_time(time)} after a click. Either the light flickers or drifts, and the "
        "afterpulse probability reads high, or afterpulses outlast its span, and it reads low. The upper limit counts "
        "this excess. Repeat the run with steady, dimmer light."
    )


@finding
def excess_like_bunching(peak: float, error: float) -> str:
    return (
        "Flickering or bunched light could cause all of the reported afterpulsing. Such light can double the rate "
        f"after a click, and the peak here, {peak:.2f} ± {error:.2f} times the settled rate, is too uncertain to rule "
        f"that out. {_TEST_THE_LIGHT}"
    )


@finding
def slow_recovery(time: float) -> str:
    return (
        f"Clicks are scarce for up to {_time(time)} after a click, from a slow recovery, or antibunched or chopped "
        "light. The afterpulse probability leaves that time out, and its upper limit counts every click in it. "
        "Dimmer, steady light lowers the limit."
    )


@finding
def coarse_edge(width: float, error: float) -> str:
    return (
        f"The dead time ends somewhere in a bin of {_time(width)}, so the afterpulse probability may be off by up to "
        f"{error:.2g}. Its upper limit allows for that."
    )


@finding
def double_triggers(gaps: int) -> str:
    return (
        f"Gaps shorter than half the dead time: {gaps:,}. They count as afterpulses, but may be double triggers of "
        "the time tagger. Check its threshold and the cable's termination."
    )
