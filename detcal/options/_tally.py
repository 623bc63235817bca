"""What a list of clicks cannot say of itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ._declaring import option, pairs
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
    clock: str | float | None = option(None, "Rounds per second. A hold-off needs it.", metavar="'100 MHz'", parse=str)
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
        "The detectors' names: for bits 0 and 1, or for H, V, D and A. [default: 0,1 or D0,D1 or H,V,D,A]",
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


def _quantity(value: str | float | None, unit: str, flag: str) -> float | None:
    from characterize.checks import quantity

    return None if value is None else quantity(value, unit, flag, bare=not isinstance(value, str))
