"""The measured settings that give the most key on a link. Each is rated as `detcal link` rates a stated receiver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from characterize import InputError
from characterize.datasheets import DetectorSheet
from characterize.sweeps import CountSweep, DetectorSweep, SweepPoint
from detcal.options import ReceiverOptions, SettingOptions
from detcal.output import figures, jsonable
from detcal.results.links import (
    OF_STATES,
    BlockStudy,
    LinkStudy,
    exact_signal,
    link_settings,
    study_blocks,
    study_exact,
    with_link_options,
)
from detcal.results.receivers import (
    MemorySource,
    Stated,
    conditions_record,
    require_rate_options,
    setup_for,
    with_memory,
)
from detcal_findings import Answer, conditions, joined, of_settings
from keyrate import Mismatch, ZeroRate
from keyrate.links import BestBlock, OperatingPoint, OperatingSearch, background_of
from keyrate.receiver import PLACES

# A point that is dimmer, or has more dark clicks per pulse, is of no use for a key, and beyond what a `Receiver` takes.
_DIMMEST, _NOISIEST = 1e-4, 0.05
_OF_CALIBRATIONS = ("measured", "whole_gate", "signal_mode", "detector_decoy")
_CONDITIONS = (conditions.SCALAR_MISMATCH,)


@dataclass(frozen=True)
class AdvisedDetector:
    """Its ``point``, and the estimated key per pulse at each usable setting, with the other detectors as advised."""

    name: str
    point: SweepPoint
    next_to_left_out: bool
    curve: dict[tuple[float, ...], float]


@dataclass(frozen=True)
class AdvisedReceiver:
    """Without key, its ``detectors`` are at their quietest settings. ``dark_counts`` are per pulse."""

    detectors: tuple[AdvisedDetector, ...]
    study: LinkStudy | BlockStudy
    dark_counts: tuple[float, ...]

    @property
    def zero_rate(self) -> ZeroRate | None:
        zero = None if self.study.key_rate else self.study.zero_rate
        return zero and ZeroRate(zero.code, of_settings.no_setting_gives_key(zero.code, zero.message))

    def record(self) -> dict[str, Any]:
        link, rate = self.study.link, self.study.key_rate
        detectors = {
            each.name: {
                "setting": _plain(each.point.setting) if rate else None,
                "next_to_left_out": each.next_to_left_out,
                "curve": [{"setting": _plain(setting), "key_rate": key} for setting, key in each.curve.items()],
            }
            for each in self.detectors
        }
        return {
            "key_rate": rate,
            "bits_per_second": link.clock_rate and link.clock_rate * rate,
            "zero_rate": self.zero_rate,
            "efficiencies": link.efficiencies,
            "background": link.background,
            "dark_counts": self.dark_counts,
            "detectors": detectors,
        }


@dataclass(frozen=True)
class SettingAdvice:
    """For one receiver, or for each detector of a stock as one of a like pair."""

    sweep: CountSweep
    receivers: tuple[AdvisedReceiver, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def distance_km(self) -> float:
        return self.receivers[0].study.distance_km

    @property
    def clock_rate(self) -> float | None:
        return self.receivers[0].study.link.clock_rate

    @property
    def link_notes(self) -> list[str]:
        """Where the link's numbers came from."""
        return list(dict.fromkeys(note for each in self.receivers for note in each.study.notes))

    def line(self, receiver: AdvisedReceiver) -> str:
        if zero := receiver.zero_rate:
            names = joined([each.name for each in receiver.detectors])
            return f"No setting of {names} gives key ({zero.code}). {zero.message}"
        chosen = joined([f"{each.name} at {self._setting(each.point)}" for each in receiver.detectors])
        rate = receiver.study.key_rate * (self.clock_rate or 1)
        return f"{chosen}: {figures(rate, 3)} secret bits per {'second' if self.clock_rate else 'pulse'}"

    def _setting(self, point: SweepPoint) -> str:
        parts = zip(self.sweep.over, point.setting, self.sweep.units, strict=True)
        return ", ".join(f"{name} {value:.10g} {unit or ''}".rstrip() for name, value, unit in parts)

    @property
    def answer(self) -> Answer:
        lines = "\n".join(map(self.line, self.receivers))
        if all(each.zero_rate for each in self.receivers):
            return Answer(f"No key at {self.distance_km:g} km.", lines)
        use = f"{lines}\nA forecast for comparing settings, and no certified key."
        return Answer(f"The most key at {self.distance_km:g} km:", use, _CONDITIONS)

    def record(self) -> dict[str, Any]:
        receivers = [each.record() for each in self.receivers]
        found = {"distance_km": self.distance_km, "receivers": receivers, "notes": [*self.notes, *self.link_notes]}
        return jsonable(found | {"warnings": self.warnings} | conditions_record(_CONDITIONS))


