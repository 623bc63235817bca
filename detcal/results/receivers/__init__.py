"""Which detectors are rated, what is certified of them, and the conditions that every headline carries."""

from ._active import read_pair
from ._answered import Answered, LengthRoute, Route, conditions_record, of_block
from ._certified import Certified, Setup, Stated
from ._certify import (
    certify,
    foresee,
    pair_conditions,
    require_distinct,
    require_no_assumptions,
    require_pair_options,
    require_rate_options,
    stated_receiver,
    with_memory,
)
from ._choosing import Pair, choose_detectors, loaded, pair_setup, positions, require_one_receiver, setup_for
from ._hold_off import MemorySource
from ._optics import read_stokes
from ._recoveries import least_hold_off
from ._time_window import SAME_DELAY, window_receiver
