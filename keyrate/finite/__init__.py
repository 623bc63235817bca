"""Secret key lengths for a block of counts, against any attack and with any number of photons at Bob."""

from ._block import COUNTS, FURTHER, MAX_INTENSITIES, Block, Counted
from ._honest import laid_on
from ._kind import Kind
from ._kinds import KINDS, kind_of
from ._length import (
    USUAL_EC_EFFICIENCY,
    KeyLength,
    checked_epsilon,
    checked_leak,
    key_length,
    prove_weights,
    tune_weights,
)
from ._limit import PassiveRate, passive_rate
from ._program import Optimum
from ._protocol import Protocol, checked_tolerance, checked_z_probability
from ._state_block import StateBlock
from ._tuning import MAX_BETA, MIN_BETA, Tuner
from ._weights import Weights

__all__ = [
    "COUNTS",
    "FURTHER",
    "KINDS",
    "MAX_BETA",
    "MAX_INTENSITIES",
    "MIN_BETA",
    "USUAL_EC_EFFICIENCY",
    "Block",
    "Counted",
    "KeyLength",
    "Kind",
    "Optimum",
    "PassiveRate",
    "Protocol",
    "StateBlock",
    "Tuner",
    "Weights",
    "checked_epsilon",
    "checked_leak",
    "checked_tolerance",
    "checked_z_probability",
    "key_length",
    "kind_of",
    "laid_on",
    "passive_rate",
    "prove_weights",
    "tune_weights",
]
