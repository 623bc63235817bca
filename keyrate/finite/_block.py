"""A block of counts: what every block has, and the sifted one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from keyrate.receiver import IDEAL, Stokes, checked_stokes
from keyrate.refusals import KeyRateError, require_range

from ._protocol import Protocol, checked_tolerance, checked_z_probability

FURTHER = ("multiple_clicks", "z_followed", "all_clicks", "other_clicks", "close_clicks")
COUNTS = ("z_detections", "z_errors", "x_detections", "x_errors", *FURTHER)
MAX_INTENSITIES = 8
# Tables round their probabilities, as in 0.3333. What they miss is shared out.
_ROUNDING = 1.01e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class Counted(ABC):
    """What a sifted block and a block by state share. ``block[name]`` is a column, also of the sifted counts."""

    multiple_clicks: ArrayLike | None = None
    z_followed: ArrayLike | None = None
    all_clicks: ArrayLike | None = None
    other_clicks: ArrayLike | None = None
    close_clicks: ArrayLike | None = None
    intensity: ArrayLike | None = None
    probability: ArrayLike | None = None
    intensity_tolerance: float = 0.0
    max_vacuum: float = 0.0
    states: ArrayLike = IDEAL

    def _check(self, counts: Iterable[str], rows: int) -> None:
        """Turns the columns into arrays of numbers."""
        object.__setattr__(self, "intensity_tolerance", checked_tolerance(self.intensity_tolerance))
        object.__setattr__(self, "max_vacuum", require_range("max_vacuum", self.max_vacuum, 0, 1))
        object.__setattr__(self, "states", checked_stokes("state", self.states, pure=True))
        limits = dict.fromkeys(counts, (0.0, 1e18)) | {"intensity": (0, 20), "probability": (1e-9, 1)}
        for name in limits:
            if (given := getattr(self, name)) is None:
                continue
            if np.ndim(given) > 1 or np.size(given) != rows or not rows:
                raise KeyRateError(f"{name} must have one entry for each of the {rows} rows, found {np.size(given)}")
            cells = enumerate(np.atleast_1d(given), 1)
            values = np.array([require_range(f"{name} in row {row}", cell, *limits[name]) for row, cell in cells])
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        if self.probability is not None and abs((total := self["probability"].sum()) - 1) > _ROUNDING:
            raise KeyRateError(f"the probabilities must sum to 1, found {total:.6g}")
        if self.max_vacuum and (self.intensity is None or self["intensity"].min() > 0):
            raise KeyRateError("max_vacuum limits the light of the setting 0, and this block has no such intensity")
        if self.intensity is None and self.intensity_tolerance:
            raise KeyRateError("a block of single photons has no intensity, and so no intensity_tolerance")

    def _check_clicks(self, kept: float) -> None:
        """``kept`` is the number of single clicks that the block shows."""
        if (self.other_clicks is None) != (self.close_clicks is None):
            raise KeyRateError("a block with a time window needs both other_clicks and close_clicks")
        if self.other_clicks is not None and self.multiple_clicks is not None:
            raise KeyRateError("other_clicks and close_clicks take the place of multiple_clicks. Leave those out")
        sums = {name: 0.0 if getattr(self, name) is None else float(self[name].sum()) for name in FURTHER}
        # A followed click has another after it, and a close click is not kept, since another came before it.
        for name in ("z_followed", "close_clicks"):
            if self.other_clicks is not None and sums[name] > sums["other_clicks"] + 1:
                raise KeyRateError(
                    f"{name} adds up to {sums[name]:.12g}, but there are only {sums['other_clicks']:.12g} "
                    "other_clicks. Those are all clicks that are not kept, also inside the window"
                )
        # A multiple click is at least two.
        least = kept + (sums["other_clicks"] or 2 * sums["multiple_clicks"] + sums["z_followed"])
        if self.all_clicks is not None and sums["all_clicks"] < least * (1 - 1e-12):
            raise KeyRateError(
                f"all_clicks adds up to {sums['all_clicks']:.12g}, but the other columns need at least {least:.12g} "
                "clicks. It counts every click, also those dropped, unsifted or outside the time window"
            )

    def __getitem__(self, name: str) -> np.ndarray:
        return np.asarray(getattr(self, name))

    @property
    @abstractmethod
    def protocol(self) -> Protocol: ...

    @abstractmethod
    def _by_outcome(self) -> dict[str, np.ndarray]: ...

    def row_name(self, row: int) -> str:
        """As a message calls it, such as "at intensity 0.1"."""
        return "" if self.intensity is None else f"at intensity {self['intensity'][row]:g}"

    def _further(self) -> dict[str, np.ndarray]:
        names = "multiple_clicks", "z_followed", "other_clicks", "close_clicks", "all_clicks"
        return {name.removeprefix("z_"): self[name] for name in names if getattr(self, name) is not None}

    @property
    def outcome_names(self) -> tuple[str, ...]:
        return tuple(self._by_outcome())

    @property
    def outcomes(self) -> np.ndarray:
        """The counts, by row and by `outcome_names`. "key" leaves out the detections that were followed."""
        return self.counts_of(self.outcome_names)

    def counts_of(self, names: Sequence[str]) -> np.ndarray:
        columns = self._by_outcome()
        return np.column_stack([columns[name] for name in names])

    @property
    def tested_bases(self) -> str:
        """Those whose errors are given."""
        return "xz"

    def error_rate(self, basis: str) -> float:
        if basis not in self.tested_bases:
            raise KeyRateError("the block has no z_errors. Give them, or what error correction revealed: --leaked-bits")
        return float(self[f"{basis}_errors"].sum() / (self[f"{basis}_detections"].sum() or 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Block(Counted):
    """Sifted counts, with one entry per intensity. Z gives the key and X tests.

    Attributes
    ----------
    z_detections, z_errors, x_detections, x_errors : where both parties took that basis. An active receiver gives a
        double click a random bit. A passive one, or one with four phases, counts only single clicks here.
        ``z_errors`` may be left out where the leak of error correction is counted.
    multiple_clicks : for those two, the kept rounds in which several detectors clicked, sifted or not.
    z_followed : under a software hold-off, those of ``z_detections`` after which any detector clicked within it.
    all_clicks : every click, also those dropped, unsifted or outside the time window. Only its sum matters.
    other_clicks, close_clicks : with a time window, in place of ``multiple_clicks``: the clicks that are not kept, and
        those that come within twice the span after a click of another detector. Only their sums matter.
    intensity, probability : each mean photon number, and how often Alice picks it. None for single photons.
    z_probability, bob_z_probability : how often Alice picks Z, and an active Bob, if he differs from her.
    intensity_tolerance : each pulse's intensity is within this fraction of its setting.
    max_vacuum : the setting 0 has any intensity up to this.
    states : for a passive receiver, the Stokes vectors of Z0, Z1, X0 and X1.
    """

    z_detections: ArrayLike
    z_errors: ArrayLike | None = None
    x_detections: ArrayLike
    x_errors: ArrayLike
    z_probability: float
    bob_z_probability: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "z_probability", checked_z_probability(self.z_probability))
        if (bob := self.bob_z_probability) is not None:
            object.__setattr__(self, "bob_z_probability", checked_z_probability(bob, "bob_z_probability"))
        if (rows := np.size(self.z_detections)) > MAX_INTENSITIES:
            raise KeyRateError(f"a block has one row, or from 2 to {MAX_INTENSITIES} intensities, found {rows:,}")
        self._check(COUNTS, rows)
        for name in ("z_errors", "x_errors", "z_followed"):
            if getattr(self, name) is None:
                continue
            part, detections = self[name], self[f"{name[0]}_detections"]
            for row in np.flatnonzero(part > detections)[:1]:
                raise KeyRateError(
                    f"row {row + 1} has more {name} ({part[row]:.12g}) than {name[0]}_detections "
                    f"({detections[row]:.12g})"
                )
        self._check_clicks(float(self["z_detections"].sum() + self["x_detections"].sum()))
        self._check_source(rows)

    def _check_source(self, rows: int) -> None:
        if (self.intensity is None) != (self.probability is None):
            raise KeyRateError("weak coherent pulses need both intensity and probability, and single photons neither")
        if self.intensity is None:
            if rows > 1:
                raise KeyRateError(
                    f"a block of single photons has one row. These {rows} need intensity and probability"
                )
            return
        if rows < 2:
            raise KeyRateError(f"weak coherent pulses need from 2 to {MAX_INTENSITIES} intensities, found {rows}")
        ordered = np.sort(self["intensity"])
        for repeated in ordered[1:][np.diff(ordered) <= 1e-9][:1]:
            raise KeyRateError(f"the intensity {repeated:g} is repeated. Add its rows up")
        low, high = ordered * (1 - self.intensity_tolerance), ordered * (1 + self.intensity_tolerance)
        if self.max_vacuum >= low[1]:
            raise KeyRateError(
                f"a max_vacuum of {self.max_vacuum:g} reaches the intensity {ordered[1]:g}, and the proof needs their "
                "order"
            )
        for k in np.flatnonzero(high[:-1] >= low[1:])[:1]:
            raise KeyRateError(
                f"within an intensity_tolerance of {self.intensity_tolerance:g}, the intensities {ordered[k]:g} and "
                f"{ordered[k + 1]:g} overlap, and the proof needs their order. Set them further apart"
            )

    @property
    def protocol(self) -> Protocol:
        bases = Protocol(self.z_probability, bob_z_probability=self.bob_z_probability, states=cast(Stokes, self.states))
        return with_source(bases, self)

    def _by_outcome(self) -> dict[str, np.ndarray]:
        found = self._further()
        tests = {"x_right": self["x_detections"] - self["x_errors"], "x_wrong": self["x_errors"]}
        return {"key": self["z_detections"] - found.get("followed", 0)} | tests | found

    @property
    def tested_bases(self) -> str:
        return "x" if self.z_errors is None else "xz"


def with_source(protocol: Protocol, block: Counted) -> Protocol:
    """With the block's intensities, their tolerances and their probabilities."""
    if block.probability is not None:
        protocol = replace(protocol, probabilities=tuple((block["probability"] / block["probability"].sum()).tolist()))
    if block.intensity is None:
        return protocol
    mu = tuple(block["intensity"].tolist())
    return replace(protocol, intensities=mu, tolerance=block.intensity_tolerance, max_vacuum=block.max_vacuum)
