"""From a link's settings to a `BlockStudy`."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any

from characterize import InputError
from detcal.options import ReceiverOptions, checked_states
from detcal.output import time_text
from detcal.results.lengths import epsilons
from detcal.results.receivers import Certified, certify
from detcal_findings import of_lengths, of_links
from keyrate import Link, Memory
from keyrate.finite import checked_epsilon
from keyrate.links import Planner
from keyrate.receiver import MOST_EXPOSED
from keyrate.refusals import require_range

from ._aftermath import aftermath_of
from ._hold_offs import HoldOffAdvice, search, time_flag
from ._length_study import MOST_PULSES, BlockStudy
from ._settings import OF_BLOCKS, OF_STATES
from ._signal import certified_signal, fill_in

_OPTIMISED = ("mu", "decoys", "z_probability")
_OF_PAIRS = ("whole_gate", "measured", "tagged_fraction", "detector_decoy", "attenuator_tolerance")


def study_blocks(
    certified: Certified,
    settings: dict[str, Any],
    held: Collection[str],
    progress: Callable[[str], None],
    options: ReceiverOptions | None = None,
) -> BlockStudy:
    """For blocks, the protocol is optimised except for what is ``held``.

    The ``options`` that gave the ``certified`` receiver add the intensity tolerance, and allow advice on the hold-off.
    """
    tolerance = (options and options.intensity_tolerance) or 0.0
    study_of = partial(_study, tolerance=tolerance, settings=settings, held=held, progress=progress)
    study = study_of(certified)
    obstacle = certified.zero_rate and certified.zero_rate.code != "memory"
    measured = any(certified.memory_source.sheets) and certified.setup.needs_hold_off
    if obstacle or options is None or options.assume_no_memory or not (study.pulses and measured):
        return study
    if study.by_state:
        return replace(study, notes=(*study.notes, of_links.no_advice_by_state()))
    if options.late_afterpulse is not None or not study.link.clock_rate:
        return replace(study, notes=(*study.notes, of_links.no_hold_off_advice(bool(study.link.clock_rate))))
    return replace(study, advise=partial(_advise, options=options, study_of=study_of))


def _advise(
    study: BlockStudy, options: ReceiverOptions, study_of: Callable[[Certified], BlockStudy]
) -> HoldOffAdvice | None:
    """For the kind of hold-off in use, or else a joint one. The best is rated anew, just as its flags would be."""
    kind, source, clock = options.hold_off_kind or "joint", study.certified.memory_source, study.link.clock_rate
    assert clock and study.pulses
    base, near, per_second = study.certified, study.best, clock / study.pulses

    def certified_at(time: float) -> Certified:
        text = time_flag(time)
        changed = replace(options, joint_hold_off=text) if kind == "joint" else replace(options, hold_off=text)
        return certify(source.detectors, changed, finite=True)

    def bits_per_second(time: float) -> float:
        nonlocal base, near
        late, backflash = source.late_afterpulse(time), options.backflash or 0.0
        if late is None or late + backflash > MOST_EXPOSED:
            return 0.0
        if (receiver := (base := base if base.receiver else certified_at(time)).receiver) is None:
            return 0.0
        memory = Memory(kind, late, backflash)
        planner = study_of(
            replace(base, receiver=replace(receiver, memory=memory), memory=memory, hold_off_time=time)
        ).planner
        assert planner is not None
        study.progress(f"Trying a hold-off of {time_text(time)}")
        near = planner.best(study.distance_km, study.pulses, near if near and near.per_pulse else None, rough=True)
        return near.per_pulse * clock

    curve = search(study.certified, clock, bits_per_second)
    time, own = max(curve, key=curve.__getitem__), study.certified.hold_off_time
    length = (study_of(certified_at(time)).key_length or 0) if curve[time] else 0
    curve[time] = length * per_second
    if in_use := bool(own and study.key_length and study.key_length >= length):
        time, length = own or time, study.key_length or 0
        curve = dict(sorted((curve | {time: length * per_second}).items()))
    return HoldOffAdvice(kind, time, length, curve[time], curve, in_use) if length else None


def _study(
    certified: Certified,
    tolerance: float,
    settings: dict[str, Any],
    held: Collection[str],
    progress: Callable[[str], None],
) -> BlockStudy:
    settings, pulses = dict(settings), settings.get("pulses")
    if settings.get("decoy") == "none":
        raise InputError("key lengths and passive receivers need decoys, or a single-photon source")
    if settings.pop("decoy", None) == "vacuum-weak" and 0 not in settings.get("decoys", [0]):
        settings["decoys"] = (*settings["decoys"], 0.0)
    if settings.pop("optimize", False):
        settings.pop("mu", None)
    shares = _state_shares(settings, held)
    if "state_probabilities" in settings:
        held = {*held, "z_probability"}
    freed = [name for name in _OPTIMISED if pulses is not None and name not in held and settings.pop(name, None)]
    secret, correct = settings.pop("epsilon_secret", 1e-10), settings.pop("epsilon_correct", 1e-15)
    epsilon = epsilons(certified, checked_epsilon("secret", secret), checked_epsilon("correct", correct))
    link, distance, notes, warnings = link_of(certified, settings)
    if shares and len(link.efficiencies) != len(shares):
        raise InputError(of_links.states_not_covered())
    if freed:
        notes.append(of_lengths.optimised(freed))
    planner, z = None, link.z_probability if "z_probability" in settings else None
    if certified.receiver is not None:
        planner = Planner(
            link,
            certified.receiver,
            z_probability=z,
            epsilon_secret=secret,
            epsilon_correct=correct,
            intensity_tolerance=tolerance,
            state_shares=shares,
        )
    pulses = None if pulses is None else require_range("pulses", pulses, 1, MOST_PULSES)
    warned = (*certified.warnings, *warnings)
    return BlockStudy(
        link, certified, planner, pulses, distance, epsilon, tuple(notes), warned, progress, by_state=bool(shares)
    )


def _state_shares(settings: dict[str, Any], held: Collection[str]) -> tuple[float, ...] | None:
    """Of Z0, Z1, X0 and X1, if the blocks are by state. Stated probabilities give ``settings`` their z_probability."""
    if OF_STATES.isdisjoint(settings):
        return None
    if "state_probabilities" not in settings:
        return 1, 1, 1, 0
    shares = checked_states(
        settings["state_probabilities"], settings["z_probability"] if "z_probability" in held else None
    )
    if "three_states" in settings and all(shares):
        raise InputError("--three-states contradicts --state-probabilities, which has four. Give one of them")
    settings["z_probability"] = sum(shares[:2])
    return shares


def link_of(certified: Certified, settings: dict[str, Any]) -> tuple[Link, float, list[str], tuple[str, ...]]:
    """The link, its distance, and notes and warnings on what the receiver added to it."""
    settings = dict(settings)
    for name in _OF_PAIRS:
        if settings.pop(name, None) not in (None, False):
            raise InputError(
                f"the link's {name} is for a pair's asymptotic rate. Key lengths and passive receivers take any number "
                "of photons, behind a shutter; `detcal keylength` takes measured counts"
            )
    signal = certified_signal(certified, settings)
    notes = fill_in(settings, signal, certified.setup)
    distance = require_range("distance", settings.pop("distance", 0.0), 0, 1e6)
    if len(settings["efficiencies"]) == 1:
        # The missing second detector sees nothing.
        settings["efficiencies"] = (*settings["efficiencies"], 0.0)
    link = Link(**{name: value for name, value in settings.items() if name not in OF_BLOCKS})
    certified.setup.require_link(link, certified)
    aftermath, expected, warnings = aftermath_of(certified, link.clock_rate)
    return replace(link, aftermath=aftermath), distance, notes + expected, (*signal.warnings, *warnings)
