"""The two ways from a pair to a key length: a shutter with a hold-off, or four phase settings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from characterize import InputError
from detcal.options import RateOptions, ReceiverOptions
from detcal.output import rate_text, time_text
from detcal.results import (
    BlockStudy,
    Certified,
    Pair,
    Result,
    Route,
    certify,
    foresee,
    rate_pair,
    study_blocks,
    time_flag,
)
from reconstruct.bounds import window_around

from ._flags import Changes, dead_end, flags_for
from ._shutter import advised_shutter, best_shutter, least_hold_off
from ._trust import with_trust
from ._windows import blocking

SHUTTER, FOUR_PHASES = "a shutter and a hold-off", "four phase settings"
_SWAP = "swap the bit values at random in each round"
_OF_HOLD_OFFS = ("joint_hold_off", "hold_off", "recovery_time", "late_afterpulse", "assume_no_memory")
_OF_SHUTTERS = ("window", "assume_diagonal", "max_coherence")


@dataclass(frozen=True, eq=False)
class Choice:
    """One receiver that Bob could build from these detectors.

    Attributes
    ----------
    needs : what he must build, or take on trust.
    options, certified : as `keylength` and `link` have them, given the ``flags``.
    flags : they replace any others for a window, a hold-off or four phases.
    key_rate : asymptotic, per sifted detection of one photon, and without the cost of the detectors' memory.
    study, no_forecast : the forecast on a link, or what the link lacks for it.
    held_longer : the same with another hold-off, where that is ours to choose.
    """

    name: str
    needs: str
    options: RateOptions
    certified: Certified
    flags: list[str]
    key_rate: float
    study: BlockStudy | None = None
    no_forecast: str | None = None
    held_longer: "Callable[[float], Choice] | None" = None


def choices(result: Result, *, outline: bool = False) -> list[Choice]:
    """There are none for exact matrices, or for two detectors of a passive receiver.

    An ``outline`` has each one's refusal or conditions, but may lack the receiver that a forecast needs.
    """
    if result.pair is None or any(each.among_four for each in result.pair):
        return []
    return [_with_shutter(result, outline), _with_four_phases(result)]


def on_link(
    choice: Choice, settings: dict[str, Any], progress: Callable[[str], None], known: Sequence[BlockStudy] = ()
) -> Choice:
    """With its forecast, at the best hold-off unless Bob stated his own. ``known`` are studies of the same link."""

    def study_of(choice: Choice) -> BlockStudy:
        same = (each for each in known if _receiver(each.certified) == _receiver(choice.certified))
        return next(same, None) or study_blocks(choice.certified, settings, (), progress, choice.options)

    if choice.certified.receiver is None:
        return choice
    try:
        study = study_of(choice)
    except InputError as error:
        # The link was written for the receiver that Bob has, and need not describe this one.
        return replace(choice, no_forecast=str(error))
    if choice.held_longer is not None and (advice := study.hold_off_advice) and not advice.in_use:
        choice = choice.held_longer(advice.hold_off)
        study = study_of(choice)
    return replace(choice, study=study)


def _receiver(certified: Certified) -> object:
    return certified.receiver and (certified.receiver.corners.tolist(), certified.memory, certified.hold_off_time)


def _with_four_phases(result: Result) -> Choice:
    assert result.pair is not None
    defaults = {name: getattr(RateOptions, name) for name in (*_OF_SHUTTERS, *_OF_HOLD_OFFS)}
    options = replace(result.options, **defaults, four_phase=True)
    certified = certify(result.pair, options, finite=True)
    held = f"hold the phase for at least {_phase_time(result.pair)}"
    needs = f"{_SWAP.capitalize()}, and {held}. Use no shutter or time window."
    return Choice(FOUR_PHASES, needs, options, certified, ["--four-phase"], result.estimate.rates["four_phase"])


def _with_shutter(result: Result, outline: bool) -> Choice:
    assert result.pair is not None
    if result.options.gain is not None or result.method != "tight" or result.options.four_phase:
        result = rate_pair(result.pair, replace(result.options, gain=None, method="tight", four_phase=None))
    # A shutter that Bob has, and that gives a key, is kept.
    if not (result.options.window and result.key_rate) and (advised := advised_shutter(result)):
        return _behind(advised.rated, advised.changes, outline)
    found = _behind(*with_trust(result), outline)
    refusal = found.certified.zero_rate
    if refusal and refusal.code == "uncovered" and (best := best_shutter(result)):
        return _behind(best.rated, best.changes, outline)
    return found


def _behind(rated: Result, changes: Changes, outline: bool) -> Choice:
    """With the hold-off that was given, if it is long enough, or else the shortest that is."""
    assert rated.pair is not None and rated.bound is not None
    options, first = rated.options, rated.pair[0]
    block = "all light outside the modes"
    if first.modes.center is not None:
        block = blocking(first, options.window or window_around(first.modes, rated.bound.modes), len(rated.bound.modes))
    trust = ", and trust the assumed coherences" if options.assume_diagonal or options.max_coherence is not None else ""
    stated = {name: getattr(options, name) for name in _OF_SHUTTERS if getattr(options, name) not in (None, False)}
    check = partial(foresee, rated.bound, rated.pair) if outline else partial(certify, rated.pair, finite=True)
    with_options = partial(_held_off, check, f"Block {block}{trust}.", {**stated, **changes}, rated.key_rate)
    if (enough := least_hold_off(rated.pair, options)) is None:
        return with_options(options)
    return replace(with_options(_lasting(options, enough)), held_longer=lambda t: with_options(_lasting(options, t)))


def _held_off(
    check: Callable[[RateOptions], Certified], block: str, changes: Changes, rate: float, options: RateOptions
) -> Choice:
    time, stated = options.hold_off_time, {name: value for name in _OF_HOLD_OFFS if (value := getattr(options, name))}
    wait = "Without a hold-off, trust that Eve does not use dead time or afterpulses. `detcal datasheet` measures them."
    if time and options.hold_off_kind:
        stated["hold_off" if options.hold_off else "joint_hold_off"] = time_flag(time)
        rule = "Switch both detectors off" if options.joint_hold_off else "Drop all clicks"
        wait = f"{rule} for {time_text(time)} after each click."
    certified, flags = check(options), flags_for({**changes, **stated})
    return Choice(SHUTTER if time else "a shutter", f"{block} {wait}", options, certified, flags, rate)


def _lasting(options: RateOptions, time: float) -> RateOptions:
    """With a hold-off of the same kind, or else a joint one."""
    changed: dict[str, Any] = {"hold_off" if options.hold_off else "joint_hold_off": time_flag(time)}
    return replace(options, assume_no_memory=None, **changed)


def four_phases(result: Result) -> Iterator[Route]:
    rate = result.headline.rates["four_phase"]
    if result.method == "four_phase" or not rate:
        return
    action = f"Use four phase settings, with no shutter: {_SWAP}"
    action += f", holding the phase for {_phase_time(result.pair)}." if result.pair else "."
    basis = "proven for any mismatch, but open to a Trojan-horse attack"
    if result.options.gain is None:
        yield Route(action, rate, basis, flags_for({"method": "four_phase"}))
    elif result.key_rate:
        yield Route(f"{action} Give --method four_phase in place of --yield.", rate, basis)
    else:
        # No added flag takes --yield away.
        yield dead_end(
            f"In place of --yield, --method four_phase gives {rate_text(rate, 3)}, with four phase settings."
        )


def beyond_advice(result: Result) -> bool:
    """No receiver does better than four phase settings."""
    return result.method == "four_phase" or not result.estimate.rates["four_phase"]


def _phase_time(pair: Pair) -> str:
    """How long the modulator must hold its phase."""
    span = certify(pair, ReceiverOptions(four_phase=True), finite=True).modulator_span
    return f"{span[1] - span[0]:.4g} {span[2]}" if span else "the whole gate"