def _plain(setting: tuple[float, ...]) -> float | tuple[float, ...]:
    return setting[0] if len(setting) == 1 else setting


def advise_settings(sweep: CountSweep, options: SettingOptions) -> SettingAdvice | None:
    """None without a link."""
    if options.link is None:
        return None
    settings = link_settings(options.link, {"distance": options.distance})
    for name in _OF_CALIBRATIONS:
        if settings.get(name, False) is not False:
            raise InputError(f"the link's {name} has no part in the advice of a setting. Leave it out")
    gate = options.gate_seconds
    if gate and gate * settings.get("clock_rate", 0) > 1 + 1e-9:
        raise InputError(f"--gate-length must not exceed the link's round of {1 / settings['clock_rate']:g} s")
    groups = _groups(list(sweep.detectors), options.pair or options.receiver)
    receivers = tuple(_advised(sweep, names, settings, gate) for names in groups)
    studies = [each.study for each in receivers]
    notes: list[str] = [of_settings.like_detectors()] if len(groups[0]) == 1 else []
    if len(groups[0]) > 2:
        notes.append(of_settings.even_splitter(groups[0]))
    notes += (of_settings.memory_held() if each.link.aftermath else of_settings.memory_left_out() for each in studies)
    keyed = [detector for each in receivers if each.study.key_rate for detector in each.detectors]
    warnings: list[str] = [text for each in studies for text in each.warnings]
    if names := [each.name for each in keyed if each.next_to_left_out]:
        warnings.insert(0, of_settings.next_to_failure(names))
    if stated := [name for name in ("efficiencies", "background") if name in settings]:
        warnings.append(of_settings.replaced_by_sweep(stated))
    return SettingAdvice(sweep, receivers, tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings)))


def _groups(names: list[str], wanted: Sequence[str] | None) -> list[Sequence[str]]:
    if wanted is None:
        if set(names) == set(PLACES):
            return [PLACES]
        return [names] if len(names) in (2, len(PLACES)) else [[name] for name in names]
    if unknown := [name for name in wanted if name not in names]:
        raise InputError(f"the sweep has no detector called {unknown[0]!r}; there are {', '.join(names)}")
    return [wanted]


