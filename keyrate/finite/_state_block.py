"""A block with a row for each of Alice's settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from keyrate.receiver import PLACES, Stokes
from keyrate.refusals import KeyRateError

from ._block import FURTHER, MAX_INTENSITIES, Counted, with_source
from ._protocol import Protocol


@dataclass(frozen=True, eq=False, kw_only=True)
class StateBlock(Counted):
    """A passive receiver's counts, with one entry for each of Alice's settings. She may send three states or four.

    Attributes
    ----------
    state : "Z0", "Z1", "X0" or "X1".
    intensity, probability : each setting's. Single photons have no intensity.
    level : rows of Z0 and Z1 with one level are announced alike in a key round. By default, those of equal intensity.
    key : False for rows of Z0 and Z1 that are disclosed as tests.
    Z0, Z1, X0, X1 : each detector's single clicks.
    states : the Stokes vectors of Z0, Z1, X0 and X1.

    The other columns and the tolerances are those of a `Block`, but each tolerance holds for each row by itself.
    ``z_followed`` matters only in key rows.
    """

    state: Sequence[str]
    level: Sequence[str] | None = None
    key: Sequence[bool] | None = None
    Z0: ArrayLike
    Z1: ArrayLike
    X0: ArrayLike
    X1: ArrayLike

    def __post_init__(self) -> None:
        rows = len(self.state)
        for name, kind in (("state", str), ("level", str), ("key", bool)):
            if (given := getattr(self, name)) is not None:
                if len(given) != rows:
                    raise KeyRateError(f"{name} must have one entry for each of the {rows} rows, found {len(given)}")
                object.__setattr__(self, name, tuple(map(kind, given)))
        if self.probability is None:
            raise KeyRateError("a block by state needs each row's probability")
        self._check((*PLACES, *FURTHER), rows)
        self._check_states()
        self._check_levels()
        if self.z_followed is not None:
            for row in np.flatnonzero(self["z_followed"] > self["Z0"] + self["Z1"])[:1]:
                raise KeyRateError(f"row {row + 1} has more z_followed than clicks of Z0 and Z1")
        self._check_clicks(float(self.clicks.sum()))

    def _check_states(self) -> None:
        for row, state in enumerate(self.state, 1):
            if state not in PLACES:
                raise KeyRateError(f"the state in row {row} must be one of {', '.join(PLACES)}, found {state!r}")
        sent = set(self.state)
        if not (sent > set(PLACES[:2])):
            raise KeyRateError(f"a key needs Z0, Z1 and at least one state of X, found {', '.join(sorted(sent))}")
        for state in sorted(sent):
            own = self["state"] == state
            if own.sum() > MAX_INTENSITIES:
                raise KeyRateError(f"a state has at most {MAX_INTENSITIES} rows, and {state} has {own.sum()}")
            if self.intensity is not None and not self["intensity"][own].any():
                raise KeyRateError(f"every row of {state} has the intensity 0. Give those rows a state that is sent")

    def _check_levels(self) -> None:
        first: dict[tuple[int, str], int] = {}
        for row in np.flatnonzero(self._levels >= 0).tolist():
            if (earlier := first.setdefault((self._levels[row], self.state[row]), row)) != row:
                raise KeyRateError(
                    f"row {earlier + 1} and row {row + 1} are both key rows of {self.state[row]} in one level. Add "
                    "them up, give them different levels, or disclose one with key = no"
                )
        lit = [
            (level, state) for (level, state), row in first.items() if self.intensity is None or self["intensity"][row]
        ]
        if not any((level, "Z1") in lit for level, state in lit if state == "Z0"):
            raise KeyRateError(
                "no level has a lit key row for both Z0 and Z1, so announcing the level gives the bit away. If their "
                "intensities differ, name the rows that are announced alike in a column 'level'"
            )

    @cached_property
    def _levels(self) -> np.ndarray:
        """Each row's key level as a number, or -1."""
        names = next(list(each) for each in (self.level, self.intensity, [0] * len(self.state)) if each is not None)  # type: ignore[arg-type]
        keyed = np.isin(self["state"], PLACES[:2]) & (True if self.key is None else self["key"])
        return np.where(keyed, [names.index(name) for name in names], -1)

    @property
    def clicks(self) -> np.ndarray:
        """By row and detector."""
        return np.column_stack([self[place] for place in PLACES])

    @cached_property
    def protocol(self) -> Protocol:
        sent, in_z = tuple(map(PLACES.index, self.state)), np.isin(self["state"], PLACES[:2])
        z_probability = float(self["probability"][in_z].sum() / self["probability"].sum())
        levels = tuple(self._levels.tolist())
        return with_source(Protocol(z_probability, states=cast(Stokes, self.states), sent=sent, levels=levels), self)

    def __getitem__(self, name: str) -> np.ndarray:
        """The sifted counts are those of the key rows in Z, and of the rows of X0 and X1 in X."""
        basis, _, what = name.partition("_")
        if what not in ("detections", "errors"):
            return super().__getitem__(name)
        sent = np.array(self.protocol.sent)
        right, wrong = (self.clicks[np.arange(len(sent)), k] for k in (sent, sent ^ 1))
        return (self._levels >= 0 if basis == "z" else sent >= 2) * (wrong if what == "errors" else right + wrong)

    def _by_outcome(self) -> dict[str, np.ndarray]:
        found, keyed = self._further(), self._levels >= 0
        if "followed" in found:
            found["followed"] = found["followed"] * keyed
        if self.other_clicks is not None:
            found.setdefault("all_clicks", self.clicks.sum(axis=1) + self["other_clicks"])
        tests = {place: self[place] * ~(keyed & (place in PLACES[:2])) for place in PLACES}
        return {"key": self["z_detections"] - found.get("followed", 0)} | tests | found

    def row_name(self, row: int) -> str:
        return f"in row {row + 1} ({self.state[row]} {super().row_name(row)}".rstrip() + ")"
