"""Alice's states, where a block has a row for each: how often she picks them, and how bright they are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from characterize.checks import InputError

from ._clicks import BLANK, STATE_NAMES, Columns

STATES = STATE_NAMES[-1]


@dataclass(frozen=True)
class SentStates:
    """She picks the state and the level independently. The block's rows run over the levels, for each state sent.

    Attributes
    ----------
    probabilities : of Z0, Z1, X0 and X1.
    intensities : for each of those, at each level. Single photons have no levels.
    """

    probabilities: Sequence[float] = (0.25,) * 4
    intensities: Sequence[Sequence[float]] = ((),) * 4

    @property
    def sent(self) -> list[int]:
        return np.flatnonzero(self.probabilities).tolist()

    @property
    def levels(self) -> int:
        return len(self.intensities[0]) or 1

    def require_sent(self, settings: Columns, place: Callable[[int], str]) -> None:
        for i in np.flatnonzero(settings["alice_bit"] == BLANK)[:1].tolist():
            raise InputError(
                f"{place(i)}: Alice's Z bit is blank. A block by state needs every bit, since its tests count each "
                "detector's clicks for each state. Tally where the whole list may be known"
            )
        states = _states(settings)
        for i in np.flatnonzero(~np.isin(states, self.sent))[:1].tolist():
            raise InputError(
                f"{place(i)}: Alice sent {STATES[states[i]]}, to which --state-probabilities gives 0. Its order is "
                f"{', '.join(STATES)}"
            )

    def rows(self, settings: Columns) -> np.ndarray:
        """Each round's row of the block."""
        return np.searchsorted(self.sent, _states(settings)) * self.levels + settings["intensity"]

    def columns(self, levels: Sequence[float]) -> dict[str, list[Any]]:
        """Those that say what each row is, given the probabilities of the ``levels``."""
        rows = [(state, level) for state in self.sent for level in range(self.levels)]
        found: dict[str, list[Any]] = {"state": [STATES[state] for state, _ in rows]}
        if len({tuple(self.intensities[state]) for state in self.sent}) > 1:
            found["level"] = [level + 1 for _, level in rows]
        if levels:
            found["intensity"] = [self.intensities[state][level] for state, level in rows]
        chances = (self.probabilities[state] * (levels or [1])[level] for state, level in rows)
        return found | {"probability": [float(f"{each:.12g}") for each in chances]}

    def shares(self, levels: Sequence[float]) -> np.ndarray:
        """Each state's share of the dark counts, and in a second row its share of the light."""
        light = np.multiply(self.probabilities, np.dot(self.intensities, levels) if self.levels > 1 else 1)
        return np.array([self.probabilities, light / light.sum()])


def _states(settings: Columns) -> np.ndarray:
    return 2 * settings["alice_basis"] + settings["alice_bit"]
