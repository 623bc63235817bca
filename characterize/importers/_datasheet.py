"""A datasheet given to a scan: its figures become the detectors' attributes, and their margins the tolerances."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from characterize.checks import InputError, quantity
from characterize.datasheets import Datasheet, DetectorSheet, Figure, Unknown, datasheet_file, read_datasheet
from characterize.files import made_from, plain, sha256, warning, warnings_in
from characterize.model import (
    CountModel,
    Detector,
    Limited,
    Scan,
    afterpulse_probability,
    gate_period,
    largest_tolerance,
    lost_gates,
    lost_time,
    most_afterpulses,
    require_valid,
)
from characterize.tables import Recipe, listed
from detcal_findings import of_corrections as say
from detcal_findings import of_datasheets

from ._account import DATASHEET_USE, datasheet_use

# Clocks differ by parts per million, and a rate is often typed to three digits. Anything more is another setting.
SAME_RATE = 0.01
# In standard errors: chance alone would not show such cross-talk.
_CLEARLY = 5.0
# Of a datasheet's warnings, those after which its afterpulses may be the light's doing.
_OF_THE_LIGHT = ("excess_too_large", "excess_unsettled", "excess_like_bunching")


def datasheet_as_text(settings: Mapping[str, Any]) -> dict[str, Any]:
    """As a recipe holds them. A datasheet in memory has no place there."""
    found = dict(settings)
    if in_memory(found.get("datasheet")):
        del found["datasheet"]
    if isinstance(channels := found.get("datasheet_channels"), Mapping):
        found["datasheet_channels"] = ",".join(f"{name}={channel}" for name, channel in channels.items()) or None
    return found


def with_datasheet(scan: Scan, recipe: Recipe, measured: object = None) -> Scan:
    """With the datasheet that was ``measured`` in Python, or else the one that the ``recipe`` names, if any."""
    if (datasheet := in_memory(measured) or recipe.datasheet) is not None:
        return _applied(scan, datasheet, recipe.datasheet_channels, recipe.gate_rate)
    if recipe.datasheet_channels is not None:
        raise InputError("--datasheet-channels names the channels of a datasheet. Give that with --datasheet")
    return scan


def in_memory(given: object) -> Datasheet | None:
    """A datasheet, or the one in the result of `detcal.datasheet`."""
    found = getattr(given, "datasheet", given)
    return found if isinstance(found, Datasheet) else None


def _applied(scan: Scan, datasheet: Datasheet | str, channels: str | None, gate_rate: str | None) -> Scan:
    """``channels`` gives the datasheet's name for a scan's detector, as in "D0=1,D1=2"; the others match by name.

    ``gate_rate`` is for detectors that state none.
    """
    if isinstance(datasheet, Datasheet):
        lines = ["datasheet given in Python"]
    else:
        path = datasheet_file(datasheet)
        datasheet = read_datasheet(path)
        lines = [f"datasheet {path} (SHA-256 {sha256(path)})"]
    lines += [f"measured from {name} (SHA-256 {digest})" for name, digest in datasheet.inputs]
    lines += [warning(say.of_tags(text)) for text in warnings_in(datasheet.notes)]
    detectors, limits = dict(scan.detectors), scan.tolerances.stated
    matched = matched_channels(list(detectors), list(datasheet.detectors), channel_pairs(channels))
    if left := [name for name in detectors if name not in matched]:
        lines.append(warning(say.without_datasheet(left)))
    if reason := _uncorrectable(scan):
        lines.append(warning(reason))
    for name, channel in matched.items():
        sheet = datasheet.detectors[channel]
        vouched = scan.tolerances.afterpulse is not None
        use = _Use(replace(detectors[name], datasheet=sheet), sheet, scan.source != "continuous", vouched)
        if not reason:
            use.correct(None if gate_rate is None else quantity(gate_rate, "Hz", "--gate-rate", bare=True))
        detectors[name] = use.detector
        limits |= {key: max(size, limits.get(key, 0.0)) for key, size in use.tolerances.items()}
        lines.append(f"detector {name} is its channel {channel}: {'; '.join(use.taken) or 'no correction'}")
        lines += [warning(f"{name}: {text}") for text in (*use.warnings, *map(say.of_tags, sheet.warnings))]
    lines += [warning(text) for text in _crosstalk(datasheet, matched)]
    # What an earlier datasheet left in the attributes may still be there, and so its warnings stay.
    lines = [*datasheet_use(scan), *lines]
    metadata = {**scan.metadata, DATASHEET_USE: plain("\n".join(dict.fromkeys(lines)))}
    scan = replace(scan, detectors=detectors, metadata=metadata, tolerances=replace(scan.tolerances, **limits))
    try:
        require_valid(scan)
    except InputError as error:
        raise InputError(*(f"with the datasheet's figures, {problem}" for problem in error.problems)) from None
    return scan


@dataclass
class _Use:
    """One detector as its ``sheet`` is applied. ``pulsed`` scans count gates.

    ``vouched`` says that the scan states a tolerance on its afterpulse probabilities.
    """

    detector: Detector
    sheet: DetectorSheet
    pulsed: bool
    vouched: bool
    tolerances: dict[str, float] = field(default_factory=dict)
    taken: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def correct(self, gate_rate: float | None) -> None:
        if self.detector.gate_rate is None:
            self.detector = replace(self.detector, gate_rate=gate_rate)
        period, rate = gate_period(self.sheet), self.detector.gate_rate
        if period and rate and abs(rate * period - 1) > SAME_RATE:
            raise InputError(say.other_gate_rate(self.detector.name, rate, 1 / period))
        self._take_dead_time(rate or (period and 1 / period))
        self._take_afterpulse(windowed=self.pulsed and not period)
        if "dead_time" in self.tolerances:
            self._doubt_recovery()

    def _doubt_recovery(self) -> None:
        """The dead time's tolerance allows for only a part of what the gaps cannot show."""
        gaps = self.sheet.gaps
        if gaps is None:
            self.warnings.append(say.recovery_not_corrected(of_datasheets.no_gaps()))
        elif isinstance(shown := gaps.recovery, Unknown):
            self.warnings.append(say.recovery_not_corrected(shown.reason))
        elif shown.hidden > (allowed := shown.weak + gaps.hidden_recovery):
            self.taken.append(say.recovery_assumed(allowed, shown.hidden))

    def _take_dead_time(self, rate: float | None) -> None:
        detector, found = self.detector, lost_time(self.sheet)
        if self.pulsed and not isinstance(found, Unknown):
            if not rate:
                raise InputError(say.needs_gate_rate(detector.name))
            found = lost_gates(self.sheet, rate)
        stated = None
        if detector.dead_gates is not None or detector.dead_time is not None:
            stated = CountModel.of("coherent" if self.pulsed else "continuous", detector).dead
        if used := self._accepted("dead_time", found, stated, " gates" if self.pulsed else " s"):
            gates, seconds = (used.value, None) if self.pulsed else (None, used.value)
            self.detector = replace(detector, dead_gates=gates, dead_time=seconds, gate_rate=rate or None)

    def _take_afterpulse(self, windowed: bool) -> None:
        """In a ``windowed`` scan, a free-running detector's afterpulses may fall between the counter's gates."""
        unsteady = any(getattr(text, "code", "") in _OF_THE_LIGHT for text in self.sheet.warnings)
        found = afterpulse_probability(self.sheet, math.inf if unsteady or windowed else self._live_rate())
        if used := self._accepted("afterpulse", found, self.detector.afterpulse, ""):
            self.detector = replace(self.detector, afterpulse=used.value)
            if (upper := most_afterpulses(self.sheet)) - used.value <= largest_tolerance("afterpulse"):
                self.tolerances["afterpulse"] = max(used.margin, upper - used.value)
                self.taken.append(say.with_its_tail(upper))
            elif self.vouched:
                self.warnings.append(say.tail_on_trust(upper))
            else:
                raise InputError(f"detector {self.detector.name}: {say.tail_beyond_tolerance(upper)}")
            if used.value and (unsteady or windowed):
                self.warnings.append(say.afterpulses_may_be_absent(unsteady))

    def _live_rate(self) -> float:
        """Clicks per live second, in the brightest row."""
        model = CountModel.of("coherent" if self.pulsed else "continuous", self.detector)
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = [table.clicks / np.maximum(model.live(table), 0) for table in self.detector.tables.values()]
            most = np.max(np.concatenate([[0.0], *rates]))
            return float(-np.log1p(-most) / (gate_period(self.sheet) or 0.0) if self.pulsed else most)

    def _accepted(self, name: str, found: Limited | Unknown, stated: float | None, unit: str) -> Limited | None:
        """The figure if it can be used, with its tolerance noted. A ``stated`` value stands in where it cannot."""
        if isinstance(found, Unknown):
            self.warnings.append(say.figure_unknown(name, found.reason, stated is not None))
            return None
        scale = found.value if name == "dead_time" else 1.0
        if not found.margin <= scale * largest_tolerance(name):
            if not stated:
                refusal = f"detector {self.detector.name}: {say.figure_too_uncertain(name, *found, unit, False)}"
                raise InputError(" ".join([refusal, *self.sheet.warnings]))
            self.warnings.append(say.figure_too_uncertain(name, *found, unit, True))
            return None
        if stated is not None and abs(stated - found.value) > found.margin:
            self.warnings.append(say.figure_conflicts(name, stated, *found, unit))
        self.tolerances[name] = found.margin and found.margin / scale
        self.taken.append(say.figure_taken(name, *found, unit))
        return found


