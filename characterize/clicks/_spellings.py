"""What the cells of a list of clicks may say."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from characterize.checks import InputError
from characterize.tables import Label, label, listed

from ._clicks import BLANK, EARLY, INSIDE, LATE, STATE_NAMES
from ._kind import Detectors

# An intensity that was stored in single precision still matches.
_SAME_INTENSITY = 1e-6
_RECTILINEAR = "hv", "h/v", "rectilinear"
# Either can be the X basis, but a list with both has three bases.
_DIAGONAL, _CIRCULAR = ("da", "d/a", "ad", "diagonal"), ("rl", "r/l", "lr", "circular")
KINDS_OF_X = {"diagonal": {*_DIAGONAL, "d", "a"}, "circular": {*_CIRCULAR, "r", "l"}}


@dataclass(frozen=True)
class Meanings:
    """What a column's cells stand for, and what to say of any other cell."""

    codes: Mapping[Label, int]
    advice: str

    def of(self, value: Label) -> int | None:
        return self.codes.get(value)


class _Intensities(Meanings):
    def of(self, value: Label) -> int | None:
        if isinstance(value, str) or not self.codes:
            return None
        nearest = min(self.codes, key=lambda mu: abs(float(mu) - value))
        return self.codes[nearest] if math.isclose(float(nearest), value, rel_tol=_SAME_INTENSITY) else None


def _in_order(*spellings: Sequence[str]) -> dict[Label, int]:
    return {label(name): code for each in spellings for code, name in enumerate(each)}


BASES = Meanings(
    _in_order("zx", "01", ("false", "true"), "+\N{MULTIPLICATION SIGN}", *product(_RECTILINEAR, _DIAGONAL + _CIRCULAR)),
    "It must be Z or X. Other names for these are 0 and 1, false and true, + and x, HV and DA, or HV and RL",
)
BITS = Meanings(_in_order("01", ("false", "true")), "It must be 0 or 1")
ALICE_BITS = Meanings({**BITS.codes, "": BLANK}, BITS.advice)
# The code is twice the basis plus the bit. A Z whose bit is blank comes after those.
BLANK_Z = 4
STATES = Meanings(
    _in_order(*STATE_NAMES, "HV+-", "0123") | {"z": BLANK_Z},
    "It must be H, V, D or A; or in that order H,V,R,L or H,V,+,- or Z0,Z1,X0,X1 or 0,1,2,3. Z alone hides the bit",
)
# Words only, since a flag of 0 or 1 cannot say on which side of the window a click lies.
WINDOW = Meanings({"early": EARLY, "inside": INSIDE, "late": LATE}, "It must be early, inside or late")


def of_intensities(intensities: Sequence[float], levels: Mapping[str, float]) -> Meanings:
    """With ``levels`` every cell is a level's name, since the level 0 need not be the intensity 0."""
    given = ", ".join(f"{mu:g}" for mu in intensities) or "none"
    numbers = _Intensities(
        {mu: row for row, mu in enumerate(intensities)},
        f"It must be a mean photon number that has a --probability MU=P, and those are {given}. If it is a name, "
        "give --level NAME=MU for each",
    )
    codes: dict[Label, int] = {}
    for name, mu in levels.items():
        if (row := numbers.of(mu)) is None:
            raise InputError(f"--level {name}={mu:g}: that intensity needs a --probability MU=P. Those are {given}")
        if codes.setdefault(label(name), row) != row:
            raise InputError(f"--level: {name!r} is given twice")
    return Meanings(codes, f"--level names {listed(list(levels))}") if levels else numbers


def meanings_of(intensities: Sequence[float], levels: Mapping[str, float]) -> dict[str, Meanings]:
    """Of each column but the detector."""
    alice = {"intensity": of_intensities(intensities, levels), "alice_basis": BASES, "alice_bit": ALICE_BITS}
    return alice | {"state": STATES, "bob_basis": BASES, "swap": BITS, "window": WINDOW}


def settings_of(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The codes of a table's columns as `Clicks` has them: a state as a basis and a bit, and always an intensity."""
    if (state := columns.pop("state", None)) is not None:
        columns["alice_basis"] = state >> 1 & 1
        columns["alice_bit"] = np.where(state == BLANK_Z, np.int8(BLANK), state & 1)
    return {"intensity": np.zeros(len(columns["alice_bit"]), np.int8)} | columns


def of_detectors(names: Sequence[str] | None, detectors: Detectors) -> Meanings:
    if names is None:
        known = " or ".join(map(",".join, detectors.usual))
        advice = f"{detectors.reason}: {known}. Give other names with --detectors, in the order {detectors.order}"
        return Meanings(_in_order(*detectors.usual), advice)
    codes = _in_order(names)
    if len(codes) != len(names) or len(names) not in detectors.numbers:
        raise InputError(f"--detectors names {listed(names)}. {detectors.reason}, whose names must differ")
    return Meanings(codes, f"--detectors names {listed(names)}")
