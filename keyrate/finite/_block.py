"""A block of counts."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from keyrate.refusals import KeyRateError, require_range

from ._protocol import Protocol, checked_tolerance, checked_z_probability

COUNTS = ("z_detections", "z_errors", "x_detections", "x_errors", "multiple_clicks", "z_followed", "all_clicks")
MAX_INTENSITIES = 8
# Tables round their probabilities, as in 0.3333. What they miss is shared out.
_ROUNDING = 1.01e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """Sifted counts, with one entry per intensity. Z gives the key and X tests.

    Attributes
    ----------
    z_detections, z_errors, x_detections, x_errors : where both parties took that basis. An active receiver gives a
        double click a random bit. A passive one, or one with four phases, counts only single clicks here.
        ``z_errors`` may be left out where the leak of error correction is counted.
    multiple_clicks : for those two, the kept rounds in which several detectors clicked, sifted or not.
    z_followed : under a software hold-off, those of ``z_detections`` after which any detector clicked within it.
    all_clicks : every click, also those dropped, unsifted or outside the time window. Only its sum matters.
    intensity, probability : each mean photon number, and how often Alice picks it. None for single photons.
    z_probability, bob_z_probability : how often Alice picks Z, and an active Bob, if he differs from her.
    intensity_tolerance : each pulse's intensity is within this fraction of its setting.
    max_vacuum : the setting 0 has any intensity up to this.
    """

    z_detections: ArrayLike
    z_errors: ArrayLike | None = None
    x_detections: ArrayLike
    x_errors: ArrayLike
    multiple_clicks: ArrayLike | None = None
    z_followed: ArrayLike | None = None
    all_clicks: ArrayLike | None = None
    intensity: ArrayLike | None = None
    probability: ArrayLike | None = None
    z_probability: float
    intensity_tolerance: float = 0.0
    max_vacuum: float = 0.0
    bob_z_probability: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "z_probability", checked_z_probability(self.z_probability))
        object.__setattr__(self, "intensity_tolerance", checked_tolerance(self.intensity_tolerance))
        object.__setattr__(self, "max_vacuum", require_range("max_vacuum", self.max_vacuum, 0, 1))
        if (bob := self.bob_z_probability) is not None:
            object.__setattr__(self, "bob_z_probability", checked_z_probability(bob, "bob_z_probability"))
        limits = dict.fromkeys(COUNTS, (0.0, 1e18)) | {"intensity": (0, 20), "probability": (1e-9, 1)}
        if (rows := np.size(self.z_detections)) > MAX_INTENSITIES:
            raise KeyRateError(f"a block has one row, or from 2 to {MAX_INTENSITIES} intensities, found {rows:,}")
        for name in (each.name for each in fields(self) if each.name in limits):
            if (given := getattr(self, name)) is None:
                continue
            if np.ndim(given) > 1 or np.size(given) != rows or not rows:
                raise KeyRateError(f"{name} must have one entry for each of the {rows} rows, found {np.size(given)}")
            cells = enumerate(np.atleast_1d(given), 1)
            values = np.array([require_range(f"{name} in row {row}", cell, *limits[name]) for row, cell in cells])
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        self._check_counts()
        self._check_source(rows)

    def _check_counts(self) -> None:
        for name in ("z_errors", "x_errors", "z_followed"):
            if getattr(self, name) is None:
                continue
            part, detections = self[name], self[f"{name[0]}_detections"]
            for row in np.flatnonzero(part > detections)[:1]:
                raise KeyRateError(
                    f"row {row + 1} has more {name} ({part[row]:.12g}) than {name[0]}_detections "
                    f"({detections[row]:.12g})"
                )
        if self.all_clicks is not None:
            # A multiple click is at least two, and a followed click has another after it.
            clicks = {"z_detections": 1, "x_detections": 1, "multiple_clicks": 2, "z_followed": 1}
            least = sum(each * self[name].sum() for name, each in clicks.items() if getattr(self, name) is not None)
            if (total := self["all_clicks"].sum()) < least * (1 - 1e-12):
                raise KeyRateError(
                    f"all_clicks adds up to {total:.12g}, but the other columns need at least {least:.12g} clicks. It "
                    "counts every click, also those dropped, unsifted or outside the time window"
                )

    def _check_source(self, rows: int) -> None:
        if (self.intensity is None) != (self.probability is None):
            raise KeyRateError("weak coherent pulses need both intensity and probability, and single photons neither")
        if self.max_vacuum and (self.intensity is None or self["intensity"].min() > 0):
            raise KeyRateError("max_vacuum limits the light of the setting 0, and this block has no such intensity")
        if self.intensity is None:
            if self.intensity_tolerance:
                raise KeyRateError("a block of single photons has no intensity, and so no intensity_tolerance")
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
        if abs((total := self["probability"].sum()) - 1) > _ROUNDING:
            raise KeyRateError(f"the probabilities must sum to 1, found {total:.6g}")

    def __getitem__(self, name: str) -> np.ndarray:
        return np.asarray(getattr(self, name))

    @property
    def protocol(self) -> Protocol:
        if self.intensity is None:
            return Protocol(self.z_probability, bob_z_probability=self.bob_z_probability)
        chances = self["probability"] / self["probability"].sum()
        source = tuple(self["intensity"].tolist()), tuple(chances.tolist()), self.intensity_tolerance
        return Protocol(self.z_probability, *source, self.max_vacuum, self.bob_z_probability)

    @property
    def outcome_names(self) -> tuple[str, ...]:
        return tuple(self._by_outcome())

    @property
    def outcomes(self) -> np.ndarray:
        """The counts, by intensity and by `outcome_names`. "key" leaves out the detections that were followed."""
        return self.counts_of(self.outcome_names)

    def counts_of(self, names: Sequence[str]) -> np.ndarray:
        columns = self._by_outcome()
        return np.column_stack([columns[name] for name in names])

    def _by_outcome(self) -> dict[str, np.ndarray]:
        further = {"multiple_clicks": self.multiple_clicks, "followed": self.z_followed, "all_clicks": self.all_clicks}
        found = {name: np.asarray(column) for name, column in further.items() if column is not None}
        tests = {"x_right": self["x_detections"] - self["x_errors"], "x_wrong": self["x_errors"]}
        return {"key": self["z_detections"] - found.get("followed", 0)} | tests | found

    @property
    def tested_bases(self) -> str:
        """Those whose errors are given."""
        return "x" if self.z_errors is None else "xz"

    def error_rate(self, basis: str) -> float:
        if basis not in self.tested_bases:
            raise KeyRateError("the block has no z_errors. Give them, or what error correction revealed: --leaked-bits")
        return float(self[f"{basis}_errors"].sum() / (self[f"{basis}_detections"].sum() or 1))
