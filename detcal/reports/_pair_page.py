"""What a pair's report says."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from detcal.advice import Choice
from detcal.output import BUDGET_NAMES, METHOD_NAMES, down, rate_text, up
from detcal.results import LengthResult, Result, Study, rate_table, typical_rates
from detcal_findings import of_bounds, of_gates
from keyrate import sweep_qber
from reconstruct.confidence import Risk, budget_of

from . import _rate_plots
from ._advice_panels import advice_panel, choices_panel, shutter_panel
from ._mode_panels import add_efficiencies, gates_panel, matrices_panel
from ._panels import GATES, Content, Page, Table
from ._scan_plots import first_over_second
from ._study_panels import add_studies

# Closer together near zero, where the rates fall fastest.
_QBERS = 0.115 * np.linspace(0, 1, 11) ** 1.6


def add_panels(page: Page, result: Result, studies: Sequence[Study], forecasts: Sequence[Choice]) -> None:
    """Beside a key, its length and the matrices are the news. Without one, the measurement and the routes are."""
    assert result.pair is not None
    ratios, no_key, ideal = partial(_ratios, result), result.zero_rate is not None, _ideal_rate(result)
    add_studies(page, result, studies)
    page.add("The two matrices", partial(matrices_panel, result.pair), shown=not no_key)
    if result.gates:
        page.add(GATES, partial(gates_panel, result.gates, result.pair, result), shown=no_key)
    else:
        compared = f"The ratio is {' over '.join(result.detectors)}", first_over_second
        add_efficiencies(page, result, [(" / ".join(result.detectors), [0], [1])], compared)
    page.add("Limits and advice", partial(advice_panel, result), shown=no_key)
    if ideal:
        page.add("Rate against shutter width", partial(shutter_panel, result, ideal))
    # With a key from a counted block, Bob has made that choice.
    if ideal and not any(isinstance(each, LengthResult) and each.answer.good for each in studies):
        page.add("Two ways to a key length", partial(choices_panel, result, forecasts))
    page.add("The whole gate", partial(_whole_gate, result))
    # Over a whole gate the extreme ratios lie in tails that Eve cannot use.
    on_modes = result.whole_gate is None and not _unmeasured(result)
    if on_modes:
        page.add("Ratio spectrum", partial(_spectrum, result), ratios)
        page.add("Eve's best mode", partial(_best_mode, result), ratios)
    page.add("What uncertainty costs", partial(_budget, result))
    page.add("Tolerances that were not stated", partial(_tolerances, result))
    if result.whole_gate is not None:
        page.add("Comparison of methods", partial(_whole_gate_rates, result))
    if on_modes:
        page.add("Comparison of methods", partial(_rates, result))
        page.add("Rate against QBER", partial(_against_qber, result), partial(rate_table, result))
    page.add("Assumptions", lambda: Content(items=result.assumptions))


def _ideal_rate(result: Result) -> float:
    """That of equal detectors, which four phase settings reach."""
    return result.estimate.rates["four_phase"]


def _unmeasured(result: Result) -> bool:
    """Whether the scan leaves the matrices open, so that there is not even an estimate to show."""
    obstacle = result.bound.obstacle if result.bound else None
    return obstacle is not None and obstacle.code in ("diagonal_only", "incomplete")


def _whole_gate_rates(result: Result) -> Content | None:
    if result.gate is None or result.whole_gate is None or result.zero_rate:
        return None
    rows = [["whole gate, certified (the rate above)", rate_text(result.key_rate)]]
    if (attack := result.gate.attack(result.whole_gate.gain, result.estimate)) is not None:
        rows.append(["left by the best time-shift attack (estimate, not safe to use)", rate_text(attack)])
    rows.append(["four phase settings (other hardware)", rate_text(_ideal_rate(result))])
    text = "In secret bits per sifted detection, all at this single-photon yield and QBER."
    return Content(text, tables=[[["method", "rate"], *rows]])


def _ratios(result: Result) -> Table:
    ratios = result.estimate.mismatch.ratios
    return [
        ["estimated ratios"],
        [", ".join(f"{ratio:.5g}" for ratio in ratios) if ratios is not None else "not determined"],
    ]


def _rates(result: Result) -> Content:
    text = (
        "In secret bits per sifted detection. The rate above is the certified one in the row "
        f"“{METHOD_NAMES[result.method]}”. The certified rates allow for the calibration's uncertainty; "
        "the estimates do not, and are not safe to use. The paper is Fung, Tamaki, Qi, Lo and Ma, “Security proof of "
        "quantum key distribution with detection efficiency mismatch”. The max ratio is the largest factor by which "
        "one detector is more efficient than the other, in any mode."
    )
    return Content(text, tables=[rate_table(result)])


def _whole_gate(result: Result) -> Content | None:
    study, rates = result.gate, result.estimate
    if study is None or (study.gate.zero_rate and study.gate.zero_rate.code != "uncovered"):
        return None
    if result.options.window is not None and result.whole_gate is None:
        return None
    if (end := result.max_loss) is None:
        reason = study.rate(study.signal or 1.0, rates).zero_rate
        return Content(f"Without blocking any light, no key is certified. {reason.message if reason else ''}")
    reach = f"ends at a channel loss of {down(end, 1)} dB" if math.isfinite(end) else "lasts at any channel loss"
    text = f"At this QBER, the certified key {reach}. {of_gates.one_photon_at_bob()}"
    caption = (
        f"The single-photon yield is {study.signal:.3g} without channel loss. The true rate lies between the curves: "
        "the attack is the best mixture of delays on the measured efficiencies. Dark counts raise a real link's QBER "
        "with its loss, which “detcal link --whole-gate” allows for."
    )
    qber = None if result.whole_gate else study.faked_state_qber
    faked = [] if qber is None else [of_gates.faked_states(qber)]
    draw = partial(_rate_plots.against_loss, study.against_loss(end, rates), result)
    return Content(text, draw=draw, caption=caption, items=faked)


def _spectrum(result: Result) -> Content | None:
    ratios, interval = result.estimate.mismatch.ratios, result.bound.interval if result.bound else None
    if ratios is None:
        reason = result.estimate.mismatch.zero_rate
        return Content(reason.message) if reason and reason.code == "singular" else None
    text = f"Over all superpositions, the estimated ratio runs from {ratios[0]:.5g} to {ratios[-1]:.5g}."
    if interval is None:
        text += " No interval is certified, and noise alone may have caused this spread."
    else:
        text += f" The certified interval is {down(interval[0])} to {up(interval[1])}."
    return Content(text, draw=partial(_rate_plots.spectrum, result))


def _best_mode(result: Result) -> Content | None:
    ratios = result.estimate.mismatch.ratios
    if result.best_mode is None:
        return None
    text = "By the estimate, one detector is insensitive to this mode."
    if ratios is not None:
        first = ratios[-1] * ratios[0] >= 1
        winner, loser = result.detectors if first else result.detectors[::-1]
        text = (
            f"Light in this mode makes {winner} {result.estimate.mismatch.max_ratio:.4g} times as efficient as "
            f"{loser}, by the estimate."
        )
    return Content(text, draw=partial(_rate_plots.best_mode, result))


def _against_qber(result: Result) -> Content:
    sweep = sweep_qber(result.headline.mismatch, _QBERS, ec_efficiency=result.estimate.ec_efficiency)
    caption = "Certified rates. Dots mark where each method's key ends, and the vertical line this report's QBER in Z."
    if result.headline.mismatch.interval is None:
        caption = "Without a certified interval, only four phase settings give key."
    return Content(draw=partial(_rate_plots.against_qber, result, sweep), caption=caption)


def _budget(result: Result) -> Content | None:
    if result.bound is None or result.bound.margin is None or result.whole_gate:
        return None
    shares = budget_of(Risk({}, result.bound.margin.parts))
    rows = [
        [BUDGET_NAMES[name], f"{shares[name] / sum(shares.values()):.0%}", f"{cost:.2g}"]
        for name, cost in result.costs.items()
        if shares.get(name, 0) > 0.005
    ]
    text = (
        "Each source's share of the margin between the fitted and the certified max ratio, and the bits per detection "
        "that removing it alone would gain."
    )
    return Content(text, tables=[[["source", "share", "cost in bits"], *rows]]) if rows else None


def _tolerances(result: Result) -> Content | None:
    if result.bound is None or result.pair is None or result.whole_gate:
        return None
    if not (typical := typical_rates(result.bound, result.options)):
        return None
    unit = result.pair[0].modes.units
    rows = [
        [BUDGET_NAMES[name], of_bounds.tolerance_size(name, size, unit), rate_text(min(rate, result.key_rate))]
        for name, (size, rate) in typical.items()
    ]
    text = (
        f"The rate of {rate_text(result.key_rate)} takes these flaws of the bench as zero, because the scan states no "
        "tolerance for them. Each row predicts the rate with a typical one. State yours on import, with --tolerance."
    )
    return Content(text, tables=[[["not stated", "typical", "rate"], *rows]])
