"""Which detectors are rated, what is certified of them, and the conditions that every headline carries."""

from ._calibrated import certify
from ._certified import Certified
from ._choosing import (
    Pair,
    choose_detectors,
    loaded,
    positions,
    read_matrices,
    require_distinct,
    require_no_assumptions,
    require_one_receiver,
    require_pair_options,
    require_rate_options,
)
from ._conditions import conditions, headline, of_block, pair_conditions, receiver_conditions
from ._memory import MemorySource
from ._ratios import extreme_ratios
from ._route import Route
from ._stated import stated_receiver

__all__ = [
    "Certified",
    "MemorySource",
    "Pair",
    "Route",
    "certify",
    "choose_detectors",
    "conditions",
    "extreme_ratios",
    "headline",
    "loaded",
    "of_block",
    "pair_conditions",
    "positions",
    "read_matrices",
    "receiver_conditions",
    "require_distinct",
    "require_no_assumptions",
    "require_one_receiver",
    "require_pair_options",
    "require_rate_options",
    "stated_receiver",
]
