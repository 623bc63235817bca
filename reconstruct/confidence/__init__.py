"""The mathematics of the confidence bounds, for any fitted matrix."""

from ._enclosure import Enclosure, budget_name, budget_of, enclose, lasting_sources, one_matrix
from ._groups import Group, together
from ._matrices import Matrices, Observations, Premises, Risk, limits_of, matrices_of, observations_of, time_zero_in
from ._noise import worst_variance
from ._pooling import pool, pooled_rows
from ._ratio import Ratio, largest_ratio, shifted_ratio
from ._shifts import dark_width, separately
from ._tails import Tail
from ._tolerances import typical_errors

__all__ = [
    "Enclosure",
    "Group",
    "Matrices",
    "Observations",
    "Premises",
    "Ratio",
    "Risk",
    "Tail",
    "budget_name",
    "budget_of",
    "dark_width",
    "enclose",
    "largest_ratio",
    "lasting_sources",
    "limits_of",
    "matrices_of",
    "observations_of",
    "one_matrix",
    "pool",
    "pooled_rows",
    "separately",
    "shifted_ratio",
    "time_zero_in",
    "together",
    "typical_errors",
    "worst_variance",
]
