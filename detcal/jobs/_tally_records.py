"""Bob's time tags and Alice's record, from the flags of a tally."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from characterize import InputError
from characterize.datasheets import Unknown, read_datasheet
from characterize.files import sha256
from characterize.importers import load_recipe
from characterize.records import Join, JoinRules, PulseChoices
from characterize.tags import open_tags
from detcal.options import JoinOptions, TallyOptions
from detcal.results import Rules, whole_rounds
from detcal.results.receivers import least_hold_off
from detcal_findings import of_records

from ._tally_source import TallySource


def open_records(
    paths: Sequence[Path],
    asked: TallyOptions,
    joining: JoinOptions,
    source: TallySource,
    table: Mapping[str, Any],
) -> Join:
    """The settings of a ``table`` are for the tags, but for the columns of the other records."""
    if len(paths) > 1:
        raise InputError("with --alice, give one file of time tags")
    columns = dict(table.get("columns", {}))
    named = {name: str(columns.pop(name)) for name in PulseChoices.COLUMNS if name in columns}
    if isinstance(several := columns.get("clicks"), str):
        columns["clicks"] = several.split(",")
    bases = None if joining.bob_bases is None else Path(joining.bob_bases)
    choices = PulseChoices(Path(joining.alice or ""), bases, list(source.probability), source.levels, named)
    kind = choices.kind
    for objection in kind.objections(choices.columns, asked.kind, asked.bob_z_probability):
        raise InputError(f"{choices.records[-1].where}: {objection}")
    if joining.time_window is not None and not kind.takes_window:
        raise InputError(
            f"no key length covers a time window at {kind.called}: light before the window would void rounds according "
            "to Bob's setting. Leave --time-window out. To shut light out, use a gate or a shutter"
        )
    stream = open_tags(paths[0], load_recipe(None, {**table, "columns": columns, **joining.tag_settings}))
    return Join(stream, choices, asked.names)


def with_timing(rules: Rules, joining: JoinOptions, names: Sequence[str], tags: Path) -> tuple[Rules, JoinRules]:
    """Flags overrule the datasheet. Without a hold-off, a window gets the shortest that it allows."""
    if not rules.clock:
        raise InputError("--alice needs --clock, her pulses per second, as in --clock 100MHz")
    window, span, delays = joining.seconds("time_window"), joining.seconds("timing_span"), joining.delay_seconds
    sheet = None if joining.datasheet is None else read_datasheet(joining.datasheet)
    if sheet and window and sha256(tags) in (digest for _, digest in sheet.inputs):
        raise InputError(f"{joining.datasheet}: {of_records.calibrated_on_the_key(str(tags))}")
    if sheet and (delays is None or (window and span is None)):
        if isinstance(timing := sheet.timing(names), Unknown):
            raise InputError(f"{joining.datasheet}: gives no delays: {timing.reason}")
        delays = delays or tuple(map(float, timing.delays))
        span = float(timing.span) if span is None else span
    if delays and len(delays) != len(names):
        raise InputError(f"--delays needs one for each of the {len(names)} detectors, found {len(delays)}")
    if window:
        if delays is None or span is None:
            raise InputError("--time-window needs --datasheet, or else --delays and --timing-span from a calibration")
        if rules.hold_off == "joint" or not (rules.hold_off or sheet):
            raise InputError(
                "--time-window needs a hold-off in software. Give --hold-off, or --datasheet to choose one"
            )
        if sheet and not rules.hold_off:
            if missing := [name for name in names if name not in sheet.detectors]:
                raise InputError(f"{joining.datasheet}: has no detector {missing[0]}. Give --hold-off")
            least = least_hold_off([sheet.detectors[name] for name in names], span)
            rules = replace(rules, hold_off="software", hold_off_time=whole_rounds(least, rules.clock) / rules.clock)
        rules = replace(rules, time_window=window, timing_span=span, delays=delays)
    assert rules.clock
    return rules, JoinRules(
        clock=rules.clock,
        rounds=rules.rounds if rules.hold_off == "software" else 0,
        delays=delays,
        window=window,
        span=span or 0.0,
        first_pulse=joining.seconds("first_pulse"),
    )
