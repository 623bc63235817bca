"""The time window and the hold-off that give four free-running detectors the most key, on a link or after a run."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from characterize import InputError
from characterize.datasheets import Timing, read_datasheet
from detcal.options import LengthOptions, ReceiverOptions, WindowOptions
from detcal.output import epsilon_text, jsonable
from detcal.results.lengths import Rules, block_record, epsilons, read_block, rules_of, whole_rounds
from detcal.results.receivers import Answered, Certified, of_block, window_receiver
from detcal_findings import Answer, Condition, of_lengths, of_links
from keyrate import Link, ZeroRate, verify
from keyrate.finite import KeyLength, Protocol, key_length, tune_weights
from keyrate.links import WindowShares, forecast
from keyrate.receiver import PLACES

from ._earlier_run import fitted_link
from ._hold_offs import HoldOffAdvice, climb, search, steps_between
from ._planning import link_of, study_blocks

# The windows tried run from the first that holds this share of every detector's clicks, to the span, which holds all.
_LEAST_INSIDE = 0.6
# The search starts at the first with this share.
_USUAL_INSIDE = 0.98
# A length is slow to find, so each ladder ends once the key is down to this share of its peak.
_PAST_PEAK = 0.97
# In standard deviations of a count. An honest block's dozen counts stay within this.
_MOST_MISFIT = 5
# An earlier run stands in place of all other settings of a link.
_OF_NEXT_BLOCK = {"pulses", "ec_efficiency", "epsilon_secret", "epsilon_correct"}


@dataclass(frozen=True, eq=False, repr=False)
class WindowStudy(Answered):
    """Made by `link` from a datasheet. The ``length`` is the forecast with the ``hold_off_advice``, if there is key.

    ``curves`` has the key length for each window and hold-off that was tried.
    """

    link: Link
    certified: Certified
    pulses: float
    length: KeyLength
    hold_off_advice: HoldOffAdvice | None
    curves: dict[str, np.ndarray]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def key_length(self) -> int:
        return self.length.key_length

    @property
    def key_rate(self) -> float:
        """Secret bits per pulse."""
        return self.key_length / self.pulses

    @property
    def zero_rate(self) -> ZeroRate | None:
        return self.length.zero_rate

    @property
    def epsilon(self) -> dict[str, float]:
        return epsilons(self.certified, self.length.epsilon_secret, self.length.epsilon_correct)

    @property
    def assumptions(self) -> tuple[str, ...]:
        return of_lengths.forecast(), *self.length.assumptions, *self.certified.assumptions

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return *self.certified.conditions, *of_block(self.link.source == "weak_coherent")

    @property
    def answer(self) -> Answer:
        if (zero := self.zero_rate) is not None:
            return Answer(f"No key with any window and hold-off that was tried ({zero.code}).", zero.message)
        assert self.hold_off_advice is not None
        use = of_links.window_forecast(self.key_length, self.pulses, epsilon_text(self.epsilon["total"]))
        return Answer(str(self.hold_off_advice), use, self.conditions)

    def to_dict(self) -> dict[str, Any]:
        """The contents of link.json."""
        own = ("key_length", "key_rate", "pulses", "epsilon", "notes", "link", "curves")
        found = {name: getattr(self, name) for name in own} | {
            "bits_per_second": self.key_rate * (self.link.clock_rate or 0),
            "protocol": self.length.block.protocol,
            "block": block_record(self.length.block),
            "hold_off_advice": self.hold_off_advice and self.hold_off_advice.record(),
        }
        return jsonable(found | self._remarks() | self.certified.record())


class _Bench:
    """A datasheet's detectors at one clock, certified as `keylength` would for each window and hold-off."""

    def __init__(self, options: LengthOptions, clock: float) -> None:
        assert options.datasheet is not None
        self.options, self.clock, self.certified = options, clock, cache(self._certified)
        # Any window and hold-off show the detectors' order and memory.
        known = self.certified(1e-12, 1 / clock)
        timing = read_datasheet(options.datasheet).timing(known.names)
        assert isinstance(timing, Timing)
        self.timing, self.source = timing, known.memory_source
        if self.source.unchecked:
            raise InputError(of_links.no_advice_without_recovery(self.source.unchecked))
        widths = steps_between(timing.span / 100, min(timing.span, 1 / clock - timing.span))
        if not widths:
            raise InputError(of_links.no_room_for_window(timing.span, 1 / clock))
        inside = {width: timing.inside(width).min() for width in widths}
        usual = next((width for width in widths if inside[width] >= _USUAL_INSIDE), widths[-1])
        self.narrower = [width for width in widths[::-1] if width <= usual and inside[width] >= _LEAST_INSIDE]
        self.wider = [width for width in widths if width >= usual]
        self.start = usual, self.whole(self.source.sufficient(options.backflash or 0.0) or 0.0)

    def whole(self, time: float) -> float:
        """Rounded up to whole rounds, as the tally does."""
        return whole_rounds(time, self.clock) / self.clock

    def _certified(self, width: float, time: float) -> Certified:
        return window_receiver(None, replace(self.options, time_window=width, hold_off=time), self.clock)

    def through(self, link: Link, width: float, time: float) -> Link:
        assert link.aftermath is not None
        inside, clock = tuple(self.timing.inside(width)), self.clock
        shares = WindowShares(inside=inside, width=width * clock, span=self.timing.span * clock)
        return replace(link, window=shares, aftermath=replace(link.aftermath, hold_off=whole_rounds(time, clock)))

    def efficiencies(self, mean: float) -> tuple[float, ...]:
        """In the ratios of the datasheet's light, with the splitter's half."""
        light, _ = self.timing.shares(self.options.epsilon)
        return tuple(np.minimum(mean / 2 * light / light.mean(), 1))


