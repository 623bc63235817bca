"""The options of a confidence bound."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from ._declaring import Heading, numbers, option, refusal

if TYPE_CHECKING:
    from reconstruct import Assumptions


def _window(text: str) -> tuple[float, ...]:
    return tuple(end for span in text.split(",") for end in numbers(span, "--shutter", "A:B", 2, ":"))


@dataclass(frozen=True, kw_only=True)
class AssumptionOptions:
    """`reconstruct.Assumptions` documents these."""

    assume_diagonal: bool = option(
        False,
        "Assume instantaneous detectors, whose efficiency depends only on a photon's arrival time. That determines the "
        "coherences that were not measured. For a scan of frequency or position, read that in place of time.",
        Heading.ASSUMED,
    )
    max_coherence: float | None = option(
        None,
        "A weaker --assume-diagonal: each unmeasured coherence M_jk may differ from its assumed value by C sqrt(M_jj "
        "M_kk).",
        Heading.ASSUMED,
        metavar="C",
    )
    window: tuple[float, ...] | None = option(
        None,
        "A physical shutter (or filter, or aperture) at Bob passes only the modes from A to B, in the scan's units; "
        "on two axes, A:B,C:D. Discarding clicks in software is no substitute.",
        names=("--shutter", "--window"),
        metavar="A:B",
        parse=_window,
    )
    max_dark: float | None = option(
        None, "Without a dark run: an upper limit on the dark-count probability per gate (or rate).", Heading.ASSUMED
    )
    max_wander: float | None = option(
        None,
        "An upper limit on the intensity fluctuation between the scan's settings (relative rms), as a power monitor "
        "shows. [default: 0.03]",
        Heading.ASSUMED,
        names=("--max-fluctuation", "--max-wander"),
        metavar="W",
    )

    def __post_init__(self) -> None:
        _ = self.assumptions

    @property
    def assumptions(self) -> "Assumptions":
        from reconstruct import Assumptions

        return Assumptions(**{field.name: getattr(self, field.name) for field in fields(Assumptions)})

    def record(self) -> dict[str, Any]:
        """As plain data, for calibration files and batch fingerprints."""
        from detcal.output import jsonable

        return {name: value for name, value in jsonable(self).items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class CompareOptions(AssumptionOptions):
    level: float = option(0.01, "The largest chance of reporting a drift where there is none.")


@dataclass(frozen=True, kw_only=True)
class BoundOptions(AssumptionOptions):
    """Which detectors to bound, and how surely."""

    epsilon: float = option(1e-10, "Probability that the calibration's bound fails.", Heading.PROOF)
    shutters_tried: int | None = option(
        None,
        "The shutter was chosen from this scan, among N. The result then fails with N times --epsilon.",
        Heading.PROOF,
        metavar="N",
    )
    pair: tuple[str, str] | None = option(None, "The detectors for bit 0 and bit 1.", Heading.RECEIVER, metavar="A B")

    def __post_init__(self) -> None:
        from characterize.checks import require_between
        from reconstruct.bounds import MIN_EPSILON

        super().__post_init__()
        require_between("epsilon", self.epsilon, MIN_EPSILON, 0.5)
        if self.shutters_tried is not None:
            require_between("--shutters-tried", self.shutters_tried, 1, 0.5 / self.epsilon)
        if self.pair is not None and (len(self.pair) != 2 or self.pair[0] == self.pair[1]):
            raise refusal(f"the pair must be two different detectors, found {self.pair}")
