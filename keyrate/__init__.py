"""Efficiency matrices or an interval of ratios in, asymptotic BB84 key rates out.

>>> pair = Mismatch.from_matrices([[0.8, -0.2], [-0.2, 0.4]], [[0.3, 0.1], [0.1, 0.9]])
>>> round(key_rates(pair, qber=0.03).rates["tight"], 4)
0.3492
"""

from .asymptotic import (
    METHODS,
    Attack,
    Certificate,
    KeyRates,
    Sweep,
    key_rates,
    optimal_attack,
    scalar_rate,
    sweep_qber,
    sweep_ratio,
    threshold,
    verify,
)
from .gate import WholeGate, WholeGateRate
from .links import Gain, GainCounts, Link, LinkRate, link_rate, max_distance, multi_photon_share, optimal_intensity
from .receiver import Mismatch
from .refusals import KeyRateError, ZeroRate

__all__ = [
    "METHODS",
    "Attack",
    "Certificate",
    "Gain",
    "GainCounts",
    "KeyRateError",
    "KeyRates",
    "Link",
    "LinkRate",
    "Mismatch",
    "Sweep",
    "WholeGate",
    "WholeGateRate",
    "ZeroRate",
    "key_rates",
    "link_rate",
    "max_distance",
    "multi_photon_share",
    "optimal_attack",
    "optimal_intensity",
    "scalar_rate",
    "sweep_qber",
    "sweep_ratio",
    "threshold",
    "verify",
]
