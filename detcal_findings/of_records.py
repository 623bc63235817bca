"""What can go wrong as Bob's time tags are joined with Alice's record. Times are in seconds, on Bob's tagger."""

from collections.abc import Sequence

from ._finding import finding, joined

_CUT = "Tally the parts before and after it apart"


def _silence(silence: tuple[float, float] | None) -> str:
    return f" Bob's record has a gap of {silence[1]:.3g} s from {silence[0]:.6f} s." if silence else ""


# Refusals


@finding
def window_too_wide(window: float, span: float, period: float) -> str:
    return (
        f"a window of {window * 1e9:.4g} ns and the span of {span * 1e9:.4g} ns must fit into one period, which may be "
        f"as short as {period * 1e9:.4g} ns. Otherwise a photon could reach two windows"
    )


@finding
def calibrated_on_the_key(tags: str) -> str:
    return (
        f"this datasheet was made from {tags} itself, and Eve controls that light. She could set the delays, the "
        "efficiencies and the limits. Make the datasheet from a run under your own pulsed light, with the link blocked"
    )


@finding
def no_clock(clock: float, reach: float, sync: str | None) -> str:
    marks = "the clicks show" if sync is None else f"the sync channel {sync} shows"
    return (
        f"{marks} no pulses within {reach * 1e6:g} ppm of {clock / 1e6:.9g} MHz. Check --clock and --tick. It takes "
        "over 1,000 clicks of the pulses to find them"
    )


@finding
def no_match(lost: float | None) -> str:
    clock = "" if lost is None else f" The clock was lost at {lost:.6f} s."
    return (
        f"the clicks match Alice's states at no offset.{clock} Check that the records are of one run, and the order of "
        "--detectors. For a very short or faint run, give --first-pulse"
    )


@finding
def nothing_left(start: int) -> str:
    return f"no click is left for the block, which could start at pulse {start:,}. The records barely overlap"


@finding
def wrong_first_pulse() -> str:
    return "the bits are unrelated from the start, so the offset is wrong. Leave --first-pulse out, and it is found"


@finding
def swapped(given: Sequence[str], better: Sequence[str]) -> str:
    return (
        f"the channels are swapped: Alice's states fit --detectors {','.join(better)}, and not {','.join(given)}. "
        "Give that order, and any --delays in it too"
    )


@finding
def clock_lost(start: float, end: float, sync: str | None, silence: tuple[float, float] | None) -> str:
    cause = "The light went off" if sync is None else "The sync failed"
    return (
        f"the clock is lost by {start:.6f} s: the tags up to {end:.6f} s miss the pulses.{_silence(silence)} {cause}, "
        f"or a clock jumped or drifted too fast. {_CUT}"
    )


@finding
def slipped(time: float, pulse: int, silence: tuple[float, float] | None) -> str:
    return (
        f"the bits are unrelated from about pulse {pulse:,}, at {time:.6f} s.{_silence(silence)} A record has a gap or "
        f"extra rows there, the clock slipped by whole pulses, or only noise came. {_CUT}"
    )


@finding
def hold_off_too_short(time: float) -> str:
    return f"at {time:.6f} s the clock has drifted so far that the hold-off's rounds no longer last for it. {_CUT}"


# Warnings


@finding
def hold_off_lengthened(stated: int, applied: int) -> str:
    return f"Alice's clock runs fast, so the hold-off was applied as {applied:,} rounds, not {stated:,}."


@finding
def clicks_lost() -> str:
    return "A hold-off needs every click, and Eve could cause such a loss with bright light"


@finding
def silent(start: float, length: float, count: int) -> str:
    more = f", the longest of {count:,}" if count > 1 else ""
    return (
        f"Bob's record has a gap of {length:.3g} s from {start:.6f} s{more}. A key needs every click, so if the tagger "
        "paused, tally the parts apart."
    )


@finding
def sync_ends(time: float) -> str:
    return f"The sync stops at {time:.6f} s. From there on the clock keeps its last rate."


@finding
def tags_end_early(time: float, pulse: int) -> str:
    return f"Bob's tags end at {time:.6f} s, with pulse {pulse:,}, but Alice's record goes on."


@finding
def pulses_end_early(time: float, pulse: int) -> str:
    return f"Alice's record ends at {time:.6f} s, near pulse {pulse:,}, but Bob's tags show more pulses."


@finding
def window_missed(start: float, end: float, share: float, best: float) -> str:
    return (
        f"Between {start:.4f} s and {end:.4f} s, as few as {share:.0%} of the clicks lie in the window, against "
        f"{best:.0%} elsewhere. The light faded, or the clock lagged."
    )


@finding
def detectors_miss_window(names: Sequence[str], share: float, best: float) -> str:
    return (
        f"On channel {joined(names)}, as few as {share:.0%} of the clicks lie in the window, against {best:.0%} on "
        "another. Measure the delays again with `detcal datasheet`; never fit them to this run."
    )
