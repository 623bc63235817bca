"""Clicks as the reader hands them on, and the random bits that a double click may need."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

Columns = Mapping[str, np.ndarray]
Bits = Callable[[int], np.ndarray]
Z, X = 0, 1
# In place of a bit that is not given.
BLANK = 2
EARLY, INSIDE, LATE = -1, 0, 1
# Of the four states, and of a passive receiver's detectors. The place is twice the basis plus the bit.
STATE_NAMES = ("H", "V", "D", "A"), ("H", "V", "R", "L"), ("Z0", "Z1", "X0", "X1")


def fresh_bits(count: int) -> np.ndarray:
    """From the operating system's cryptographic source."""
    return np.frombuffer(secrets.token_bytes(count), np.uint8) & 1


def seeded_bits(seed: int) -> Bits:
    """For tests only: whoever knows the seed knows the bits."""
    generator = np.random.default_rng(seed)
    return lambda count: generator.random(count) < 0.5


@dataclass(frozen=True)
class Clicks:
    """Consecutive clicks, with an entry for each.

    Attributes
    ----------
    detector : its bit value; at a passive receiver, plus 2 in the X basis.
    window : `EARLY`, `INSIDE` or `LATE`.
    settings : what was chosen for the round, by name. ``intensity`` is the row of the block, ``alice_basis`` is `Z` or
        `X`, ``alice_bit`` is 0, 1 or in Z `BLANK`, and an active receiver has ``bob_basis``. With four phases it has
        ``swap`` too, and Bob's bit is the detector's xor that.
    place : names a click in its file.
    close : where the tally applied the window itself, whether it came within twice the span after another detector's.
    """

    round: np.ndarray
    detector: np.ndarray
    window: np.ndarray
    settings: dict[str, np.ndarray]
    place: Callable[[int], str]
    close: np.ndarray | None = None
