"""Weights that are proven for a receiver and a protocol."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from keyrate.receiver import Receiver
from keyrate.refusals import KeyRateError

from ._block import Counted
from ._kinds import kind_of
from ._protocol import Protocol
from ._sectors import Label


@dataclass(frozen=True, eq=False)
class Weights:
    """Bits per outcome: a key length's certificate. Made by `tune_weights`.

    Attributes
    ----------
    bits : f, with a row for each of the block's, and a column for each of `outcome_names`.
    alpha : the order of the Rényi entropy.
    cutoff, tangents : the most photons that have sectors of their own, and the state at which each was linearised.
        Under an intensity tolerance there is a stack of states, one for each vertex.
    choices : among how many weights these were chosen with a block's counts in view. Epsilon is shared among them.
    """

    receiver: Receiver
    protocol: Protocol
    bits: np.ndarray
    alpha: float
    cutoff: int = field(repr=False)
    tangents: Mapping[Label, np.ndarray] = field(repr=False)
    choices: int = 1

    @property
    def outcome_names(self) -> tuple[str, ...]:
        return kind_of(self.receiver, self.protocol).outcomes

    def total(self, block: Counted) -> float:
        """Σ f n, which is all that a further block needs."""
        kind_of(self.receiver, block.protocol).require(block)
        order = rows_for(self.protocol, block.protocol)
        return float(np.sum(self.bits * block.counts_of(self.outcome_names)[order]))


def rows_for(wanted: Protocol, found: Protocol) -> np.ndarray:
    """The order of ``found``'s rows that gives ``wanted``."""
    if bool(wanted.sent) != bool(found.sent):
        raise KeyRateError("weights for a sifted block and weights for a block by state cannot stand for each other")
    if wanted.states != found.states:
        raise KeyRateError("the weights are for other states")
    order = np.arange(len(found.probabilities))
    if len(wanted.probabilities) == len(found.probabilities):
        order = _sorted(found)[np.argsort(_sorted(wanted))]
    for name in ("intensities", "probabilities", "sent", "z_probability"):
        one, two = (np.atleast_1d(getattr(each, name)) for each in (wanted, found))
        if one.shape != two.shape or not np.allclose(one, two[order] if len(two) > 1 else two, rtol=1e-13, atol=0):
            raise KeyRateError(f"the weights are for the {name} {one.tolist()}, and this block has {two.tolist()}")
    if wanted.levels and not np.array_equal(_together(wanted), _together(found)[np.ix_(order, order)]):
        raise KeyRateError("the weights are for other levels, or for other key rows")
    bob = [each.bob_z_probability or each.z_probability for each in (wanted, found)]
    if not np.isclose(bob[0], bob[1], rtol=1e-13, atol=0):
        raise KeyRateError(f"the weights are for a bob_z_probability of {bob[0]:g}, and this block has {bob[1]:g}")
    for name, held, asked in (
        ("an intensity_tolerance", wanted.tolerance, found.tolerance),
        ("a max_vacuum", wanted.max_vacuum, found.max_vacuum),
    ):
        if asked > held:
            raise KeyRateError(f"the weights hold for {name} of {held:g}, and this block has {asked:g}")
    return order


def _sorted(protocol: Protocol) -> np.ndarray:
    keyed = tuple(level >= 0 for level in protocol.levels)
    return np.lexsort([each for each in (protocol.probabilities, protocol.intensities, keyed, protocol.sent) if each])


def _together(protocol: Protocol) -> np.ndarray:
    """For each two rows, whether they are key rows of one level."""
    levels = np.array(protocol.levels)
    return (levels == levels[:, None]) & (levels >= 0)
