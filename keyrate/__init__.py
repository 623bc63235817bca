"""Efficiency matrices or an interval of ratios in, asymptotic BB84 key rates out.

>>> pair = Mismatch.from_matrices([[0.8, -0.2], [-0.2, 0.4]], [[0.3, 0.1], [0.1, 0.9]])
>>> round(key_rates(pair, qber=0.03).rates["tight"], 4)
0.3492
"""

from ._attack import Attack, optimal_attack
from ._bounds import Certificate
from ._decoy import Gain, multi_photon_share
from ._errors import KeyRateError, ZeroRate
from ._formulas import scalar_rate
from ._link import Link
from ._link_rates import LinkRate, link_rate, max_distance, optimal_intensity
from ._mismatch import Mismatch
from ._rates import METHODS, KeyRates, key_rates
from ._sweeps import Sweep, sweep_qber, sweep_ratio, threshold
from ._verify import verify

__all__ = [
    "METHODS",
    "Attack",
    "Certificate",
    "Gain",
    "KeyRateError",
    "KeyRates",
    "Link",
    "LinkRate",
    "Mismatch",
    "Sweep",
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
