"""Linearity from two beams, with no light level known: their drives add, x(AB) = x(A) + x(B) - dark.

The nonlinearity is (A + B - 2 dark) / (AB - dark) - 1, in responses. The deficit A + B - AB starts at the dark rate,
and for a concave response it only grows with either beam. Darks, dead time and afterpulses keep it concave. So a
deficit below zero, or below that of a fainter level, is superlinear. That test uses no fit and no correction.
"""

from collections.abc import Callable

import numpy as np
from scipy import interpolate, special

from characterize.checks import InputError
from characterize.model import CountModel

from ._linearity import LEVEL_ERROR
from ._saturation import (
    DARK_WANDER,
    FALSE_ALARM,
    FEW_ROWS,
    SEEN,
    Halving,
    LevelFit,
    LightLevel,
    Linearity,
    at_zero,
    between,
    click_rate,
    counting_variance,
    crossing,
    drive,
    is_shown,
    response,
    widened,
)

# From one row to the next, a new level changes a count by more than a source wanders, and than counting could.
_STEP, _STEP_ERRORS = 0.05, 6.0


def find_levels(clicks: np.ndarray) -> np.ndarray:
    """The first row of each level. Faint levels show no step, so they are taken to be as long as the others."""
    before, after = clicks[:-1], clicks[1:]
    least = np.maximum(_STEP * (before + after) / 2, _STEP_ERRORS * np.sqrt(before + after + 1))
    steps = np.flatnonzero((abs(after - before) > least).any(axis=1)) + 1
    length = np.gcd.reduce([*steps, len(clicks)])
    return np.arange(0, len(clicks), length) if length >= FEW_ROWS else np.append(0, steps)


def two_beams(
    model: CountModel, clicks: np.ndarray, exposure: float, starts: np.ndarray, level_error: float = LEVEL_ERROR
) -> Linearity:
    """``clicks`` has the columns A, B and AB, measured in turn in each row. A level begins at each of ``starts``."""
    if len(starts) < 2:
        raise InputError(
            "the rows show one light level, which cannot tell dark counts from dead time. Add rows with both beams "
            "blocked, or give --rows-per-level if there are more levels"
        )
    if model.gated and clicks.max() >= exposure:
        raise InputError(f"a count of {clicks.max():g} is not below the {exposure:g} gates of a row")
    blocks = sorted(np.split(clicks, starts[1:]), key=lambda block: block[:, :2].mean())
    rows = np.array([len(block) for block in blocks])
    rate = np.array([block.mean(axis=0) for block in blocks]) / exposure
    a, b, both = response(model, rate).T
    time = exposure * rows[:, None] * np.ones(3)
    counting = counting_variance(model, rate * time, time).sum(axis=1)
    scatter, drift = np.array([_unsteadiness(response(model, each / exposure), level_error) for each in blocks]).T

    darks = DARK_WANDER * np.clip(a[0] + b[0] - both[0], 0, both[0])

    def noise(chance: float) -> np.ndarray:
        return np.maximum(counting, scatter * widened(chance, rows) ** 2) + darks**2

    if not np.any(a + b - a[0] - b[0] > _STEP_ERRORS * np.sqrt(counting + counting[0])):
        raise InputError("the levels have the same counts, so they show nothing of linearity")
    chance = FALSE_ALARM / (len(both) * (len(both) + 1) / 2)
    most, most_response = rate.max(), both.max()

    def curve(p: np.ndarray) -> np.ndarray:
        """AB from A and B, for p = (dark, tau) in units of the highest level."""
        x = drive(model, p[1] / most, rate[:, :2]).sum(axis=1) - p[0] * most_response
        return response(model, click_rate(model, p[1] / most, x))

    def dark(p: np.ndarray) -> np.ndarray:
        return click_rate(model, p[1] / most, p[:1] * most_response)

    def nonlinearity(p: np.ndarray, both: np.ndarray) -> np.ndarray:
        g0 = response(model, dark(p))
        return (a + b - both - g0) / np.maximum(both - g0, np.sqrt(counting))

    fit = LevelFit.of(curve, np.zeros(2), both, np.sqrt(noise(FALSE_ALARM) + drift**2), len(both))
    dead_time = fit.dead_time(1 / most)
    fits = fit.verdict(dead_time)
    reference = fit if fits else fit.lowest(curve, np.zeros(2))
    dark_rate = reference.figures(lambda p, _: dark(p))[0]
    # A ratio has a normal error only if its denominator is known to a tenth.
    lit = both - response(model, dark(reference.values)) > 10 * np.hypot(fit.error, dark_rate.error)
    figures, explained = reference.figures(nonlinearity), nonlinearity(reference.values, curve(fit.values))
    levels = tuple(
        LightLevel(None, float(r[2]), figures[i], float(explained[i]), float((r[0] + r[1]) / r[2] - 1))
        if lit[i]
        else LightLevel(None, float(r[2]), None, None)
        for i, r in enumerate(rate)
    )
    if is_shown(dead_time, fits) and not model.gated:
        half = fit.figures(lambda p, _: most / (2 * p[1:]) + dark(p) / 2)[0]
        halved: Halving | None = Halving(half, None, bool(half.value > most))
    else:
        halved = _seen_halving(model, reference, rate, dark)
    worst = _superlinear(a, b, both, noise(chance), drift, chance)
    superlinear = None if worst is None else float(rate[worst, 2])
    return Linearity(
        "two_beams", model.gated, levels, dark_rate, dead_time, fits, fit.chi_square, fit.dof, halved, superlinear
    )