def _crosstalk(datasheet: Datasheet, matched: Mapping[str, str]) -> Iterator[str]:
    names = {channel: name for name, channel in matched.items()}
    for source, target, chance in (each for pair in datasheet.coincidences for each in pair.crosstalk):
        if {source, target} <= names.keys() and isinstance(chance, Figure) and chance.value > _CLEARLY * chance.error:
            yield say.crosstalk_not_corrected(names[source], names[target], chance.value)


def _uncorrectable(scan: Scan) -> str | None:
    reasons = {"efficiencies": say.efficiencies_not_corrected(), "histograms": say.histograms_not_corrected()}
    return reasons.get(made_from(scan.metadata) or "")


def channel_pairs(channels: str | None) -> dict[str, str]:
    if channels is None:
        return {}
    pairs = [[part.strip() for part in pair.split("=", 1)] for pair in channels.split(",")]
    if any(len(pair) != 2 or not all(pair) for pair in pairs) or len({pair[0] for pair in pairs}) < len(pairs):
        raise InputError(f"--datasheet-channels takes DETECTOR=CHANNEL,..., each detector once; found {channels!r}")
    return {pair[0]: pair[1] for pair in pairs}


def matched_channels(names: list[str], channels: list[str], pairs: dict[str, str]) -> dict[str, str]:
    """The channel of each detector that has one."""
    holds = f"the scan has the detectors {listed(names)}, and the datasheet the channels {listed(channels)}"
    for name, channel in pairs.items():
        if name not in names or channel not in channels:
            raise InputError(f"--datasheet-channels takes DETECTOR=CHANNEL; found {name}={channel}, but {holds}")
    if len(set(pairs.values())) < len(pairs):
        raise InputError("--datasheet-channels gives one channel to two detectors, but each has its own dead time")
    alike = {name: name for name in names if name in channels and name not in pairs.values()}
    if not (matched := alike | pairs):
        example = ",".join(f"{name}={channel}" for name, channel in zip(names, channels, strict=False))
        raise InputError(f"no names match: {holds}. Say which is which, as in --datasheet-channels {example}")
    return matched
