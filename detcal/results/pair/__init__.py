"""The asymptotic rate of two detectors, on their modes or over the whole gate."""

from ._gates import MeasuredGates, measured_gates
from ._rating import mismatches, rate_exact, rate_pair
from ._result import Result, rate_table
from ._uncertainty import LONGER, changes, rate_over, remedies, typical_rates
from ._whole_gate import calibrated_gate, exact_gate
