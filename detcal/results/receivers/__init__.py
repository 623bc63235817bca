"""Which detectors are rated, what is certified of them, and the conditions that every headline carries."""

from ._answered import Answered, conditions_record, of_block
from ._certified import Certified, Stated
from ._certify import certify, pair_conditions, stated_receiver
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
from ._hold_off import MemorySource
from ._ratios import extreme_ratios
from ._route import Route

__all__ = [
    "Answered",
    "Certified",
    "MemorySource",
    "Pair",
    "Route",
    "Stated",
    "certify",
    "choose_detectors",
    "conditions_record",
    "extreme_ratios",
    "loaded",
    "of_block",
    "pair_conditions",
    "positions",
    "read_matrices",
    "require_distinct",
    "require_no_assumptions",
    "require_one_receiver",
    "require_pair_options",
    "require_rate_options",
    "stated_receiver",
]
