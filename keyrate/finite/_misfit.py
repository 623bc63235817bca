"""Why counts fit no attack: which lie furthest from any that do, and which other protocol would explain them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from detcal_findings import of_lengths

from ._block import Block
from ._consistency import Judgement, judge
from ._cuts import Cuts
from ._plausibility import faint_pulses_contradict

# The counts that a message names: at most so many, each with at least this share of the worst one's deviance.
_MOST_NAMED, _NOTABLE = 3, 0.2
# Probabilities that a search may try, a little inside those that a block takes.
_LEAST_Z, _MOST_Z = 0.002, 0.999


def misfit(cuts: Cuts, block: Block, seen: Judgement) -> str | None:
    """None if some attack gives the block's counts. ``seen`` is their judgement."""
    cause = faint_pulses_contradict(block)
    if cause is None and seen.possible:
        return None
    if cause is None:
        cause = of_lengths.impossible_counts(list(_furthest(cuts, block, seen.nearest)))
    explained = {name: value for name, value in _other_protocols(cuts, block) if _fits(cuts, block, name, value)}
    return of_lengths.inconsistent(cause, explained)


def _furthest(cuts: Cuts, block: Block, nearest: np.ndarray) -> Iterator[tuple[str, float | None, float, float]]:
    """The outcome, the intensity, the count, and the nearest count that an attack gives."""
    names = cuts.kind.outcomes
    counts = block.counts_of(names)
    deviance = special.kl_div(counts, np.maximum(nearest, 1e-9))
    for cell in np.argsort(-deviance, axis=None)[:_MOST_NAMED]:
        row, column = divmod(int(cell), len(names))
        if deviance[row, column] >= _NOTABLE * deviance.max():
            intensity = None if block.intensity is None else float(block["intensity"][row])
            yield names[column], intensity, float(counts[row, column]), float(nearest[row, column])


def _other_protocols(cuts: Cuts, block: Block) -> Iterator[tuple[str, float]]:
    """Single changes that are worth a try."""
    if block.intensity is not None and block["intensity"].min() == 0 and not block.max_vacuum:
        yield "max_vacuum", float(np.sort(block.protocol.intervals[0])[1] / 2)
    z, x = (float(block[f"{basis}_detections"].sum()) + 0.5 for basis in "zx")
    for name, odds in cuts.kind.implied_bases(block, z / x).items():
        yield name, round(min(max(odds / (1 + odds), _LEAST_Z), _MOST_Z), 3)


def _fits(cuts: Cuts, block: Block, name: str, value: float) -> bool:
    other = replace(block, **{name: value})
    counts = other.counts_of(cuts.kind.outcomes)
    return faint_pulses_contradict(other) is None and judge(cuts, other.protocol, counts).possible