def _unsteadiness(g: np.ndarray, level_error: float) -> tuple[float, float]:
    """The variance of a level's mean deficit, and the bias that a steady drift gives it, which no scatter shows."""
    if len(g) < FEW_ROWS:
        return float(level_error**2 * (g.mean(axis=0) ** 2).sum()), 0.0
    per_row = np.polyfit(np.arange(len(g)), g.sum(axis=1) / 2, 1)[0]
    # In whatever order the three are read, AB is at most half a row from the middle of A and B.
    return float(np.var(g @ [1, 1, -1], ddof=1) / len(g)), float(abs(per_row) / 2)


def _superlinear(
    a: np.ndarray, b: np.ndarray, both: np.ndarray, variance: np.ndarray, drift: np.ndarray, chance: float
) -> int | None:
    """The level whose deficit lies furthest below zero or a fainter level's, if significantly."""
    # Past its peak, the response of a detector that paralyses is no longer concave.
    rising = np.flatnonzero(both > np.maximum(a, b) - SEEN * np.sqrt(variance))
    a, b, both, variance, drift = (np.append(0, each[rising]) for each in (a, b, both, variance, drift))
    j, k = np.triu_indices(len(a), 1)
    deficit = a + b - both
    score = (deficit[j] - deficit[k] - drift[j] - drift[k]) / np.sqrt(variance[j] + variance[k])
    score = np.where((a[k] >= a[j]) & (b[k] >= b[j]), score, 0)
    return int(rising[k[score.argmax()] - 1]) if score.max(initial=0) > -special.ndtri(chance) else None


def _seen_halving(
    model: CountModel, low: LevelFit, rate: np.ndarray, dark: Callable[[np.ndarray], np.ndarray]
) -> Halving | None:
    """Climb from the levels that fit: the light of A and of B is known from lower levels, and AB has their sum."""
    single = response(model, rate[:, :2])

    def ladder(p: np.ndarray, both: np.ndarray, along: Callable[..., np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The efficiency's share of its first value, and the response above the darks at which it has that."""
        x0, dead = p[0] * low.observed.max(), p[1] / rate.max()
        # The model holds as far as the levels that fit it.
        x = np.linspace(1e-5, 1, 100) * (drive(model, dead, rate[: low.used, 2]).max() - x0)
        g0 = response(model, dark(p))[0]
        g = response(model, click_rate(model, dead, x0 + x)) - g0
        share = g / x / (g[0] / x[0])
        if not np.all(np.diff(g) > 0):
            return np.ones(1), g[:1]
        for beams, together in zip(single[low.used :] - g0, both[low.used :] - g0, strict=True):
            if beams.max() <= g[-1] < together:
                light = np.sum(beams / along(g, share, beams))
                share, g = np.append(share, together / light), np.append(g, together)
        fine = np.linspace(g[0], g[-1], 1000)
        return along(g, share, fine), fine + g0

    def halving(p: np.ndarray, both: np.ndarray) -> np.ndarray:
        ladders = [ladder(p, both, along) for along in (_straight, _curved)]
        halves = [np.nan if (at := crossing(share)) is None else at_zero(share - 0.5, g, at) for share, g in ladders]
        return click_rate(CountModel(model.source), 0.0, np.array(halves))

    if np.isnan(halving(low.values, low.observed)).any():
        return None
    return Halving(between(*low.figures(halving)), None, extrapolated=False)


def _straight(x: np.ndarray, y: np.ndarray, at: np.ndarray) -> np.ndarray:
    return np.interp(at, x, y)


def _curved(x: np.ndarray, y: np.ndarray, at: np.ndarray) -> np.ndarray:
    return interpolate.PchipInterpolator(x, y)(at)
