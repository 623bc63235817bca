"""A block that was counted from a list of clicks."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from characterize.clicks import BlockCounts, SentStates
from characterize.records import JoinTrace
from detcal_findings import Finding

from ._rules import Rules

_SIFTED = "z_detections", "z_errors", "x_detections", "x_errors"
_JOIN = "detectors", "sync", "clock", "first_pulse", "pulses"


@dataclass(frozen=True)
class TallyResult:
    """The counts of a list of clicks, and the rules that gave them.

    Attributes
    ----------
    probability : how often Alice picks each intensity. Empty for single photons.
    file : the block, if it was written.
    states : for a block by state, how often Alice picks each, and its intensities.
    join : for raw records, how they were joined.
    hold_off_chosen : the hold-off is the shortest that the datasheet allows, since none was given.
    """

    counts: BlockCounts
    rules: Rules
    probability: Mapping[float, float]
    z_probability: float | None
    findings: tuple[Finding, ...]
    file: Path | None
    states: SentStates | None = None
    join: JoinTrace | None = None
    hold_off_chosen: bool = False

    @property
    def plot(self) -> Path | None:
        """Of a join, beside the block."""
        return self.file.with_name(f"{self.file.stem}-join.png") if self.file and self.join else None

    @property
    def columns(self) -> dict[str, list[Any]]:
        """The block's, by name. They are keywords of `keyrate.Block`, or by state of `keyrate.StateBlock`."""
        if self.states:
            counts = {name: each for name, each in self.counts.columns.items() if name not in _SIFTED}
            return self.states.columns(list(self.probability.values())) | counts
        source = {"intensity": list(self.probability), "probability": list(self.probability.values())}
        return {**(source if self.probability else {}), **self.counts.columns}

    @property
    def table(self) -> str:
        """The block as CSV, under the record of its rules."""
        rows = [self.columns, *zip(*self.columns.values(), strict=True)]
        return "\n".join([self.rules.comment, *(",".join(map(str, row)) for row in rows), ""])

    @property
    def keylength_flags(self) -> list[str]:
        """Those that the tally fixes."""
        block = ["--block", str(self.file)] if self.file else []
        bases = [] if self.z_probability is None or self.states else ["--z-probability", str(self.z_probability)]
        if self.rules.bob_z_probability is not None:
            bases += ["--bob-z-probability", str(self.rules.bob_z_probability)]
        return [*block, *self.rules.flags, *bases]

    def to_dict(self) -> dict[str, Any]:
        """What `detcal tally --json` prints."""
        joined = {"join": {name: getattr(self.join, name) for name in _JOIN}} if self.join else {}
        return joined | {
            "block": self.columns,
            "rules": asdict(self.rules) | {"rounds": self.rules.rounds},
            "clicks": sum(self.counts.columns["all_clicks"]),
            "events": {name: count for name, count in asdict(self.counts).items() if name != "columns"},
            "keylength_flags": self.keylength_flags,
            "warnings": list(map(str, self.findings)),
        }