def _advised(sweep: CountSweep, names: Sequence[str], settings: dict[str, Any], gate: float | None) -> AdvisedReceiver:
    detectors = [sweep.detectors[name] for name in names]
    # A splitter sends each pair its share of the light.
    pairs = max(len(detectors) // 2, 1)
    usable = [_usable(each, _exposure(each, sweep.per, gate), 1 / pairs) for each in detectors]
    own = tuple(each.correction.sheet for each in detectors if each.correction and each.correction.sheet)
    alone = own * (2 * pairs // len(own)) if len(own) == len(detectors) else ()
    near: BestBlock | None = None

    def rate(points: Sequence[OperatingPoint]) -> float:
        nonlocal near
        study = _study(points, settings, alone)
        if isinstance(study, LinkStudy) or study.planner is None:
            return study.key_rate
        found = study.planner.best(study.distance_km, study.pulses, near, rough=True)
        near = found if found.per_pulse else near
        return found.per_pulse

    candidates = [list(each.values()) for each in usable]
    any_study = _study([candidates[0][0]] * 2 * pairs, settings, alone)
    search = OperatingSearch(any_study.link, any_study.distance_km, candidates, rate)
    choice = search.best()
    points = search.points(choice)
    study = _study(points, settings, alone)
    advised = []
    for index, (detector, among) in enumerate(zip(detectors, usable, strict=True)):
        curve = dict(zip((each.setting for each in among), search.curve(choice, index, study.key_rate), strict=True))
        advised.append(AdvisedDetector(detector.name, list(among)[choice[index]], points[index].edge, curve))
    return AdvisedReceiver(tuple(advised), study, tuple(each.dark for each in points))


def _exposure(detector: DetectorSweep, per: str, gate: float | None) -> float:
    """What turns a dark rate into dark counts per pulse."""
    used = detector.correction
    if used and used.model.gated:
        if gate:
            raise InputError(f"{detector.name} was counted in gates, so its dark counts need no --gate-length")
        return 1 / used.gate_rate if used.gate_rate and per == "second" else 1.0
    if gate is None:
        raise InputError(
            "the dark rates are per second, and a link needs them per pulse. Give --gate-length, the time for which "
            "Bob counts clicks in each round"
        )
    return gate


def _usable(detector: DetectorSweep, exposure: float, share: float) -> dict[SweepPoint, OperatingPoint]:
    found, kept = {}, [each for each in detector.points if each.left_out is None]
    if kept and all(each.efficiency is None for each in kept):
        raise InputError(
            f"{detector.name}: a link needs the efficiency, and this sweep gives none. Count with light, and give "
            "--photon-rate"
        )
    if kept and all(each.dark_rate is None for each in kept):
        raise InputError(f"{detector.name}: a link needs the dark rate. Count without light at each setting too")
    for point in kept:
        if point.efficiency is None or point.dark_rate is None:
            continue
        # A dark run that counted nothing does not show a rate of zero.
        dark = -float(np.expm1(-exposure * max(point.dark_rate.value, point.dark_rate.error)))
        if point.efficiency.value >= _DIMMEST and dark <= _NOISIEST:
            found[point] = OperatingPoint(share * min(point.efficiency.value, 1.0), dark, _at_edge(point, detector))
    if not found:
        raise InputError(
            f"{detector.name}: no setting can give key. Each was left out, has an efficiency below {_DIMMEST:g}, or "
            f"has dark clicks in more than {_NOISIEST:.0%} of the rounds"
        )
    return found


def _at_edge(point: SweepPoint, detector: DetectorSweep) -> bool:
    """Whether a step in any one setting leads to a point that was left out."""
    for axis in range(len(point.setting)):
        line = [each for each in detector.points if not np.delete(np.subtract(each.setting, point.setting), axis).any()]
        line.sort(key=lambda each: each.setting)
        place = line.index(point)
        if any(each.left_out for each in line[max(place - 1, 0) : place + 2]):
            return True
    return False


def _study(
    points: Sequence[OperatingPoint], settings: dict[str, Any], sheets: tuple[DetectorSheet, ...]
) -> LinkStudy | BlockStudy:
    efficiencies, darks, _ = zip(*points, strict=True)
    settings = settings | {"efficiencies": efficiencies, "background": background_of(points)}
    matrices, ratio = [np.array([[each]]) for each in efficiencies], efficiencies[0] / efficiencies[1]
    options, stated = with_link_options(ReceiverOptions(), settings), Stated(interval=(ratio, ratio))
    if "pulses" not in settings:
        require_rate_options(options)
    if len(points) > 2:
        options, stated = replace(options, dark_counts=darks), Stated(efficiencies=efficiencies)
    elif OF_STATES.isdisjoint(settings) and "pulses" not in settings:
        mismatch = Mismatch.from_interval(ratio, ratio)
        return study_exact(mismatch, exact_signal(matrices), min(efficiencies), settings, "tight", options.epsilon)
    found = setup_for(len(points), options.four_phase).stated(stated, options)
    source = MemorySource((), options.epsilon / 2, options.recovery_seconds, sheets)
    return study_blocks(
        with_memory(replace(found, memory_source=source), options), settings, (), lambda _: None, options
    )
