"""A block's record in a result, and weights from an earlier result."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from characterize import InputError
from characterize.files import PathLike, read_unicode
from detcal.results.receivers import Setup, setup_for
from keyrate import Block, KeyRateError, StateBlock, Weights
from keyrate.finite import COUNTS, Counted
from keyrate.receiver import IDEAL, PLACES

# How often each test takes two independent blocks for the same one.
_BY_CHANCE = 1e-4
# Only their sums matter, and their clicks may be in other columns too.
_SUMS = ("all_clicks", "other_clicks", "close_clicks")


def block_record(block: Counted) -> dict[str, Any]:
    """The keywords that make this block again."""
    settings = "state", "level", "key", "intensity", "probability"
    names = (*settings, *PLACES, *COUNTS, "z_probability", "bob_z_probability")
    found = {name: getattr(block, name) for name in names if getattr(block, name, None) is not None}
    if block.protocol.sent or block.protocol.states != IDEAL:
        found["states"] = block.states
    return found | {name: size for name in ("intensity_tolerance", "max_vacuum") if (size := getattr(block, name))}


def same_counts(one: Counted, two: Counted) -> bool:
    """Whether their proportions agree far better than those of blocks that share no rounds, as a copy's do.

    If there are several rows, that also finds a slightly trimmed copy, and a recount under other rules, which leaves
    all_clicks as it was. Any other overlap passes unseen.
    """
    shared = [name for name in one.outcome_names if name in two.outcome_names]
    by_row = "all_clicks" in shared and np.count_nonzero(one["all_clicks"]) > 1
    # The other outcomes exclude each other, as the test needs.
    return _agree(one, two, [name for name in shared if name not in _SUMS]) or bool(
        by_row and _agree(one, two, ["all_clicks"])
    )


def _agree(one: Counted, two: Counted, names: list[str]) -> bool:
    first, second = (each.counts_of(names)[_in_order(each)] for each in (one, two))
    if first.shape != second.shape:
        return False
    seen = first + second > 0
    sizes = max(first.sum(), 1), max(second.sum(), 1)
    chi_square = np.sum((first * sizes[1] - second * sizes[0])[seen] ** 2 / (first + second)[seen]) / math.prod(sizes)
    return bool(special.chdtr(max(seen.sum() - 1, 1), chi_square) < _BY_CHANCE)


def _in_order(block: Counted) -> np.ndarray:
    """Its rows by their settings, whatever order its table had."""
    source = block.protocol
    keyed = tuple(level >= 0 for level in source.levels)
    return np.lexsort([each for each in (source.probabilities, source.intensities, keyed, source.sent) if each])


class Saved(NamedTuple):
    """Weights that are not yet proven, and the block that they were ``tuned_on``, or for which they were picked."""

    bits: np.ndarray
    alpha: float
    choices: int
    tuned_on: Counted
    outcomes: tuple[str, ...]
    setup: Setup

    def require_for(self, setup: Setup) -> None:
        if self.setup.flagged != setup.flagged:
            raise KeyRateError(f"the weights are for a receiver {self.setup.flagged}, unlike this one. Tune new ones")

    def lowered_to(self, proven: Weights) -> float:
        """By how many bits at most. The weight of all_clicks is not saved for use, but follows from the others."""
        names = [name for name in self.outcomes if name in proven.outcome_names and name != "all_clicks"]
        before, after = ([each.index(name) for name in names] for each in (self.outcomes, proven.outcome_names))
        return float(np.max(self.bits[:, before] - proven.bits[:, after]))


def saved_weights(source: PathLike | Mapping[str, Any]) -> Saved:
    """From the contents of a keylength.json, or from that file."""
    where = "the weights" if isinstance(source, Mapping) else str(source)
    try:
        data = source if isinstance(source, Mapping) else json.loads(read_unicode(source))
        if (weights := data["weights"]) is None:
            raise InputError(f"{where}: that result had no key, and holds no weights")
        make = StateBlock if "state" in weights["tuned_on"] else Block
        tuned_on, bits = make(**weights["tuned_on"]), np.array(weights["bits"], float)
        names = tuple(map(str, weights.get("outcomes", tuned_on.outcome_names)))
        setup = setup_for(2, weights.get("four_phase"))
        return Saved(bits, float(data["alpha"]), int(weights["choices"]), tuned_on, names, setup)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{where}: not a whole keylength.json, as `detcal keylength --out` writes it") from None
