"""Rates per detection for infinitely many signals, each with the certificate that proves it."""

from ._attack import Attack, optimal_attack
from ._bounds import Certificate
from ._formulas import binary_entropy, scalar_rate
from ._observed import observed_from
from ._rates import (
    METHODS,
    MODEL_ASSUMPTIONS,
    KeyRates,
    checked_ec_efficiency,
    checked_method,
    key_rates,
    needs_mismatch,
)
from ._sweeps import NOISY_METHODS, Sweep, sweep_qber, sweep_ratio, threshold
from ._verify import verify_rates

__all__ = [
    "METHODS",
    "MODEL_ASSUMPTIONS",
    "NOISY_METHODS",
    "Attack",
    "Certificate",
    "KeyRates",
    "Sweep",
    "binary_entropy",
    "checked_ec_efficiency",
    "checked_method",
    "key_rates",
    "needs_mismatch",
    "observed_from",
    "optimal_attack",
    "scalar_rate",
    "sweep_qber",
    "sweep_ratio",
    "threshold",
    "verify_rates",
]
