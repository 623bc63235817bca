"""A list of clicks to a block of counts."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from characterize import InputError
from characterize.clicks import (
    BlockCounts,
    ClickList,
    Clicks,
    Sample,
    Sifter,
    doubts,
    fields_of_kind,
    fresh_bits,
    seeded_bits,
)
from characterize.files import PathLike, noting_inputs, protect_inputs, require_file, write_together
from characterize.records import Join
from characterize.tables import coded, listed, unknown_setting
from detcal.options import JoinOptions, TableOptions, TallyOptions, split_off
from detcal.output import job
from detcal.results import Rules, TallyResult, rules_of, whole_rounds
from detcal_findings import Finding, of_tallies

from ._tally_records import open_records, with_timing
from ._tally_source import source_of

# Detectors that are named in the wrong order, or unrelated bits, give more errors than any link with key has.
_IMPLAUSIBLE_QBER = 0.25
# With fewer detections, a good link can pass that by chance.
_ENOUGH_DETECTIONS = 100
# A loop shows in every choice at once, and a few of them tell the story.
_MOST_CAUSES = 2


@job
def tally(
    clicks: PathLike | Sequence[PathLike],
    *,
    out: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> TallyResult:
    """The block of counts in a list of clicks, after the hold-off, the double-click rule and sifting.

    ``clicks`` is a file, or the files of one run in their order. They hold the raw key, so keep them secret. A list
    whose choices do not look drawn as stated is refused. With ``alice``, her record of each pulse, ``clicks`` is
    Bob's time tags, and a plot is written beside the block.

    ``options`` are the flags of `detcal tally`, as in ``clock="100 MHz", hold_off="1 us", probability={0.5: 0.8, 0.1:
    0.2}``. ``progress`` is told what fraction is read. With ``out``, the block is written to that file, as CSV.
    """
    asked, joining, table = (
        split_off(TallyOptions, options),
        split_off(JoinOptions, options),
        split_off(TableOptions, options),
    )
    for name in options:
        raise unknown_setting(name, [each.name for kind in (asked, joining, table) for each in fields(kind)], "tally")
    probability, levels, z_probability, states = sent = source_of(asked)
    paths = [Path(clicks)] if isinstance(clicks, str | os.PathLike) else [Path(each) for each in clicks]
    if not paths:
        raise InputError("give at least one list of clicks")
    for path in paths:
        require_file(path)
    source: ClickList | Join
    if joining.alice is None:
        source = ClickList(
            paths,
            list(probability),
            levels,
            asked.names,
            table.settings(),
            hold_off=asked.kind,
            bob_z=asked.bob_z_probability,
        )
    else:
        source = open_records(paths, asked, joining, sent, table.settings())
    three_states = of_tallies.three_states(source.kind.by_state, source.kind.called)
    if states and not source.kind.by_state:
        raise InputError(f"{source.where}: {three_states}. --state-probabilities is for a passive receiver")
    file = None if out is None else _replaceable(Path(out))
    rules = _rules(asked, source)
    if isinstance(source, Join):
        rules, timing = with_timing(rules, joining, source.names, paths[0])
        rounds = max(source.start(timing, progress), rules.rounds)
        parts = source.parts()
    else:
        rounds, parts = rules.rounds, _reported(source, progress)

    bits = fresh_bits if asked.seed is None else seeded_bits(asked.seed)
    rows, timed = len(probability) or 1, rules.time_window is not None
    sifter = Sifter(source.kind, rows, hold_off=rules.hold_off, rounds=rounds, bits=bits, states=states, timed=timed)
    sample = Sample()
    for part in parts:
        sifter.add(part)
        sample.add(part)
    counts = sifter.finish()
    if not any(counts.columns["all_clicks"]):
        raise InputError(f"{source.where}: holds no clicks")
    found = list(doubts(source.kind, sample.columns(), probability, z_probability, asked.bob_z_probability, states))
    if causes := [each.finding for each in found if each.refused]:
        advice = three_states if not states and any(each.refused and each.of_bits for each in found) else ""
        said = of_tallies.not_drawn_as_stated(causes[:_MOST_CAUSES], source.kind.fresh, advice)
        raise InputError(f"{source.where}: {said}")
    findings = (*(each.finding for each in found), *_findings(source, rules, counts, list(probability)))
    result = TallyResult(counts, rules, probability, z_probability, findings, file, states)
    if isinstance(source, Join):
        chosen = rules.hold_off != asked.kind
        result = replace(result, rules=replace(rules, gaps=source.gaps if rules.hold_off == "software" else 0))
        result = replace(result, findings=(*source.findings, *findings), join=source.trace, hold_off_chosen=chosen)
    if file:
        write_together({file: result.table.encode(), **_plot(result)}, ())
    return result


def _reported(source: ClickList, progress: Callable[[float], None] | None) -> Iterator[Clicks]:
    for part, fraction in source.parts():
        yield part
        if progress:
            progress(fraction)


def _plot(result: TallyResult) -> dict[Path, bytes]:
    if not (result.plot and (trace := result.join)):
        return {}
    from detcal.reports import join_figure, png

    protect_inputs([result.plot])
    return {result.plot: png(lambda: join_figure(trace, result.rules.time_window))}


def _replaceable(out: Path) -> Path:
    """Only an earlier tally is replaced. Anything else may be the only copy."""
    protect_inputs([out])
    if out.suffix.lower() in (".xlsx", ".h5", ".hdf5", ".npz", ".npy", ".mat", ".json"):
        raise InputError(f"{out}: a block is written as CSV. End the name in .csv")
    try:
        with noting_inputs(apart=True):
            free = not (out.is_file() and out.stat().st_size) or rules_of(out) is not None
    except (InputError, OSError):
        free = False
    if not free:
        raise InputError(f"{out}: exists already, and is not an earlier tally. Choose another --out, or remove it")
    return out


def _rules(asked: TallyOptions, source: ClickList | Join) -> Rules:
    clock, seconds = asked.hertz, asked.seconds
    return Rules(
        hold_off=asked.kind,
        hold_off_time=whole_rounds(seconds, clock) / clock if seconds and clock else None,
        clock=clock,
        window=isinstance(source, ClickList) and source.window,
        seeded=asked.seed is not None and source.kind.draws_bits,
        z_probability=asked.z_probability if asked.state_probabilities is None else None,
        bob_z_probability=asked.bob_z_probability,
        **dict[str, Any](fields_of_kind(source.kind)),
    )


def _findings(
    source: ClickList | Join, rules: Rules, counts: BlockCounts, intensities: list[float]
) -> Iterator[Finding]:
    if rules.seeded:
        yield of_tallies.seeded()
    for where, unused, notes in source.remarks:
        if unused:
            yield of_tallies.passed_over(where, f"not used: {listed(unused)}")
        for note in coded(notes, "not_read", "left_out", "left_out_as_asked", "not_as_shown"):
            yield of_tallies.passed_over(where, note)
    for level, mu in enumerate(intensities):
        if mu and not any(counts.columns["all_clicks"][level :: len(intensities)]):
            yield of_tallies.intensity_without_clicks(mu)
    for basis in "zx":
        if f"{basis}_errors" not in counts.columns:
            yield of_tallies.blank_bits()
            continue
        errors, detections = (sum(counts.columns[f"{basis}_{name}"]) for name in ("errors", "detections"))
        if detections >= _ENOUGH_DETECTIONS and errors > _IMPLAUSIBLE_QBER * detections:
            yield of_tallies.implausible_errors(basis.upper(), errors / detections)
