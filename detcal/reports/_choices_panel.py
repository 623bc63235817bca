"""The panel that sets a shutter with a hold-off beside four phase settings."""

from collections.abc import Sequence

from detcal.advice import Choice, choices
from detcal.output import percent, rate_text
from detcal.results import Result

from ._panels import Content, flags_cell


def choices_panel(result: Result, forecasts: Sequence[Choice]) -> Content | None:
    """With ``forecasts`` on a link it compares their bits, and else the asymptotic rates."""
    if not result.estimate.rates["four_phase"] or not (found := forecasts or choices(result)):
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
        ["flags", *(flags_cell(each.flags) or "none" for each in found)],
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
