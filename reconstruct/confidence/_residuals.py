"""The evidence on the intensity fluctuation: sums of squares of relative residuals, with their degrees of freedom.

Each is a least-squares residual from a fixed linear model. Whatever that model fails to follow only adds to the sum,
so a stiff one can overstate the wander, and never understates it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import interpolate, linalg

from reconstruct.tomography import MatrixModel

from ._groups import Group

# The spline's knots lie this many pulse widths apart.
_KNOTS = (math.inf, 2.0, 0.6)
_DEGREE = 5
_MAX_TIMING_SETTINGS = 400
# Settings whose relative counting error is below this can show an ordinary wander.
_USEFUL = 0.005


class Squares(NamedTuple):
    """Of the detectors' mean residual (``common``), and of their departures from it (``apart``).

    ``counting`` is the mean relative variance from counting among the settings used.
    """

    common: float = 0.0
    apart: float = 0.0
    dof: int = 0
    counting: float = 0.0

    @classmethod
    def of(cls, residuals: np.ndarray, dof: float, counting: np.ndarray) -> "Squares":
        mean = residuals.mean(axis=0)
        return cls(float(mean @ mean), float(np.sum((residuals - mean) ** 2)), round(dof), float(counting.mean()))

    def pooled(self, other: "Squares") -> "Squares":
        counting = (self.counting * self.dof + other.counting * other.dof) / max(self.dof + other.dof, 1)
        return Squares(self.common + other.common, self.apart + other.apart, self.dof + other.dof, counting)


class Evidence(NamedTuple):
    """What the ``matrix`` leaves unexplained, and ``others`` that are independent of it: timing rows, or repeats."""

    matrix: Squares
    others: list[Squares]


def relative_counting(group: Group) -> np.ndarray:
    """Each setting's variance from counting over its efficiency squared; infinite where no light is seen."""
    level, expected = group["level"], group["expected"]
    return np.divide(expected, level**2, out=np.full(level.shape, np.inf), where=level > np.sqrt(expected))


def evidence_of(group: Group) -> list[Evidence]:
    """From the most precise settings, which suit a steady source, and from all that can show an ordinary wander."""
    # Repeats may have averaged a wander down. Scaled up, they cannot vouch for a setting that was measured once.
    if not group["level"].size:
        return []
    # That holds whether the light is new for each row, or only for each visit.
    scale = np.sqrt(np.maximum(*(group[name].max(axis=0) / group[name].min() for name in ("effective", "visits"))))
    counting = relative_counting(group).max(axis=0) * scale**2
    if not np.isfinite(counting).any():
        return []
    precise = 4 * np.quantile(counting[np.isfinite(counting)], 0.25)
    subsets = [(counting <= limit) & (counting < 0.1) for limit in (precise, max(precise, _USEFUL**2))]
    found = []
    for chosen in subsets[: 1 + (subsets[1].sum() > 1.2 * subsets[0].sum())]:
        matrix = _of_matrix(group, chosen, scale, counting)
        unused = chosen & ((group.pooled[0].row < 0) | (matrix.dof == 0))
        others = [*_of_timing_scan(group, unused, scale, counting), _of_repeats(group, chosen, counting)]
        found.append(Evidence(matrix, [each for each in others if each.dof > 0]))
    return found


def _of_matrix(group: Group, chosen: np.ndarray, scale: np.ndarray, counting: np.ndarray) -> Squares:
    inside, tomography = slice(group.probes), group.tomography
    if not (used := chosen[inside]).any():
        return Squares()
    residuals, dof = [], math.inf
    for each in group.pooled:
        roots = np.divide(scale[inside], each.level[inside], out=np.zeros(group.probes), where=used)
        faint = 1e-9 * roots[used].min() ** 2
        ridge = np.zeros(len(tomography.known))
        ridge[group.estimates[0].interpolated] = faint
        # Of the departures from the fit, so that the faint weights of the other settings pull nothing.
        departures = (each.value - each.level)[inside] * used
        solution = MatrixModel(tomography, 0 * ridge, ridge).solve(departures, np.maximum(roots**2, faint))
        residuals.append((roots * (departures - solution.predicted))[used])
        dof = min(dof, np.sum(1 - solution.leverage[used]))
    return Squares.of(np.array(residuals), dof, counting[inside][used]) if dof > 0.5 else Squares()


def _of_timing_scan(group: Group, chosen: np.ndarray, scale: np.ndarray, counting: np.ndarray) -> Iterator[Squares]:
    """About splines through the logarithm, which is a parabola for a Gaussian gate."""
    train, delay, values = group.estimates[0].fits.pulse_train, group.pooled[0].delay, group["value"]
    used = np.flatnonzero(chosen & np.isfinite(delay) & (values > 0).all(axis=0))
    if train is None or len(used) <= _DEGREE + 1:
        return
    used = used[np.argsort(delay[used])][:: math.ceil(len(used) / _MAX_TIMING_SETTINGS)]
    delay, logs = delay[used], (np.log(values[:, used]) * scale[used]).T
    for pieces in dict.fromkeys(max(math.ceil(np.ptp(delay) / (apart * train.width)), 1) for apart in _KNOTS):
        if pieces + _DEGREE < len(used):
            knots = np.pad(np.linspace(delay[0], delay[-1], pieces + 1), _DEGREE, "edge")
            basis = linalg.orth(interpolate.BSpline.design_matrix(delay, knots, _DEGREE).toarray() * scale[used, None])
            yield Squares.of((logs - basis @ (basis.T @ logs)).T, len(used) - basis.shape[1], counting[used])


def _of_repeats(group: Group, chosen: np.ndarray, counting: np.ndarray) -> Squares:
    """Repeats are not matched between detectors, so the widest scatter stands for both parts."""
    repeats = group["repeats"][:, chosen]
    if not (dof := int((repeats - 1).sum(axis=1).min())):
        return Squares()
    total = float(group["spread"][:, chosen].sum(axis=1).max() / group["visits"].min())
    return Squares(total, (len(group) - 1) * total, dof, float(np.mean(counting[chosen])))
