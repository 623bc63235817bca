"""What a sweep needs to advise a setting for a link."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ._declaring import Heading, flag_of, in_seconds, option, refusal


@dataclass(frozen=True, kw_only=True)
class SettingOptions:
    """``link`` is a TOML file, a preset's name or a mapping. ``receiver`` is the flag --detectors."""

    link: Any = option(
        None,
        "A link's description or preset, as for `detcal link`. Advises the setting that gives the most key.",
        Heading.CHANNEL,
        metavar="TOML",
        parse=str,
    )
    distance: float | None = option(None, "The link's length in km. [default: its file's, or 0]", Heading.CHANNEL)
    gate_length: str | float | None = option(
        None,
        "With --link and free-running counts: the time for which Bob counts clicks in each round.",
        Heading.RECEIVER,
        metavar="'500 ps'",
    )
    pair: tuple[str, str] | None = option(
        None, "With --link: the two detectors whose settings are chosen together.", Heading.RECEIVER, metavar="A B"
    )
    receiver: Sequence[str] | None = option(
        None,
        "With --link: the four detectors of a passive receiver.",
        Heading.RECEIVER,
        metavar="Z0,Z1,X0,X1",
        names=("--detectors",),
        parse=lambda text: [name.strip() for name in text.split(",")],
    )

    def __post_init__(self) -> None:
        if self.link is None and (given := [name for name, value in vars(self).items() if value is not None]):
            raise refusal(
                f"{flag_of(given[0].replace('receiver', 'detectors'))} is for the advice of a setting. Give --link too"
            )
        if self.pair and self.receiver:
            raise refusal("give either --pair or --detectors, and not both")
        for flag, names, count in (("--pair", self.pair, 2), ("--detectors", self.receiver, 4)):
            if names is not None and not len(names) == len(set(names)) == count:
                raise refusal(f"{flag} takes {count} different names, found {', '.join(names)}")
        if (gate := self.gate_seconds) is not None and not 0 < gate < float("inf"):
            raise refusal(f"--gate-length must be a positive time, found {gate:g} s")

    @property
    def gate_seconds(self) -> float | None:
        return in_seconds(self.gate_length, "--gate-length")
