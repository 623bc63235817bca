"""What a list of clicks, or the raw records of a run, cannot say of themselves."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from characterize.settings import TAG_FORMATS

from ._declaring import Heading, flag_of, in_seconds, option, pairs, refusal
from ._states import four_probabilities

# Up to here a number of rounds is exact as a float, and survives the 12 digits that a hold-off is printed with.
_MOST_ROUNDS = 1e10


def _probabilities(texts: list[str]) -> dict[str, float]:
    from characterize.checks import fraction

    given = pairs(texts, "--probability", "MU=P, as in 0.5=0.8, or a level's NAME=P")
    return {level: fraction(chance, f"--probability {level}=P") for level, chance in given.items()}


def _levels(texts: list[str]) -> dict[str, str]:
    return pairs(texts, "--level", "NAME=MU")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


@dataclass(frozen=True, kw_only=True)
class TallyOptions:
    """The clock and the hold-offs are text with a unit, or numbers of hertz and seconds."""

    probability: Mapping[Any, float] | None = option(
        None,
        "How often Alice picks the intensity MU, or the --level of that name. Give it for each. "
        "[default: single photons]",
        metavar="MU=P",
        parse=_probabilities,
        repeats=True,
    )
    level: Mapping[str, float | str] | None = option(
        None,
        "The intensity that the list calls NAME, as in signal=0.5. Give it for each. With --state-probabilities, "
        "Z0:signal=0.48 is for one state.",
        metavar="NAME=MU",
        parse=_levels,
        repeats=True,
    )
    state_probabilities: Sequence[float] | None = option(
        None,
        "How often Alice picks Z0, Z1, X0 and X1. With three states, one is 0. Gives a block by state, for a passive "
        "receiver.",
        metavar="A,B,C,D",
        parse=four_probabilities,
    )
    clock: str | float | None = option(
        None, "Rounds per second. A hold-off and --alice need it.", metavar="'100 MHz'", parse=str
    )
    hold_off: str | float | None = option(
        None,
        "A hold-off in software: keep a click only if no detector clicked in this time before it.",
        metavar="'1 us'",
        parse=str,
    )
    joint_hold_off: str | float | None = option(
        None,
        "A hold-off in hardware: every click switches all detectors off for this time.",
        metavar="'10 us'",
        parse=str,
    )
    detectors: Sequence[str] | None = option(
        None,
        "The detectors' names: for bits 0 and 1, or for H, V, D and A. [default: 0,1 or D0,D1 or H,V,D,A, or a "
        "tagger's channels in their order]",
        metavar="NAME,NAME",
        parse=_names,
    )
    z_probability: float | None = option(None, "How often Alice picks Z. It is checked, and goes to keylength.")
    bob_z_probability: float | None = option(None, "How often an active Bob picks Z. [default: as often as Alice]")
    seed: int | None = option(None, "For tests only: makes the double clicks' random bits predictable.")

    def __post_init__(self) -> None:
        from characterize import InputError
        from characterize.checks import require_between

        if self.hold_off is not None and self.joint_hold_off is not None:
            raise InputError("give --hold-off or --joint-hold-off, not both")
        if self.bob_z_probability is not None and not 0 < self.bob_z_probability < 1:
            raise InputError(f"--bob-z-probability must lie between 0 and 1, found {self.bob_z_probability}")
        if self.seed is not None:
            require_between("--seed", self.seed, 0, 2**64)
        if (hertz := self.hertz) is not None:
            require_between("--clock in Hz", hertz, 1, 1e12)
        if (seconds := self.seconds) is None:
            return
        if hertz is None:
            raise InputError(f"{self._flag} needs --clock, the rounds per second, as in --clock 100MHz")
        if not 0 < seconds * hertz <= _MOST_ROUNDS:
            raise InputError(f"{self._flag} must be positive and at most {_MOST_ROUNDS:g} rounds, found {seconds:g} s")

    @property
    def levels(self) -> dict[str, float]:
        from characterize import InputError

        found = {}
        for name, mu in (self.level or {}).items():
            try:
                found[str(name)] = float(mu)
            except (TypeError, ValueError):
                raise InputError(f"--level takes NAME=MU, as in signal=0.5; found {name}={mu}") from None
        return found

    @property
    def names(self) -> list[str] | None:
        """Of the detectors."""
        return (
            _names(self.detectors) if isinstance(self.detectors, str) else list(map(str, self.detectors or ())) or None
        )

    @property
    def kind(self) -> str | None:
        """Of the hold-off."""
        if self.hold_off is not None:
            return "software"
        return None if self.joint_hold_off is None else "joint"

    @property
    def seconds(self) -> float | None:
        """Of the hold-off."""
        return _quantity(self.hold_off if self.kind == "software" else self.joint_hold_off, "s", self._flag)

    @property
    def hertz(self) -> float | None:
        return _quantity(self.clock, "Hz", "--clock")

    @property
    def _flag(self) -> str:
        return "--hold-off" if self.kind == "software" else "--joint-hold-off"


@dataclass(frozen=True, kw_only=True)
class JoinOptions:
    """For raw records. Times are text with a unit, or numbers of seconds."""

    alice: str | os.PathLike[str] | None = option(
        None, "Alice's state and level for each pulse. CLICKS is then Bob's time tags.", Heading.TAGS, metavar="FILE"
    )
    bob_bases: str | os.PathLike[str] | None = option(
        None, "An active Bob's basis for each of her pulses.", Heading.TAGS, metavar="FILE"
    )
    first_pulse: str | float | None = option(
        None, "Bob's time of her first pulse. [default: found from the records]", Heading.TAGS, metavar="'61.7284 ms'"
    )
    time_window: str | float | None = option(
        None, "Keep only clicks in a window of this full width. For a passive receiver.", Heading.TAGS, metavar="'1 ns'"
    )
    datasheet: str | os.PathLike[str] | None = option(
        None, "Gives the detectors' delays, and a window's span and shortest hold-off.", Heading.TAGS, metavar="DIR"
    )
    delays: Sequence[str | float] | None = option(
        None,
        "Each detector's delay, from a calibration. [default: the datasheet's, or none]",
        Heading.TAGS,
        metavar="0ns,1.2ns,...",
        parse=_names,
    )
    timing_span: str | float | None = option(
        None, "A tag follows its photon within this. [default: the datasheet's]", Heading.TAGS, metavar="'3 ns'"
    )
    tick: str | None = option(None, "The size of one count of the time tags.", Heading.TAGS, metavar="'20 ps'")
    sync: str | None = option(None, "The channel that holds Alice's clock.", Heading.TAGS, metavar="CHANNEL")
    tag_format: str | None = option(
        None, f"The tags' format, if the file does not show it: {', '.join(TAG_FORMATS)}.", Heading.TAGS, metavar="NAME"
    )
    period: str | None = option(
        None, "The sync's period, for tags saved as its count and a delay.", Heading.TAGS, metavar="'12.5 ns'"
    )
    units: Mapping[str, str] | None = option(
        None,
        "The unit of the tags' column, as in delay=ps.",
        Heading.LAYOUT,
        metavar="ROLE=UNIT",
        parse=partial(pairs, flag="--unit"),
        names=("--unit",),
        repeats=True,
    )

    def __post_init__(self) -> None:
        given = [each.name for each in fields(self) if getattr(self, each.name) is not None]
        if given and self.alice is None:
            flag = "--unit" if given[0] == "units" else flag_of(given[0])
            raise refusal(f"{flag} is for time tags, and needs --alice: her state and level for each pulse")
        for name in ("time_window", "timing_span"):
            if (seconds := self.seconds(name)) is not None and not seconds > 0:
                raise refusal(f"{flag_of(name)} must be positive, found {getattr(self, name)!r}")
        if self.timing_span is not None and self.time_window is None:
            raise refusal("--timing-span needs --time-window")

    def seconds(self, name: str) -> float | None:
        return _seconds(getattr(self, name), flag_of(name))

    @property
    def delay_seconds(self) -> tuple[float, ...] | None:
        given = _names(self.delays) if isinstance(self.delays, str) else self.delays
        return None if given is None else tuple(_seconds(each, "--delays") or 0.0 for each in given)

    @property
    def tag_settings(self) -> dict[str, Any]:
        """Those of an import that were given."""
        given = {name: getattr(self, name) for name in ("tick", "sync", "tag_format", "period", "units")}
        return {name: value for name, value in given.items() if value is not None}


def _seconds(time: str | float | None, flag: str) -> float | None:
    """Zero needs no unit."""
    return 0.0 if time == "0" else in_seconds(time, flag)


def _quantity(value: str | float | None, unit: str, flag: str) -> float | None:
    from characterize.checks import quantity

    return None if value is None else quantity(value, unit, flag, bare=not isinstance(value, str))
