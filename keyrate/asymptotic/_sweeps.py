"""Error-rate thresholds, and rates over a range of error rates or ratios."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from keyrate.receiver import Mismatch
from keyrate.refusals import KeyRateError, require_range

from ._formulas import binary_entropy, closed_form_bounds
from ._rates import CHAIN, KeyRates, checked_method, key_rates

NOISY_METHODS = (*CHAIN, "four_phase")
_THRESHOLD_STEP = 1e-8


@dataclass(frozen=True, eq=False)
class Sweep:
    """Equally long arrays by name. The first is the swept ``variable``; unknown values are NaN.

    There is one column per method, and the filtering probability and phase error both from P1 and
    P2 (``p_succ``, ``phase_error``) and from the closed form (``closed_form_p_succ``, ...).
    """

    variable: str
    columns: Mapping[str, np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]


def threshold(mismatch: Mismatch, method: str = "tight", *, ec_efficiency: float = 1.0) -> float:
    """The error rate, equal in both bases, up to which ``method`` gives key. Errs low, by about 1e-8."""
    checked_method(method, NOISY_METHODS)

    def margin(qber: float) -> float:
        result = key_rates(mismatch, qber, ec_efficiency=ec_efficiency, methods=[method])
        return result.secrecy[method] - ec_efficiency * binary_entropy(qber)

    if margin(0.0) <= 0:
        return 0.0
    # Matched detectors stop at 11.003%. Near zero the rate is smooth in the root of the error rate.
    root = optimize.brentq(lambda x: margin(x * x), 0.0, np.sqrt(0.111), xtol=_THRESHOLD_STEP)
    return max(float(root) - 2 * _THRESHOLD_STEP, 0.0) ** 2


def sweep_qber(
    mismatch: Mismatch,
    qbers: ArrayLike,
    *,
    ec_efficiency: float = 1.0,
    methods: Iterable[str] = NOISY_METHODS,
) -> Sweep:
    """Rates against the error rate, taken equal in both bases."""
    values, methods = _grid("qbers", qbers), tuple(methods)
    results = [key_rates(mismatch, qber, ec_efficiency=ec_efficiency, methods=methods) for qber in values]
    return _collect("qber", values, results)


def sweep_ratio(
    max_ratios: ArrayLike,
    qber: float,
    qber_x: float | None = None,
    *,
    ec_efficiency: float = 1.0,
    methods: Iterable[str] = NOISY_METHODS,
) -> Sweep:
    """Rates against the max ratio r, in the worst case over all pairs with ratios in [1/r, r]."""
    values, methods = _grid("max_ratios", max_ratios), tuple(methods)
    pairs = [Mismatch.from_interval(1 / require_range("a max ratio", r, 1, np.inf), r) for r in values]
    results = [key_rates(pair, qber, qber_x, ec_efficiency=ec_efficiency, methods=methods) for pair in pairs]
    return _collect("max_ratio", values, results)


def _grid(name: str, values: ArrayLike) -> np.ndarray:
    try:
        grid = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise KeyRateError(f"{name} must be a list of numbers") from None
    if grid.ndim != 1 or not grid.size:
        raise KeyRateError(f"{name} must be a list of at least one number, found shape {grid.shape}")
    return grid


def _collect(variable: str, values: np.ndarray, results: list[KeyRates]) -> Sweep:
    columns = {variable: values}
    columns |= {method: np.array([each.rates[method] for each in results]) for method in results[0].rates}
    for index, name in enumerate(("p_succ", "phase_error")):
        columns[name] = np.array([getattr(each, name) for each in results], dtype=float)
        columns[f"closed_form_{name}"] = np.array(
            [
                np.nan if each.obstacle else closed_form_bounds(each.mismatch.max_ratio, each.qber_x)[index]
                for each in results
            ]
        )
    return Sweep(variable, columns)