def study_window(
    given: WindowOptions,
    settings: dict[str, Any],
    held: Collection[str],
    options: ReceiverOptions,
    progress: Callable[[str], None],
) -> WindowStudy:
    """All windows and hold-offs are rated at one protocol: the earlier run's, or the best at the first of them."""
    options.require_unused(["hold_off", "joint_hold_off", "late_afterpulse"], of_links.hold_off_is_advised())
    stated = {each.name: getattr(options, each.name) for each in fields(ReceiverOptions)}
    stated |= {name: settings[name] for name in _OF_NEXT_BLOCK - {"pulses"} if name in settings}
    checked = LengthOptions(**stated, datasheet=given.datasheet, detectors=given.detectors)
    rules = None if given.earlier is None else _rules_of(Path(given.earlier), settings, given)
    clock = rules.clock if rules else settings.get("clock_rate")
    if not clock or not (rules or "pulses" in settings):
        raise InputError(of_links.window_needs_link())
    bench = _Bench(replace(checked, delays=rules.delays) if rules else _in_own_order(checked), clock)
    if (first := bench.certified(*bench.start)).receiver is None:
        assert first.zero_rate is not None
        raise InputError(first.zero_rate.message)
    own, warnings = None, list[str]()

    if rules and given.earlier:
        own = float(f"{rules.time_window:.12g}"), bench.whole(rules.hold_off_time or 0.0)
        link, distance, notes, _ = link_of(first, _unknown_link(bench, settings))
        block, warnings = read_block(
            Path(given.earlier), {}, rules.z_probability or 0.5, first.setup.kind, counted=True
        )
        link, sent, misfit = fitted_link(bench.through(link, *own), first.receiver, block)
        protocol = replace(block.protocol, tolerance=options.intensity_tolerance or 0.0)
        pulses = settings.get("pulses", sent)
        notes = [of_links.link_inferred(sent, sum(link.efficiencies) / 2, link.background * clock)]
        warnings += [of_links.earlier_run_misfits(misfit)] if misfit > _MOST_MISFIT else []
    else:
        progress("Optimising the protocol")
        link, distance, protocol, notes = _planned(bench, first, given, settings, held)
        pulses = settings["pulses"]

    found: dict[tuple[float, float], tuple[Certified, KeyLength]] = {}

    @cache
    def bits(width: float, time: float) -> int:
        progress(f"Trying {' '.join(HoldOffAdvice.flags_of('software', time, width))}")
        if (receiver := (certified := bench.certified(width, time)).receiver) is None:
            return 0
        expected = forecast(bench.through(link, width, time), receiver, protocol, distance).block(protocol, pulses)
        secrecy = {"epsilon_secret": checked.epsilon_secret}
        weights = tune_weights(receiver, expected, **secrecy)
        costs = {"ec_efficiency": link.ec_efficiency, "epsilon_correct": checked.epsilon_correct}
        found[width, time] = certified, key_length(receiver, expected, weights, **costs, **secrecy)
        return found[width, time][1].key_length

    def best() -> tuple[float, float]:
        return max(found, key=lambda each: bits(*each))

    bits(*bench.start)
    search(first, clock, lambda time: bits(bench.start[0], bench.whole(time)), _PAST_PEAK)
    time = best()[1]
    for side in (bench.narrower, bench.wider):
        climb(side, lambda width: bits(width, time), _PAST_PEAK)
    if own and bits(*own):
        notes.insert(0, of_links.own_window_gives(bits(*own)))
    width, time = best()
    certified, length = found[width, time]
    verify(length)

    per_second, tried = clock / pulses, np.array([(*each, bits(*each)) for each in sorted(found)])
    curve = {t: bits(w, t) * per_second for w, t in sorted(found) if w == width}
    advice = HoldOffAdvice("software", time, length.key_length, curve[time], curve, own == (width, time), width)
    curves = dict(zip(("time_window", "hold_off", "key_length"), tried.T, strict=True))
    said = (*notes, of_links.pulses_as_calibrated()), (*warnings, *certified.warnings)
    return WindowStudy(
        bench.through(link, width, time),
        certified,
        pulses,
        length,
        advice if advice.key_length else None,
        curves,
        *said,
    )


