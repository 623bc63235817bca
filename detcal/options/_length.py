"""The options of a key length."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ._declaring import Heading, in_seconds, option, refusal, underscored
from ._receiver import ReceiverOptions

# What people ask for, and no proof here covers.
_WITHOUT_PROOF = ("entangled", "time_bin")
_OF_WINDOWS = ("datasheet", "detectors", "time_window", "timing_span", "delays", "timing_mismatch", "timing_spill")


def _listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


@dataclass(frozen=True, kw_only=True)
class LengthOptions(ReceiverOptions):
    """`detcal.keylength` documents these."""

    z_probability: float | None = option(None, "How often Alice picks Z. [default: 0.5, or as a block by state shows]")
    bob_z_probability: float | None = option(
        None, "How often an active Bob picks Z. [default: as Alice]", Heading.SOURCE, metavar="P"
    )
    max_vacuum: float | None = option(
        None, "The setting 0 has any intensity up to this. [default: 0]", Heading.SOURCE, metavar="MU"
    )
    states: Path | None = option(
        None,
        "For four detectors: a table of Alice's states, as name,s1,s2,s3, or Jones vectors or angles. [default: ideal]",
        Heading.SOURCE,
        metavar="TABLE",
    )
    source: str | None = option(
        None,
        "Alice's source: weak_coherent or single_photon. [default: by the block's columns]",
        Heading.SOURCE,
        parse=underscored,
    )
    ec_efficiency: float | None = option(
        None,
        "The bits that error correction reveals, as a multiple of the Shannon limit. log2(n + 1) bits are added. "
        "[default: 1.16]",
        Heading.PROOF,
    )
    leaked_bits: float | None = option(None, "In place of --ec-efficiency: the bits that error correction revealed.")
    epsilon_secret: float = option(1e-10, "Probability that the key is not secret.", Heading.PROOF)
    epsilon_correct: float = option(1e-15, "Probability that Alice's and Bob's keys differ.", Heading.PROOF)
    datasheet: Path | None = option(
        None,
        "In place of a calibration, for a block with a time window: the datasheet of its four detectors.",
        Heading.WINDOW,
        metavar="SHEET",
    )
    detectors: Sequence[str] | None = option(
        None,
        "The datasheet's detectors, in this order. [default: as the block's delays show]",
        Heading.WINDOW,
        metavar="Z0,Z1,X0,X1",
        parse=_listed,
    )
    timing_mismatch: float | None = option(
        None,
        "The most by which two detectors' chances of a tag inside the window differ. [default: by the datasheet, or 1]",
        Heading.WINDOW,
        metavar="D",
    )
    timing_spill: float | None = option(
        None,
        "An upper limit on the chance of a tag outside the span. [default: by the datasheet]",
        Heading.WINDOW,
        metavar="S",
    )
    time_window: str | float | None = option(
        None, "The window's full width. [default: as the block records]", Heading.WINDOW, metavar="'1.5 ns'"
    )
    timing_span: str | float | None = option(
        None,
        "The span that the block was counted with. [default: as it records, or by the datasheet]",
        Heading.WINDOW,
        metavar="'3 ns'",
    )
    delays: Sequence[str | float] | None = option(
        None,
        "The delays that were taken off the tags, each with a unit. [default: as recorded, or by the datasheet]",
        Heading.WINDOW,
        metavar="Z0,Z1,X0,X1",
        parse=_listed,
    )

    def __post_init__(self) -> None:
        from detcal_findings import of_states
        from keyrate.finite import checked_epsilon, checked_leak, checked_z_probability
        from keyrate.links import SOURCES

        super().__post_init__()
        if self.source in _WITHOUT_PROOF:
            raise refusal(of_states.no_proof(self.source))
        if not isinstance(self.states, str | os.PathLike | None):
            raise refusal("states must be a table's path. A block that is made in Python has its own `states`")
        if self.source not in (None, *SOURCES):
            raise refusal(f"source must be one of {', '.join(SOURCES)}; found {self.source!r}")
        if self.z_probability is not None:
            checked_z_probability(self.z_probability)
        checked_leak(self.ec_efficiency, self.leaked_bits)
        checked_epsilon("secret", self.epsilon_secret)
        checked_epsilon("correct", self.epsilon_correct)
        if self.has_window:
            self._check_window()

    def _check_four_phases(self) -> None:
        from detcal_findings import of_windows

        if self.has_window:
            raise refusal(of_windows.no_window_with_swaps())
        super()._check_four_phases()

    def _check_window(self) -> None:
        from characterize.checks import require_between
        from detcal_findings import of_windows
        from keyrate.receiver import MOST_SPILL, PLACES

        if self.joint_hold_off is not None:
            raise refusal(of_windows.no_joint_hold_off())
        self.require_unused(["assume_no_memory"], "has no part with a time window, which needs a hold-off")
        if not isinstance(self.datasheet, str | os.PathLike | None):
            raise refusal(f"datasheet must be a path, found a {type(self.datasheet).__name__}")
        if self.datasheet is None:
            self.require_unused(["detectors"], "names those of a datasheet. Give --datasheet too")
        if self.detectors is not None and not len(self.detectors) == len(set(self.detectors)) == len(PLACES):
            raise refusal("--detectors takes four different names, for Z0, Z1, X0 and X1")
        if (delays := self.delays_seconds) is not None and len(delays) != len(PLACES):
            raise refusal("--delays takes four times, for Z0, Z1, X0 and X1, as in 0ns,1.2ns,-0.5ns,2ns")
        for flag, value, least, most in (
            ("--timing-mismatch", self.timing_mismatch, 0, 1),
            ("--timing-spill", self.timing_spill, 0, MOST_SPILL),
            ("--time-window, in seconds,", self.window_seconds, 1e-15, 1),
            ("--timing-span, in seconds,", self.span_seconds, 0, 1),
            *(("each of --delays, in seconds,", delay, -1, 1) for delay in delays or ()),
        ):
            if value is not None:
                require_between(flag, value, least, most)

    @property
    def has_window(self) -> bool:
        """Whether any option speaks of a time window in software."""
        return any(getattr(self, name) is not None for name in _OF_WINDOWS)

    @property
    def window_seconds(self) -> float | None:
        return in_seconds(self.time_window, "--time-window")

    @property
    def span_seconds(self) -> float | None:
        return in_seconds(self.timing_span, "--timing-span")

    @property
    def delays_seconds(self) -> tuple[float, ...] | None:
        return None if self.delays is None else tuple(in_seconds(each, "--delays") or 0.0 for each in self.delays)
