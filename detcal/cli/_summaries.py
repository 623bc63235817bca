"""A result on one screen: the answer, what limits it, and what to do next."""

import itertools
import math
from collections.abc import Iterable, Sequence

from detcal.advice import Choice, dead_ends, limits, next_step, shared_conditions
from detcal.jobs import Outcome
from detcal.output import rate_text
from detcal.results import (
    BUDGET_LABELS,
    BlockStudy,
    LengthResult,
    LinkStudy,
    PassiveResult,
    Rated,
    Result,
    bias_table,
    block_sentences,
    budget_shares,
    budget_table,
    coherence_sentence,
    key_texts,
    link_table,
    measured_gates,
    merged,
    rate_table,
    verdict,
)
from detcal_findings import of_swaps
from reconstruct.bounds import detector_warnings, is_about_blocking, scan_warnings

from ._terminal import say, say_list, say_table, say_written

_COLUMNS, _WARNING_LINES = 80, 8


def say_remarks(warnings: Sequence[str], assumptions: Sequence[str], details: bool, room: int = _WARNING_LINES) -> None:
    """Unless ``details`` are wanted, only as many warnings as leave the answer on the screen."""
    if details:
        say_list("Warnings", warnings, "yellow")
        say_list("Assumptions", assumptions)
        return
    # What Bob must block, and what uncertainty costs, are said above already, so those warnings give way first.
    ordered = sorted(
        merged(warnings), key=lambda text: is_about_blocking(text) or getattr(text, "code", "") == "lost_to_uncertainty"
    )
    lines = itertools.accumulate(math.ceil((len(text) + 12) / _COLUMNS) for text in ordered)
    shown = ordered[: max(sum(used <= room for used in lines), 1)]
    for text in shown:
        say(f"Warning: {text}", "yellow")
    left = len(ordered) - len(shown)
    counts = [f"{left} more warning{'s' * (left > 1)}"] * bool(left)
    counts += [f"all {len(assumptions)} assumptions"] * bool(assumptions)
    if counts:
        say(f"--details or --json lists {' and '.join(counts)}.")


def say_conditions(rates: Iterable[tuple[str, str]]) -> None:
    """Under a table of rates, given as (name, condition). Those that share their conditions are named together."""
    names: dict[str, list[str]] = {}
    for name, condition in rates:
        names.setdefault(condition, []).append(name)
    for condition, alike in names.items():
        say(f"{'Each rate' if len(names) == 1 else 'The rate of ' + ', '.join(alike)} holds only {condition}.", "bold")


def say_routes(answer: Rated) -> None:
    if answer.routes:
        say("Routes to a key, in bits per sifted detection (asymptotic). Add a route's flags to this command:", "bold")
    for route in answer.routes:
        say(f"{rate_text(route.key_rate, 3)}  {' '.join(route.flags or ['(needs a new measurement)'])}", "bold")
        say(f"  {route.needs}")
    if answer.routes:
        say(shared_conditions(answer))
    for reason in dead_ends(answer):
        say(reason)


def say_length_routes(answer: LengthResult) -> None:
    if answer.routes:
        say("\nRoutes to a key:", "bold")
    for route in answer.routes:
        say(f"{route.key_length:,} bits  {' '.join(route.flags or ['(needs a new block)'])}", "bold")
        say(f"  {route.needs}")


def say_answer(answer: Rated | LengthResult, details: bool) -> None:
    """Without a key, what was measured comes first, and the routes to a key follow the verdict."""
    routed = False
    if isinstance(answer, Result) and (answer.zero_rate or details) and (gates := answer.gates):
        say("\n".join(gates.sentences))
    say(answer, "bold red" if answer.zero_rate else "bold")
    if answer.zero_rate and not isinstance(answer, LengthResult):
        say_routes(answer)
        routed = bool(answer.routes)
    elif answer.zero_rate and isinstance(answer, LengthResult):
        say_length_routes(answer)
    else:
        for label, text in (("Limits", limits(answer)), ("Next", next_step(answer))):
            if text:
                say(f"{label}: {text}")
    if isinstance(answer, LengthResult) and (span := answer.certified.modulator_span):
        say(of_swaps.hold_the_phase(*span))
    if isinstance(answer, LengthResult) and answer.prediction:
        say(answer.prediction)
    if details and isinstance(answer, Result):
        say_table(rate_table(answer))
        say("In bits per sifted detection." + " Only the certified column is safe to use." * bool(answer.certified))
    elif details and isinstance(answer, PassiveResult):
        say_table(bias_table(answer))
    say_remarks(answer.warnings, answer.assumptions, details, _WARNING_LINES // 2 if routed else _WARNING_LINES)


def say_link(study: LinkStudy | BlockStudy, best_mu: float | None, details: bool) -> None:
    say(study, "bold red" if study.zero_rate else "bold")
    if isinstance(study, BlockStudy):
        losses = sorted(((share, name) for name, share in budget_shares(study).items() if name != "key"), reverse=True)
        if shares := [f"{BUDGET_LABELS[name]} {share:.0%}" for share, name in losses if share > 0.005]:
            say(f"Limits: of the key detections, {', '.join(shares)}.")
            say(f"Next: {' '.join(block_sentences(study))}")
    elif best_mu and not study.zero_rate:
        say(f"The best mu at this distance is {best_mu:.3g}.")
    if details and (isinstance(study, LinkStudy) or study.budget):
        say_table(link_table(study) if isinstance(study, LinkStudy) else budget_table(study))
    for note in study.notes:
        say(f"Note: {note}")
    say_remarks(study.warnings, study.assumptions, details)


def say_choices(forecasts: Sequence[Choice]) -> None:
    studies = [(each, each.study) for each in forecasts if each.study]
    link = studies[0][1]
    say(f"\nTwo ways to a key length, forecast for {link.pulses:.6g} pulses over {link.distance_km:g} km:", "bold")
    for choice, study in studies:
        say(f"{study.key_length:,} bits with {choice.name}. {choice.needs}")
    say("The report lists the flags and conditions of each.")


def say_outcome(outcome: Outcome, details: bool) -> None:
    result, detectors = outcome.result, outcome.calibration.detectors
    if result is None or details:
        for name, detector in detectors.items():
            word, sentence = verdict(detector, result)
            repeated = result is not None and sentence in str(result)
            say(f"{name}: {word}." + (" The reason is below." if repeated else f" {sentence}"), "bold")
            say("  " + "; ".join(f"{label} {value}" for label, value in key_texts(detector)))
            say(f"  {coherence_sentence(detector)}" if detector.coherence else "")
    if result is None:
        if gates := measured_gates(list(detectors.values())):
            say("\n".join(gates.comparison))
        found = [text for detector in detectors.values() for text in detector_warnings(detector)]
        say_remarks([*scan_warnings(outcome.calibration.scan), *found], (), details)
    else:
        say_answer(result, details)
    if outcome.choices:
        say_choices(outcome.choices)
    if outcome.length is not None:
        say("\nOne simulated block with four phase settings:" if outcome.choices else "")
        if details:
            say_answer(outcome.length, details)
        else:
            say(outcome.length, "bold")
    say_written(outcome.files)
