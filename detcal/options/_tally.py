"""What a list of clicks cannot say of itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ._declaring import option, pairs

# Up to here a number of rounds is exact as a float, and survives the 12 digits that a hold-off is printed with.
_MOST_ROUNDS = 1e10


def _probabilities(texts: list[str]) -> dict[float, float]:
    from characterize import InputError
    from characterize.checks import fraction

    found: dict[float, float] = {}
    for text in texts:
        try:
            intensity, chance = text.split("=")
            mu = float(intensity)
        except ValueError:
            raise InputError(
                f"--probability takes MU=P, as in 0.5=0.8, once for each intensity; found {text!r}"
            ) from None
        if mu in found:
            raise InputError(f"--probability: the intensity {mu:g} is given twice")
        found[mu] = fraction(chance, f"--probability {intensity}=P")
    return found


def _levels(texts: list[str]) -> dict[str, str]:
    return pairs(texts, "--level", "NAME=MU")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


@dataclass(frozen=True, kw_only=True)
class TallyOptions:
    """The clock and the hold-offs are text with a unit, or numbers of hertz and seconds."""

    probability: Mapping[float, float] | None = option(
        None,
        "How often Alice picks the intensity MU. Give it for each. [default: single photons]",
        metavar="MU=P",
        parse=_probabilities,
        repeats=True,
    )
    level: Mapping[str, float | str] | None = option(
        None,
        "The intensity that the list calls NAME, as in signal=0.5. Give it for each.",
        metavar="NAME=MU",
        parse=_levels,
        repeats=True,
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
