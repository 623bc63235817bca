"""The panels that say what to change: the routes to a key, a shutter's width, and the two ways to a key length."""

from collections.abc import Sequence
from functools import partial

from detcal.advice import (
    WHY_SO_WIDE,
    Choice,
    advise,
    advised_shutter,
    choices,
    dead_ends,
    limits,
    shortest_shutter,
    shutters,
)
from detcal.output import percent, rate_text
from detcal.results import Rated, Result

from ._panels import Content
from ._rate_plots import against_width


def _flags_cell(words: Sequence[str]) -> str:
    """One flag a line, so that none breaks after its dashes."""
    return " ".join(words).replace(" --", "\n--")


def advice_panel(result: Rated) -> Content:
    routes, ends = result.routes or advise(result), dead_ends(result)
    rows = [[each.action, _flags_cell(each.flags or "–"), rate_text(each.key_rate, 3), each.basis] for each in routes]
    text = f"{limits(result) or ''} "
    if not rows:
        text += "No change of timing, shutter or counting time was found that would raise this rate."
        return Content(text, items=ends)
    if result.zero_rate:
        text = "Each route gives a key by itself. Add its flags to the same command to get its rate and conditions."
    else:
        text += f"Each change below is taken by itself, against the present {rate_text(result.key_rate, 3)} bits."
    header = ["route to a key" if result.zero_rate else "change", "flags to add", "new rate", "how sure"]
    return Content(text, tables=[[header, *rows]], items=ends)


def shutter_panel(result: Result, ideal: float) -> Content | None:
    """Only beside a zero rate that a shutter would mend. Equal detectors would give the ``ideal`` rate."""
    if result.pair is None or result.zero_rate is None or (advised := advised_shutter(result)) is None:
        return None
    tried, unit = list(shutters(result)), result.pair[0].modes.units or ""
    rows = [
        [f"{each.width:.4g}", str(len(each.used)), " ".join(each.flags), rate_text(each.rated.key_rate, 3)]
        for each in tried
    ]
    caption = "Certified rates, each for the best position at its width. The lines only guide the eye."
    if any("assume_diagonal" in each.changes for each in tried):
        caption += " The rates take the detectors as instantaneous."
    text = f"{WHY_SO_WIDE} Here that is {advised.width:.4g} {unit}. Any row's flags give its rate."
    draw = partial(against_width, tried, advised, ideal, shortest_shutter(result.pair[0]), unit)
    return Content(
        text, draw=draw, caption=caption, tables=[[[f"width ({unit})", "modes", "flags to add", "rate"], *rows]]
    )


def choices_panel(result: Result, forecasts: Sequence[Choice]) -> Content | None:
    """With ``forecasts`` on a link it compares their bits, and else the asymptotic rates."""
    if not (found := forecasts or choices(result, outline=True)):
        return None
    text = (
        "A key length holds against any attack and any number of photons, so Bob needs one of these. Give its flags to "
        "`detcal keylength` or `detcal link --pulses`, with this calibration, in place of any others for a shutter, "
        "a hold-off or four phases. "
    )
    if study := next((each.study for each in found if each.study), None):
        text += (
            f"The forecasts are for {study.pulses:.6g} pulses over {study.distance_km:g} km, at "
            f"{percent(study.link.misalignment)} misalignment, each with its best protocol."
        )
    elif not forecasts:
        text += (
            "The rates are in bits per sifted detection, in the asymptotic limit and for one photon at Bob. They leave "
            "out what dead time and afterpulses cost. With --link and --pulses, the report forecasts a block's bits."
        )
    rows = [
        ["", *(each.name for each in found)],
        ["secret bits" if forecasts else "asymptotic rate", *(_amount(each) for each in found)],
        ["needs", *(each.needs for each in found)],
        ["flags", *(_flags_cell(each.flags) or "none" for each in found)],
        ["a length holds only", *(_conditions(each) for each in found)],
    ]
    return Content(text, tables=[rows])


def _conditions(choice: Choice) -> str:
    if choice.certified.zero_rate:
        return "–"
    return "\n".join(f"if {each.text}" for each in choice.certified.conditions)


def _amount(choice: Choice) -> str:
    if refusal := (choice.study or choice.certified).zero_rate:
        return f"No key length ({refusal.code}). {refusal.message}"
    if choice.study:
        return f"{choice.study.key_length:,}"
    return f"No forecast: {choice.no_forecast}." if choice.no_forecast else rate_text(choice.key_rate, 3)