def _rules_of(path: Path, settings: dict[str, Any], given: WindowOptions) -> Rules:
    if unused := sorted(settings.keys() - _OF_NEXT_BLOCK) + (["efficiency"] if given.efficiency else []):
        raise InputError(f"--earlier stands in place of the link's description. Leave out {', '.join(unused)}")
    if (rules := rules_of(path)) is None or not rules.time_window:
        raise InputError(f"{path}: records no time window. --earlier takes a block of `detcal tally --time-window`")
    return rules


def _in_own_order(options: LengthOptions) -> LengthOptions:
    """A forecast hardly depends on which detector is which."""
    names = list(read_datasheet(options.datasheet or "").detectors)
    if options.detectors is None and set(names) not in (set(PLACES), set("HVDA")):
        with suppress(InputError):  # There are not four, and certifying them says so.
            return replace(options, detectors=names)
    return options


def _unknown_link(bench: _Bench, settings: dict[str, Any]) -> dict[str, Any]:
    """Without loss or noise, which the fit supplies."""
    return {"pulses": 1, "efficiencies": bench.efficiencies(1), "background": 0, "clock_rate": bench.clock} | settings


def _planned(
    bench: _Bench, first: Certified, given: WindowOptions, settings: dict[str, Any], held: Collection[str]
) -> tuple[Link, float, Protocol, list[str]]:
    """The link, its distance, the protocol, and notes."""
    settings, notes = dict(settings), list[str]()
    if given.efficiency is not None:
        settings["efficiencies"] = bench.efficiencies(given.efficiency)
    if "efficiencies" not in settings:
        raise InputError(of_links.window_needs_efficiency())
    darks = [sheet.dark for sheet in bench.source.alone]
    if "background" not in settings and all(dark and dark.seconds for dark in darks):
        settings["background"] = (
            sum(dark.clicks / dark.seconds for dark in darks if dark and dark.seconds) / bench.clock
        )
        notes.append(of_links.background("datasheet", settings["background"]))
    study = study_blocks(first, settings, held, lambda _: None)
    assert study.planner is not None
    study.planner.link = bench.through(study.link, *bench.start)
    protocol = study.planner.best(study.distance_km, study.pulses, rough=True).length.block.protocol
    protocol = replace(protocol, tolerance=bench.options.intensity_tolerance or 0.0)
    sent = of_links.protocol_held(*protocol.by_intensity, protocol.z_probability)
    return study.link, study.distance_km, protocol, [sent, *notes, *study.notes]
