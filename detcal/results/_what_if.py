"""Rates that a different calibration would give. They guide the next measurement, and certify nothing."""

from collections.abc import Mapping

import numpy as np
from scipy import linalg

from detcal.options import RateOptions
from keyrate import Mismatch
from reconstruct import RatioBound


def extreme_ratios(first: np.ndarray | None, second: np.ndarray | None) -> tuple[float, float] | None:
    """The smallest and largest generalised eigenvalue; None unless both matrices are positive."""
    if first is None or second is None or not np.isfinite([first, second]).all():
        return None
    try:
        low, high = linalg.eigvalsh(first, second)[[0, -1]]
    except linalg.LinAlgError:
        return None
    return (float(low), float(high)) if low > 1e-9 * high else None


def predicted_rate(
    ratios: tuple[float, float] | None, bound: RatioBound, options: RateOptions, factors: Mapping[str, float]
) -> float:
    """The headline rate for these extreme ``ratios``, if budget items were multiplied by ``factors``."""
    lower, upper = [], []
    for matrix in bound.matrices:
        items = {name: size * factors.get(name, 1.0) for name, size in matrix.budget.items()}
        scale = items.pop("scale", 0.0)
        lower.append(max(1 - sum(items.values()), 0) * max(1 - scale, 0))
        upper.append((1 + sum(items.values())) * (1 + scale))
    if ratios is None or not min(lower):
        return 0.0
    return options.headline(Mismatch.from_interval(ratios[0] * lower[0] / upper[1], ratios[1] * upper[0] / lower[1]))


def budget_costs(bound: RatioBound, options: RateOptions) -> dict[str, float]:
    """For each source of uncertainty, the bits per detection that removing it alone would gain."""
    if bound.interval is None:
        return {}
    ratios = extreme_ratios(*(matrix.center for matrix in bound.matrices))
    now = predicted_rate(ratios, bound, options, {})
    present = {name: any(matrix.budget[name] for matrix in bound.matrices) for name in bound.matrices[0].budget}
    return {
        name: max(predicted_rate(ratios, bound, options, {name: 0.0}) - now, 0.0) if used else 0.0
        for name, used in present.items()
    }
