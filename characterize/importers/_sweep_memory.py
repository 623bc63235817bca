"""The dead time and afterpulses by which a sweep is corrected: from a datasheet, or as stated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from characterize.checks import InputError, require_between, require_positive
from characterize.datasheets import Datasheet, DetectorSheet, Unknown, datasheet_file, read_datasheet
from characterize.files import plain, sha256, warning
from characterize.model import (
    DATASHEET_EPSILON,
    CountModel,
    Detector,
    gate_period,
    lost_gates,
    lost_time,
)
from characterize.tables import Recipe
from detcal_findings import of_corrections, of_sweeps

from ._datasheet import SAME_RATE, channel_pairs, in_memory, matched_channels


@dataclass(frozen=True, eq=False)
class Correction:
    """A count model, the standard errors of its dead time and afterpulse probability, and their ``sheet``."""

    model: CountModel
    gate_rate: float | None = None
    dead_error: float = 0.0
    afterpulse_error: float = 0.0
    sheet: DetectorSheet | None = None


def corrections(
    detectors: Sequence[Detector], source: str, recipe: Recipe, measured: object, notes: list[str]
) -> tuple[dict[str, Correction], tuple[tuple[str, str], ...]]:
    """By detector; and the name and digest of the datasheet's file. One that was ``measured`` in Python has none."""
    found = {each.name: _stated(each, source) for each in detectors}
    datasheet: Datasheet | None = in_memory(measured)
    inputs: tuple[tuple[str, str], ...] = ()
    if datasheet is None and recipe.datasheet is not None:
        path = datasheet_file(recipe.datasheet)
        datasheet, inputs = read_datasheet(path), ((plain(str(path)), sha256(path)),)
    if datasheet is None:
        if recipe.datasheet_channels is not None:
            raise InputError("--datasheet-channels names the channels of a datasheet. Give that with --datasheet")
        return found, inputs
    matched = matched_channels(list(found), list(datasheet.detectors), channel_pairs(recipe.datasheet_channels))
    if left := [name for name in found if name not in matched]:
        notes.append(warning(of_corrections.without_datasheet(left)))
    for name, channel in matched.items():
        found[name] = _measured(name, found[name], datasheet.detectors[channel], notes)
    return found, inputs


def _stated(detector: Detector, source: str) -> Correction:
    name = detector.name
    require_positive(**{f"the gate rate of {name}": detector.gate_rate})
    require_between(f"the afterpulse probability of {name}", detector.afterpulse or 0, 0, 0.99)
    require_between(f"the dead time of {name}", detector.dead_time or detector.dead_gates or 0, 0, math.inf)
    if source == "continuous" and detector.dead_gates:
        raise InputError(f"{name}: dead gates need counts in gates. Give --gates or --gate-rate, or a dead_time")
    if source != "continuous" and detector.dead_time and not (detector.gate_rate or detector.dead_gates):
        raise InputError(f"{name}: with gates, a dead time needs --gate-rate")
    return Correction(CountModel.of(source, detector), detector.gate_rate)


def _measured(name: str, stated: Correction, sheet: DetectorSheet, notes: list[str]) -> Correction:
    """What the datasheet lacks stays as stated."""
    model, period = stated.model, gate_period(sheet)
    if period and stated.gate_rate and abs(stated.gate_rate * period - 1) > SAME_RATE:
        raise InputError(of_corrections.other_gate_rate(name, stated.gate_rate, 1 / period))
    rate = stated.gate_rate or (1 / period if period and model.gated else None)
    if model.gated and not rate:
        raise InputError(of_corrections.needs_gate_rate(name))
    found = replace(stated, gate_rate=rate, sheet=sheet)
    dead = lost_gates(sheet, rate) if model.gated and rate else lost_time(sheet)
    if isinstance(dead, Unknown):
        notes.append(warning(of_sweeps.not_in_datasheet(name, "dead time")))
    else:
        # Anywhere within its margin, it has this standard deviation.
        found = replace(found, model=replace(model, dead=dead.value), dead_error=dead.margin / math.sqrt(3))
    if isinstance(after := sheet.afterpulse(DATASHEET_EPSILON), Unknown) or after.value >= 1:
        notes.append(warning(of_sweeps.not_in_datasheet(name, "afterpulse probability")))
    else:
        # A free-running detector's afterpulses may all fall between the counter's gates.
        error = math.hypot(after.error, after.value) if model.gated and not period else after.error
        found = replace(found, model=replace(found.model, afterpulse=max(after.value, 0)), afterpulse_error=error)
    notes += [warning(f"{name}: {of_corrections.of_tags(text)}") for text in sheet.warnings]
    return found
