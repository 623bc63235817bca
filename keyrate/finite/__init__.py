"""Secret key lengths for a block of counts, against any attack and with any number of photons at Bob."""

from ._block import Block, Protocol
from ._length import KeyLength, checked_epsilon, key_length, tune_weights
from ._limit import PassiveRate, passive_rate
from ._program import best_point
from ._tuning import MAX_BETA, MIN_BETA, Tuner
from ._weights import Weights

__all__ = [
    "MAX_BETA",
    "MIN_BETA",
    "Block",
    "KeyLength",
    "PassiveRate",
    "Protocol",
    "Tuner",
    "Weights",
    "best_point",
    "checked_epsilon",
    "key_length",
    "passive_rate",
    "tune_weights",
]
