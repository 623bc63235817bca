"""How often Alice picks each state, as a tally and a link are told."""

import math
from collections.abc import Sequence
from functools import partial

from ._declaring import numbers, refusal

# Probabilities that were typed with four digits still add up.
_ROUNDING = 1.01e-4
four_probabilities = partial(numbers, flag="--state-probabilities", form="Z0,Z1,X0,X1", count=4)


def checked_states(given: Sequence[float] | str, z_probability: float | None = None) -> tuple[float, ...]:
    """The probabilities of Z0, Z1, X0 and X1, scaled to a sum of 1. They must agree with a ``z_probability``."""
    try:
        found = four_probabilities(given if isinstance(given, str) else ",".join(map(str, given)))
    except TypeError:
        raise refusal(f"--state-probabilities must be four numbers, found {given!r}") from None
    if not all(0 <= p <= 1 for p in found) or abs(sum(found) - 1) > _ROUNDING:
        raise refusal(f"--state-probabilities must lie between 0 and 1, and sum to 1, found {given}")
    if not (all(found[:2]) and any(found[2:])):
        raise refusal("--state-probabilities: a key needs Z0, Z1 and at least one of X0 and X1, in this order")
    if z_probability is not None and abs(sum(found[:2]) - z_probability) > _ROUNDING:
        raise refusal(
            f"--state-probabilities picks Z with {sum(found[:2]):g}, which contradicts --z-probability "
            f"{z_probability:g}. Leave that out"
        )
    return tuple(p / math.fsum(found) for p in found)
