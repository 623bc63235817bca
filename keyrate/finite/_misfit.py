"""Why counts fit no attack: which lie furthest from any that do, and which other protocol would explain them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from detcal_findings import of_lengths

from ._block import Counted
from ._consistency import Judgement, judge
from ._kind import Kind
from ._plausibility import faint_pulses_contradict

# The counts that a message names: at most so many, each with at least this share of the worst one's deviance.
_MOST_NAMED, _NOTABLE = 3, 0.2
# Probabilities that a search may try, a little inside those that a block takes.
_LEAST_Z, _MOST_Z = 0.002, 0.999


def misfit(kind: Kind, block: Counted, seen: Judgement) -> str | None:
    """None if some attack gives the block's counts. ``seen`` is their judgement."""
    cause = faint_pulses_contradict(block)
    if cause is None and seen.possible:
        return None
    if cause is None:
        cause = of_lengths.impossible_counts(list(_furthest(kind, block, seen.nearest)))
    explained = {name: value for name, value in _other_protocols(kind, block) if _fits(kind, block, name, value)}
    return of_lengths.inconsistent(cause, explained)


def _furthest(kind: Kind, block: Counted, nearest: np.ndarray) -> Iterator[tuple[str, str, float, float]]:
    """The outcome, its row, the count, and the nearest count that an attack gives."""
    names = kind.outcomes
    counts = block.counts_of(names)
    deviance = special.kl_div(counts, np.maximum(nearest, 1e-9))
    for cell in np.argsort(-deviance, axis=None)[:_MOST_NAMED]:
        row, column = divmod(int(cell), len(names))
        if deviance[row, column] >= _NOTABLE * deviance.max():
            yield names[column], block.row_name(row), float(counts[row, column]), float(nearest[row, column])


def _other_protocols(kind: Kind, block: Counted) -> Iterator[tuple[str, float]]:
    """Single changes that are worth a try."""
    if block.intensity is not None and block["intensity"].min() == 0 and not block.max_vacuum:
        yield "max_vacuum", float(block.protocol.intervals[0][block["intensity"] > 0].min() / 2)
    z, x = (float(block[f"{basis}_detections"].sum()) + 0.5 for basis in "zx")
    for name, odds in kind.implied_bases(block, z / x).items():
        yield name, round(min(max(odds / (1 + odds), _LEAST_Z), _MOST_Z), 3)


def _fits(kind: Kind, block: Counted, name: str, value: float) -> bool:
    other = replace(block, **{name: value})
    counts = other.counts_of(kind.outcomes)
    return faint_pulses_contradict(other) is None and judge(kind, other.protocol, counts, roughly=True).possible
