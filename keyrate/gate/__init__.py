"""The rate of a whole gate, dim tails included, from the observed gain; and the attacks that such a gate allows."""

from ._attacks import faked_state_errors, time_shift_secrecy
from ._whole_gate import OFFSETS, WHOLE_GATE_ASSUMPTIONS, Offset, WholeGate, WholeGateRate

__all__ = [
    "OFFSETS",
    "WHOLE_GATE_ASSUMPTIONS",
    "Offset",
    "WholeGate",
    "WholeGateRate",
    "faked_state_errors",
    "time_shift_secrecy",
]
