"""A list of clicks to a block of counts."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from characterize import InputError
from characterize.clicks import BlockCounts, ClickList, Sample, Sifter, doubts, fields_of_kind, fresh_bits, seeded_bits
from characterize.files import PathLike, noting_inputs, protect_inputs, require_file, write_atomically
from characterize.tables import coded, listed, unknown_setting
from detcal.options import TableOptions, TallyOptions, split_off
from detcal.output import job
from detcal.results import Rules, TallyResult, rules_of, whole_rounds
from detcal_findings import Finding, of_tallies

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
    whose choices do not look drawn as stated is refused.

    ``options`` are the flags of `detcal tally`, as in ``clock="100 MHz", hold_off="1 us", probability={0.5: 0.8, 0.1:
    0.2}``. ``progress`` is told what fraction is read. With ``out``, the block is written to that file, as CSV.
    """
    asked, table = split_off(TallyOptions, options), split_off(TableOptions, options)
    for name in options:
        raise unknown_setting(name, [each.name for kind in (asked, table) for each in fields(kind)], "tally")
    probability, levels, z_probability, states = source_of(asked)
    names = asked.detectors.split(",") if isinstance(asked.detectors, str) else asked.detectors
    paths = [Path(clicks)] if isinstance(clicks, str | os.PathLike) else [Path(each) for each in clicks]
    if not paths:
        raise InputError("give at least one list of clicks")
    for path in paths:
        require_file(path)
    source = ClickList(
        paths,
        list(probability),
        levels,
        names and list(map(str, names)),
        table.settings(),
        hold_off=asked.kind,
        bob_z=asked.bob_z_probability,
    )
    three_states = of_tallies.three_states(source.kind.by_state, source.kind.called)
    if states and not source.kind.by_state:
        raise InputError(f"{source.where}: {three_states}. --state-probabilities is for a passive receiver")
    file = None if out is None else _replaceable(Path(out))
    rules = _rules(asked, source)

    bits = fresh_bits if asked.seed is None else seeded_bits(asked.seed)
    sifter = Sifter(
        source.kind, len(probability) or 1, hold_off=rules.hold_off, rounds=rules.rounds, bits=bits, states=states
    )
    sample = Sample()
    for part, fraction in source.parts():
        sifter.add(part)
        sample.add(part)
        if progress:
            progress(fraction)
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
    if file:
        write_atomically(file, result.table.encode())
    return result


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


def _rules(asked: TallyOptions, source: ClickList) -> Rules:
    clock, seconds = asked.hertz, asked.seconds
    return Rules(
        hold_off=asked.kind,
        hold_off_time=whole_rounds(seconds, clock) / clock if seconds and clock else None,
        clock=clock,
        window=source.window,
        seeded=asked.seed is not None and source.kind.draws_bits,
        z_probability=asked.z_probability if asked.state_probabilities is None else None,
        bob_z_probability=asked.bob_z_probability,
        **fields_of_kind(source.kind),
    )


def _findings(source: ClickList, rules: Rules, counts: BlockCounts, intensities: list[float]) -> Iterator[Finding]:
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
