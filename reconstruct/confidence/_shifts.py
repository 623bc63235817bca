"""Errors that counting does not average away. Each is a known direction, by which the matrices may be off."""

from typing import NamedTuple

import numpy as np

from characterize.model import CountModel, rate_interval
from reconstruct.tomography import Estimate

from ._estimator import Estimator
from ._groups import Group
from ._noise import Noise


class Shift(NamedTuple):
    """The true matrices are the fitted ones plus θ D, with ``lowest`` <= θ <= 1.

    D is ``matrices``, detectors x d x d. Where one detector's ``matrices`` are themselves read off the counts,
    they have this ``noise``.
    """

    source: str
    matrices: np.ndarray
    lowest: float = -1.0
    noise: Noise | None = None


def separately(source: str, matrices: np.ndarray, lowest: float = -1.0) -> list[Shift]:
    """A shift for each detector, with a θ of its own."""
    return [Shift(source, matrices * alone[:, None, None], lowest) for alone in np.eye(len(matrices))]


def through(estimator: Estimator, too_high: np.ndarray) -> np.ndarray:
    """What the true matrices exceed the fitted ones by, if each detector's settings are ``too_high``."""
    return -estimator.normal.tomography.layout.matrix(estimator(too_high.T).T)


def dark_shifts(group: Group, estimator: Estimator, chance: float, max_dark: float | None) -> list[Shift]:
    widths = np.array([[dark_width(estimate, chance, max_dark)] for estimate in group.estimates])
    return separately("dark", through(estimator, widths * group["by_dark"]))


def hidden_shifts(group: Group, estimator: Estimator, modes: np.ndarray) -> list[Shift]:
    """For what lies between the steps of a timing scan."""
    if not estimator.hidden.any():
        return []
    rows = np.zeros((estimator.curve.shape[1], len(estimator.hidden)))
    radii = np.abs(estimator(rows, np.diag(estimator.hidden))).sum(axis=1)
    room = diagonal_above(np.abs(group.tomography.layout.matrix(radii)), modes)
    return separately("interpolation", group.peaks[:, :, None] * room)


def coherence_shifts(group: Group, departure: float, ceilings: np.ndarray, modes: np.ndarray) -> list[Shift]:
    """For unmeasured entries within κ √(M_jj M_kk) of the model. κ is ``departure``; ``ceilings`` bound the M_jj."""
    unknown = group.tomography.layout.matrix((~group.tomography.known).astype(float)) != 0
    if not departure or not unknown.any():
        return []
    # |x† D x| <= κ Σ |x_j| |x_k| √(M_jj M_kk) <= κ Σ n_j M_jj |x_j|², with n_j unknowns in row j.
    room = departure * unknown[:, modes].sum(axis=1) * ceilings
    return separately("coherence", room[:, :, None] * np.eye(len(group.modes)))


def diagonal_above(radii: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """A diagonal matrix above every Hermitian one whose entries among ``modes`` lie within ``radii``."""
    return np.diag(radii[:, modes].sum(axis=1))


def dark_width(estimate: Estimate, epsilon: float, max_dark: float | None) -> float:
    """How far the true dark rate can be from the one that the fit subtracted."""
    model, dark = estimate.fits.count_model, estimate.fits.dark
    if dark is not None:
        low, high = rate_interval(model, dark.clicks, dark.live, dark.dispersion, epsilon)
        return _stretched(model, max(high - dark.value, dark.value - low), high)
    # Dark counts hide mismatch. Unmeasured, they may be anything up to the dimmest row.
    tables = list(estimate.detector.tables.values())
    clicks, live = np.concatenate([[table.clicks, model.live(table)] for table in tables], axis=1)
    dimmest = np.argsort((clicks + 30) / live)[:20]
    clustering = (1 + model.afterpulse) / (1 - model.afterpulse)
    ceiling = rate_interval(model, clicks[dimmest], live[dimmest], clustering, epsilon / len(clicks))[1].min()
    ceiling = ceiling if max_dark is None else min(ceiling, max_dark)
    return _stretched(model, ceiling, ceiling)


def _stretched(model: CountModel, width: np.ndarray | float, highest: np.ndarray | float) -> float:
    """With gates, each further dark count shifts an efficiency more than the last. The steepest slope covers that."""
    return float(width * ((1 - model.dark) / max(1 - float(highest), 1e-9) if model.gated else 1.0))
