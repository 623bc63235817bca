"""A block's own record of the rules that it was counted by, since its counts cannot show them.

The record is one comment. It has no comma, semicolon or quotation mark, so a spreadsheet keeps it as one cell of text.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from characterize import InputError
from characterize.clicks import LIST_KINDS, ListKind, fields_of_kind, kind_of_fields
from characterize.files import decode, require_file
from characterize.tables import Recipe, read_sheets
from detcal.options import LengthOptions, flag_of
from detcal.results.receivers import SAME_DELAY

from ._table import is_binary

_MARK = "detcal tally rules"
_RECORD = re.compile(r"detcal\W+tally\W+rules(.*)", re.IGNORECASE)
_ENTRY = re.compile(r"(\w+)=([\w.+-]+)")
_WORDS: dict[str, dict[str, Any]] = {
    "hold_off": {"none": None, "joint": "joint", "software": "software"},
    "receiver": LIST_KINDS,
    "window": {"no": False, "yes": True},
    "seeded": {"no": False, "yes": True},
}
# These are recorded only if the tally was told.
_BASES = "z_probability", "bob_z_probability"
# In seconds, and only if the tally applied a time window: its width, the span, and the four delays.
_TIMES = "time_window_s", "span_s", "delay_z0_s", "delay_z1_s", "delay_x0_s", "delay_x1_s"
HOLD_OFF_FLAGS = {"joint": "--joint-hold-off", "software": "--hold-off"}
# No text that is longer is read as a block.
_MOST_BYTES = 2**20
# A time may pass a whole number of rounds by this share, which is the rounding of its 12 printed digits.
_ROUNDING = 1e-11


def whole_rounds(time: float, clock: float) -> int:
    """The fewest rounds that last for ``time``."""
    return math.ceil(time * clock * (1 - _ROUNDING))


@dataclass(frozen=True, kw_only=True)
class Rules:
    """How a list of clicks was counted.

    Attributes
    ----------
    hold_off : "joint", "software" or None.
    hold_off_time : in seconds, as applied: a whole number of rounds.
    clock : rounds per second.
    passive : the receiver has four detectors.
    window : clicks came marked as outside a time window. No proof covers that.
    seeded : the double clicks' bits came from a seed, so Eve could predict them.
    four_phase : the clicks had a swap, which gave their bits.
    z_probability : how often Alice picks Z, if the tally was told.
    bob_z_probability : how often an active Bob does, if it was told that too.
    time_window, timing_span, delays : in seconds, where the tally applied the window itself, by the rules of its proof.
        The delays are those of Z0, Z1, X0 and X1.
    gaps : how many long silences of Bob's record a hold-off in software was applied across.
    """

    hold_off: str | None = None
    hold_off_time: float | None = None
    clock: float | None = None
    passive: bool = False
    window: bool = False
    seeded: bool = False
    four_phase: bool = False
    z_probability: float | None = None
    bob_z_probability: float | None = None
    time_window: float | None = None
    timing_span: float | None = None
    delays: tuple[float, ...] | None = None
    gaps: int = 0

    @property
    def kind(self) -> ListKind:
        return kind_of_fields(self.passive, self.four_phase)

    @property
    def rounds(self) -> int:
        """How many rounds the hold-off covers."""
        return whole_rounds(self.hold_off_time, self.clock) if self.hold_off_time and self.clock else 0

    @property
    def flags(self) -> list[str]:
        """Those of `keylength` that state the kind of receiver and the hold-off."""
        time = f"{(self.hold_off_time or 0) * 1e6:.12g}us"
        return [*self.kind.flags, *([HOLD_OFF_FLAGS[self.hold_off], time] if self.hold_off else [])]

    @property
    def comment(self) -> str:
        values = {"hold_off": self.hold_off, "receiver": self.kind, "window": self.window, "seeded": self.seeded}
        words = [f"{name}={word}" for name in values for word, means in _WORDS[name].items() if means == values[name]]
        numbers = [f"rounds={self.rounds}", f"clock_hz={repr(self.clock) if self.clock else 'none'}"]
        bases = [f"{name}={float(p)!r}" for name in _BASES if (p := getattr(self, name)) is not None]
        times = (self.time_window, self.timing_span, *(self.delays or ()))
        timing = (
            [f"{name}={float(t or 0)!r}" for name, t in zip(_TIMES, times, strict=True)] if self.time_window else []
        )
        gaps = [f"gaps={self.gaps}"] if self.gaps else []
        return f"# {_MARK}: {' '.join([words[0], *numbers, *words[1:], *bases, *timing, *gaps])}"

    def z_probability_with(self, given: float | None) -> float | None:
        """The recorded one, or else the ``given`` one. If there are both, they must agree."""
        return _agreed("--z-probability", self.z_probability, given)

    def bob_z_probability_with(self, given: float | None) -> float | None:
        """The same for Bob's."""
        return _agreed("--bob-z-probability", self.bob_z_probability, given)

    def window_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords of `keylength`, with a recorded window and its hold-off. Those ``given`` must agree."""
        if self.time_window is None:
            return dict(given)
        recorded: dict[str, Any] = {
            "time_window": self.time_window,
            "timing_span": self.timing_span,
            "delays": self.delays,
        }
        held: dict[str, Any] = {"hold_off": self.hold_off_time}
        stated = {name: value for name, value in given.items() if value is not None}
        # With a joint hold-off, the options' own refusal says more than that of two hold-offs.
        flagged = LengthOptions(**recorded | ({} if "joint_hold_off" in stated else held) | stated)
        self.refuse_contradiction(flagged.hold_off_kind, flagged.hold_off_time, passive=True)
        times = flagged.window_seconds, flagged.span_seconds, flagged.delays_seconds
        for (name, own), time in zip(recorded.items(), times, strict=True):
            if not np.allclose(np.array(own), np.array(time), rtol=0, atol=SAME_DELAY):
                applied = ",".join(f"{each * 1e9:.9g}ns" for each in np.atleast_1d(np.array(own)))
                raise InputError(
                    f"the block was tallied with {flag_of(name)} {applied}, which contradicts that flag. Leave it "
                    "out, or tally the clicks again with it"
                )
        return {**given, **recorded, **held}

    def refuse_contradiction(
        self, hold_off_kind: str | None, hold_off_time: float | None, passive: bool, four_phase: bool = False
    ) -> None:
        """A time agrees if it covers the same whole rounds."""
        kind = kind_of_fields(passive, four_phase)
        if kind is not self.kind:
            said = [f"the block was tallied for {self.kind.described}, but this is {kind.described}"]
            said += [f"Give {flag}" for flag in self.kind.flags]
            if kind.own_column:
                said.append(f"That needs clicks with a column {kind.own_column!r}")
            raise InputError(". ".join(said))
        rounds = whole_rounds(hold_off_time, self.clock) if hold_off_time and self.clock else 0
        if (hold_off_kind, rounds) == (self.hold_off, self.rounds):
            return
        time = f" {hold_off_time * 1e6:.12g}us" if hold_off_time else ""
        given = HOLD_OFF_FLAGS[hold_off_kind] + time if hold_off_kind else None
        if not self.hold_off:
            raise InputError(
                f"the block was tallied without a hold-off, which contradicts {given}. Tally the clicks again with it"
            )
        applied = " ".join(self.flags)
        if not given:
            raise InputError(f"the block was tallied with a hold-off. Give {applied}")
        raise InputError(
            f"the block was tallied with {applied}, which contradicts {given}. Give the first, or tally the clicks "
            "again with the second"
        )


def _agreed(flag: str, recorded: float | None, given: float | None) -> float | None:
    if None not in (given, recorded) and given != recorded:
        raise InputError(
            f"the block was tallied with {flag} {recorded}, which contradicts {given}. Give the first, or tally the "
            "clicks again with the second"
        )
    return recorded or given


def rules_of(path: Path, settings: Mapping[str, Any] | None = None) -> Rules | None:
    """None if the block has no record. ``settings`` are those that its table is read with."""
    texts = [found[1] for line in _remarks(Path(path), settings or {}) if (found := _RECORD.search(line))]
    records = {_parse(text, path) for text in texts}
    if len(records) > 1:
        raise InputError(f"{path}: holds the rules of several tallies, and they differ. A block has one set of rules")
    return records.pop() if records else None


def _remarks(path: Path, settings: Mapping[str, Any]) -> list[str]:
    with require_file(path).open("rb") as file:
        start = file.read(_MOST_BYTES)
    if start.startswith(b"PK\x03\x04"):
        sheets = read_sheets(path, Recipe(sheet=settings.get("sheet")))
        pairs = ((name, value) for sheet in sheets for name, value in sheet.metadata.items())
        return [part for name, value in pairs for part in f"{name}: {value}".split("; ")]
    if is_binary(start):
        return []  # Arrays have no comments.
    return decode(start, settings.get("encoding"), str(path), partial=len(start) == _MOST_BYTES)[0].split("\n")


def _timing(times: list[float]) -> dict[str, Any]:
    width, span, *delays = times
    if not (all(map(math.isfinite, times)) and width > 0 and span >= 0):
        raise ValueError
    return {"time_window": width, "timing_span": span, "delays": tuple(delays)}


def _parse(text: str, path: Path) -> Rules:
    entries = dict(_ENTRY.findall(text.casefold()))
    try:
        hold_off, kind, window, seeded = (words[entries.pop(name)] for name, words in _WORDS.items())
        rounds, rate = int(entries.pop("rounds")), entries.pop("clock_hz")
        clock = None if rate == "none" else float(rate)
        bases = {name: float(entries.pop(name)) for name in _BASES if name in entries}
        if not all(0 < p < 1 for p in bases.values()):
            raise ValueError
        timing = _timing([float(entries.pop(name)) for name in _TIMES]) if _TIMES[0] in entries else {}
        gaps = int(entries.pop("gaps", 0))
        if (
            entries
            or gaps < 0
            or (not (rounds > 0 and clock) if hold_off else rounds)
            or not 0 < (clock or 1) < math.inf
        ):
            raise ValueError
    except (KeyError, ValueError):
        raise InputError(
            f"{path}: the comment '{_MARK}' is damaged, or from a later version of detcal. Tally the clicks again"
        ) from None
    time = rounds / clock if rounds and clock else None
    fields: dict[str, Any] = fields_of_kind(kind) | bases | timing | {"gaps": gaps}
    return Rules(hold_off=hold_off, hold_off_time=time, clock=clock, window=window, seeded=seeded, **fields)
