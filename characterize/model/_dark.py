"""The dark run."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from characterize.checks import InputError

from ._counts import CountModel
from ._scan import Detector, place


@dataclass(frozen=True)
class Dark:
    """The dark probability per gate (or rate per second), without afterpulses.

    ``dispersion`` is the variance of the counts over that of counting alone, at least 1.
    ``chi_square`` with ``dof`` degrees of freedom tests whether the rows agree.
    """

    value: float
    error: float
    clicks: float
    live: float
    dispersion: float
    chi_square: float
    dof: int


def measure_dark(source: str, detector: Detector) -> tuple[CountModel, Dark | None]:
    """A detector's count model, with the dark run in it if there is one."""
    model = CountModel.of(source, detector)
    table = detector.tables.get("dark")
    if table is None:
        return model, None
    live = model.live(table)
    clicks, total = float(table.clicks.sum()), float(live.sum())
    if model.gated and clicks > 0.9 * total:
        raise InputError(f"{place(detector, 'dark')}: over 90% of the live gates click with the light off")
    clustering = (1 + model.afterpulse) / (1 - model.afterpulse)
    expected = live * clicks / total
    chi_square = float(np.sum((table.clicks - expected) ** 2 / expected)) / clustering if clicks else 0.0
    dof = len(table) - 1 if clicks else 0
    dispersion = clustering * max(chi_square / dof, 1.0) if dof else clustering
    value = float(model.primary(clicks / total))
    error = (1 - model.afterpulse) * float(np.sqrt(max(clicks, 1) * dispersion)) / total
    return replace(model, dark=value), Dark(value, error, clicks, total, dispersion, chi_square, dof)


def rate_interval(
    model: CountModel, clicks: np.ndarray | float, live: np.ndarray | float, dispersion: float, epsilon: float
) -> tuple[np.ndarray, np.ndarray]:
    """Garwood's interval for a rate without afterpulses. It misses with probability ``epsilon`` at most."""
    events = np.divide(clicks, dispersion)
    low = np.where(events > 0, special.gammaincinv(np.maximum(events, 1e-9), epsilon / 2), 0.0)
    high = special.gammainccinv(events + 1, epsilon / 2)
    ceiling = 1.0 if model.gated else np.inf
    return model.primary(low * dispersion / live), model.primary(np.minimum(high * dispersion / live, ceiling))
