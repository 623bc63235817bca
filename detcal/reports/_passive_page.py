"""What a passive receiver's report says."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from detcal.advice import WORTHWHILE, Choice, mended_rates, restoring_window
from detcal.output import down, rate_text
from detcal.results import BIASES, PassiveResult, Study, bias_table
from keyrate.asymptotic import binary_entropy
from keyrate.receiver import PLACES

from ._advice_panels import advice_panel
from ._mode_panels import add_efficiencies
from ._panels import Content, Page
from ._rate_plots import passive_against_qber
from ._study_panels import add_studies

_QBERS = 0.115 * np.linspace(0, 1, 13) ** 1.4


def add_panels(page: Page, result: PassiveResult, studies: Sequence[Study], _forecasts: Sequence[Choice]) -> None:
    add_studies(page, result, studies)
    page.add("Limits and advice", partial(advice_panel, result), shown=True)
    names, window = result.detectors, restoring_window(result)
    titles = " / ".join(names[:2]), " / ".join(names[2:]), "Z / X"
    ratios = [(title, *sides) for title, sides in zip(titles, BIASES.values(), strict=True)]
    compared = "Below, each over the mean of all", lambda values: values / values.mean(axis=0)
    add_efficiencies(page, result, ratios, compared, window.modes if window else None)
    page.add("How far Eve can bias the receiver", partial(_biases, result))
    page.add("Which detector to fix first", partial(_detectors, result))
    page.add("Rate against QBER", partial(_against_qber, result))
    page.add("Assumptions", lambda: Content(items=result.assumptions))


def _biases(result: PassiveResult) -> Content | None:
    if not any(ends for each in result.biases.values() for ends in each.values()):
        return None
    text = (
        "The range of each ratio over all superpositions of the modes in use. The rate allows for more than the fit "
        "shows: for its uncertainty, and for any mode in which each detector keeps its least share."
    )
    return Content(text, tables=[bias_table(result)])


def _detectors(result: PassiveResult) -> Content | None:
    if not (rates := mended_rates(result)) or (receiver := result.certified.receiver) is None:
        return None
    rows = [
        [name, place, down(100 * share, 1) + "%", rate_text(rates[name], 3)]
        for name, place, share in zip(result.detectors, PLACES, receiver.shares.min(axis=0), strict=True)
    ]
    best = max(rates, key=rates.__getitem__)
    first = f"Fix {best} first." if rates[best] > result.key_rate + WORTHWHILE else "No single detector is to blame."
    text = (
        f"{first} Each row predicts the rate if that detector alone responded as the others do, and were at least as "
        "efficient as its partner."
    )
    return Content(text, tables=[[["detector", "place", "least share of the clicks", "rate once fixed"], *rows]])


def _against_qber(result: PassiveResult) -> Content | None:
    if result.certified.receiver is None:
        return None
    # Not floored at zero, so that the lines cross it where the key ends.
    entropy, receiver = np.array([binary_entropy(each) for each in _QBERS]), result.certified.receiver
    leak = result.options.ec_efficiency * entropy
    secrecy = np.array([replace(result, qber=qber, qber_x=qber).rate_of(receiver).secrecy for qber in _QBERS])
    draw = partial(passive_against_qber, _QBERS, secrecy - leak, 1 - entropy - leak, result.qber)
    return Content(draw=draw, caption="The vertical line marks this report's QBER in Z.")
