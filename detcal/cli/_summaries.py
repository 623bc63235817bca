"""A result on one screen: the number, its use, its conditions, and then what there is room for."""

from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast

from characterize import Scan
from characterize.importers import import_remarks, import_warnings
from detcal import results
from detcal.advice import after_length, dead_ends, flags_for, limits, next_step
from detcal.jobs import Outcome
from detcal.output import chance, percent, rate_text, up
from detcal.results import BlockStudy, LengthResult, LinkStudy, PassiveResult, Rated, Result
from detcal_findings import Answer, conditions, joined, of_lengths, of_swaps
from reconstruct.bounds import detector_warnings, is_about_blocking, scan_warnings

from ._terminal import height, say, say_command, say_list, say_table, say_written

# A screen of 24 lines, less the pointer to --details and two for the files written.
_LINES = 21
_WARNING_LINES = 8
_DEMO_OPTIONS = ("window", "joint_hold_off", "late_afterpulse", "z_probability", "ec_efficiency")
# By a warning's code, the condition that says the same. Those about light outside the modes are `is_about_blocking`.
_SAID_BY = {
    "source_guessed": conditions.SINGLE_PHOTONS,
    "z_probability_guessed": conditions.EVEN_BASES,
    "tuned_on_same_counts": conditions.EARLIER_WEIGHTS,
    "leak_guessed": conditions.ASSUMED_LEAK,
    "seeded_bits": conditions.SECRET_SEED,
    "software_window": conditions.SHUTTER,
    "free_running": conditions.GATED,
    "memory": conditions.NO_MEMORY,
}
_Text = str | Callable[[], str | None] | None


class _Parts(NamedTuple):
    """What follows an answer: ``always``, ``if_room`` in the order of importance, and the rest only in the details.

    What takes time to work out is a function, which is called only if a line is left for it.
    """

    always: Sequence[str | None] = ()
    if_room: Sequence[_Text] = ()
    detailed: Sequence[_Text] = ()
    table: Callable[[], Sequence[Sequence[str]]] | None = None
    detectors: Sequence[Any] = ()


def _worded(text: _Text) -> str | None:
    return text() if callable(text) else text


def _labelled(label: str, text: str | None) -> str | None:
    return text and f"{label}: {text}"


def _of_rate(result: Rated) -> _Parts:
    detectors = result.bound.joint.detectors if result.bound and result.bound.joint else ()
    if not result.zero_rate:
        return _Parts(
            (), [_labelled("Next", next_step(result))], [_labelled("Limits", limits(result))], None, detectors
        )
    routes = ["Routes to a key (asymptotic bits per detection). Flags go on this command:"] if result.routes else []
    for route in result.routes:
        flags = " ".join(route.flags or ["(predicted; needs a new measurement)"])
        routes += [f"{rate_text(route.key_rate, 3)}  {flags}", f"  {route.action}"]
    bases = [f"The rate of {rate_text(route.key_rate, 3)} is {route.basis}." for route in result.routes]
    if len(result.routes) < 2:
        # With no choice of routes, the reason for that is part of the answer.
        return _Parts([*routes, *dead_ends(result)], (), bases, None, detectors)
    return _Parts(routes, dead_ends(result), bases, None, detectors)


def _of_pair(result: Result) -> _Parts:
    """Without a key, the mismatch that the timing scans show is the one number that there is."""
    parts = _of_rate(result)._replace(table=lambda: results.rate_table(result), detectors=result.pair or ())
    measured = result.gates.sentences if result.gates else ()
    if result.gates and result.zero_rate:
        mismatch, *attack = result.gates.comparison
        parts = parts._replace(always=[mismatch, *parts.always], if_room=[*attack, *parts.if_room])
        measured = measured[: len(result.gates.gates)]
    safe = " Only the certified column is safe to use." if result.certified else ""
    return parts._replace(detailed=[*measured, *parts.detailed, f"The table is in bits per sifted detection.{safe}"])


def _of_length(result: LengthResult, details: bool) -> _Parts:
    routes = ["Routes to a key:"] if result.routes else []
    for route in result.routes:
        routes += [f"{route.key_length:,} bits  {' '.join(route.flags or ['(needs a new block)'])}", f"  {route.needs}"]
    span = result.certified.modulator_span
    detailed = [_labelled("Limits", limits(result)), span and of_swaps.hold_the_phase(*span)]
    if_room: list[_Text] = [lambda: result.prediction, lambda: _labelled("Next", next_step(result))]
    if result.tunes_slowly and not details:
        if_room = [_labelled("Next", after_length(result, with_gain=False))]
        if result.exact_intensities:
            if_room.insert(0, of_lengths.exact_intensities())
    return _Parts([*routes, result.mismatch_gain], if_room, detailed, None, result.certified.detectors)


def _of_link(study: LinkStudy) -> _Parts:
    return _Parts(if_room=[f"Note: {note}" for note in study.notes], table=lambda: results.link_table(study))


def _of_blocks(study: BlockStudy) -> _Parts:
    losses = sorted(
        ((share, name) for name, share in results.budget_shares(study).items() if name != "key"), reverse=True
    )
    shares = ", ".join(f"{results.BUDGET_LABELS[name]} {share:.0%}" for share, name in losses if share > 0.005)
    return _Parts(
        [shares and f"Next: {' '.join(results.block_sentences(study))}"],
        [f"Note: {note}" for note in study.notes],
        [shares and f"Limits: of the key detections, {shares}."],
        (lambda: results.budget_table(study)) if study.budget else None,
        study.certified.detectors,
    )


