"""Efficiency matrices or an interval of ratios in, BB84 key rates and key lengths out.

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
)
from .audit import verify
from .finite import Block, KeyLength, PassiveRate, StateBlock, Weights, key_length, passive_rate, tune_weights
from .gate import WholeGate, WholeGateRate
from .links import Gain, GainCounts, Link, LinkRate, link_rate, max_distance, multi_photon_share, optimal_intensity
from .receiver import Memory, Mismatch, Receiver, TimeWindow
from .refusals import KeyRateError, ZeroRate

__all__ = [
    "METHODS",
    "Attack",
    "Block",
    "Certificate",
    "Gain",
    "GainCounts",
    "KeyLength",
    "KeyRateError",
    "KeyRates",
    "Link",
    "LinkRate",
    "Memory",
    "Mismatch",
    "PassiveRate",
    "Receiver",
    "StateBlock",
    "Sweep",
    "TimeWindow",
    "Weights",
    "WholeGate",
    "WholeGateRate",
    "ZeroRate",
    "key_length",
    "key_rates",
    "link_rate",
    "max_distance",
    "multi_photon_share",
    "optimal_attack",
    "optimal_intensity",
    "passive_rate",
    "scalar_rate",
    "sweep_qber",
    "sweep_ratio",
    "threshold",
    "tune_weights",
    "verify",
]