_PARTS: dict[type, Callable[[Any], _Parts]] = {
    Result: _of_pair,
    PassiveResult: lambda result: _of_rate(result)._replace(table=lambda: results.bias_table(result)),
    LinkStudy: _of_link,
    BlockStudy: _of_blocks,
}


def say_answer(result: Rated | results.Study, details: bool, best_mu: float | None = None) -> None:
    answer = result.answer
    parts = _of_length(result, details) if isinstance(result, LengthResult) else _PARTS[type(result)](result)
    best = [f"The best mu at this distance is {best_mu:.3g}."] if best_mu and answer.good else []
    lines = [*str(answer).splitlines()[1:], *best, *filter(None, parts.always)]
    say(answer.headline, "bold" if answer.good else "bold red")
    say("\n".join(lines))
    if details:
        say("\n".join(filter(None, map(_worded, [*parts.if_room, *parts.detailed]))))
        if parts.table:
            say_table(parts.table())
        say_list(
            "Conditions",
            (f"{each.code}: {each.text}\n  Why: {each.reason}\n  How: {each.remedy}" for each in answer.conditions),
        )
    routine = [text for each in parts.detectors for text in _routine(each.scan)]
    routine += [text for text in result.warnings if _is_said(text, answer)]
    room = _LINES - sum(map(height, [answer.headline, *lines]))
    say_remarks(result.warnings, result.assumptions, details, room, routine, parts.if_room)


def _routine(scan: Scan) -> set[str]:
    """The choices that an import made by itself, such as the grid of modes."""
    return set(import_remarks(scan)) - set(import_warnings(scan))


def _is_said(warning: str, answer: Answer) -> bool:
    """Without a key, what Bob must block is left to the routes."""
    codes = [each.code for each in answer.conditions]
    if is_about_blocking(warning):
        return not codes or conditions.BLOCKING.code in codes
    same = _SAID_BY.get(getattr(warning, "code", ""))
    return same is not None and same.code in codes


def say_remarks(
    warnings: Sequence[str],
    assumptions: Sequence[str],
    details: bool,
    room: int = _WARNING_LINES,
    routine: Collection[str] = (),
    if_room: Iterable[_Text] = (),
) -> None:
    """Unless ``details`` are wanted: the warnings that are not ``routine`` and fit, but at least one."""
    if details:
        say_list("Warnings", results.merged(warnings), "yellow")
        say_list("Assumptions", assumptions)
        return
    pressing, used, left = results.merged(text for text in warnings if text not in routine), 0, 0
    for text in (f"Warning: {each}" for each in pressing):
        if used and used + height(text) > min(room, _WARNING_LINES):
            left += 1
        else:
            say(text, "yellow")
            used += height(text)
    for each in if_room:
        if used < room and (further := _worded(each)) and used + height(further) <= room:
            say(further)
            used += height(further)
    if left:
        say(f"--details has {left} more warning{'s' if left > 1 else ''}, and the rest.", "yellow")
    elif assumptions or routine:
        say("--details has the reasons, the notes and every assumption.")


def say_outcome(outcome: Outcome, details: bool) -> None:
    result, detectors, scan = outcome.result, outcome.calibration.detectors, outcome.calibration.scan
    if result is not None:
        say_answer(result, details)
    if result is None or details:
        for name, detector in detectors.items():
            word, sentence = results.verdict(detector, result)
            repeated = result is not None and result.zero_rate is not None and result.zero_rate.message == sentence
            say(f"{name}: {word}." + (" The reason is above." if repeated else f" {sentence}"), "bold")
            say("  " + "; ".join(f"{label} {value}" for label, value in results.key_texts(detector)))
            say(f"  {results.coherence_sentence(detector)}" if detector.coherence else "")
    if result is None:
        if gates := results.measured_gates(list(detectors.values())):
            say("\n".join(gates.comparison))
        found = [text for detector in detectors.values() for text in detector_warnings(detector)]
        say_remarks([*scan_warnings(scan), *found], (), details, routine=_routine(scan))
    if outcome.length is not None:
        say_answer(outcome.length, details)
    say_written(outcome.files)


def say_demo(outcome: Outcome, out: Path, with_length: bool) -> None:
    """The key length, and then the way to it, with each figure once."""
    rate, length, detectors = cast(Result, outcome.result), outcome.length, outcome.calibration.detectors
    assert length is not None
    if with_length:
        say(f"Simulated: {length.answer.headline}", "bold")
        say(str(length).partition("\n")[2])
    fits = joined([chance(each.fit_test.p_value) for each in detectors.values()])
    spans = [
        f"{min(each.eigenvalues):.0%} to {max(each.eigenvalues):.0%} for {name}"
        for name, each in detectors.items()
        if each.eigenvalues is not None
    ]
    say("\nHow two simulated detectors led to that key:", "bold")
    modes = len(outcome.calibration.scan.modes)
    say(f"1. A scan with fringes probed {modes} arrival times (modes). Fits: p = {fits}.")
    say(f"2. It gave two efficiency matrices: {joined(spans)}.")
    say(f"   Behind a shutter, Eve can favour one by a factor of at most {up(rate.headline.mismatch.max_ratio, 3)}.")
    bits, qber = rate_text(rate.key_rate, 3), percent(rate.estimate.qber)
    say(f"3. That leaves {bits} bits per detection at {qber} QBER, for single photons.")
    say("4. A laser's finite block of counts keeps less. This gives the length above:")
    stated = {name: getattr(length.options, name) for name in _DEMO_OPTIONS}
    block = ["--block", str(out / "simulated-block.csv")]
    say_command(["detcal", "keylength", str(out / "calibration.h5"), *block, *flags_for(stated)])
    say(f"Open {out / 'index.html'} to see the scan and the matrices.", "bold")
