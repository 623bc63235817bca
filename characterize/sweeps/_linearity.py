"""Linearity against known light levels L, absolute or relative.

The drive is x = dark + eta L. The linear law is the tangent of the fitted response at L = 0, g0 + s L, and the
nonlinearity is 1 - (g - g0) / (s L): the share of the efficiency that is lost.

Darks, dead time and afterpulses all leave g concave while it rises. So a level that lies above the straight line
through two lower ones is superlinear, whatever they are. That test uses no fit and no correction.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from characterize.checks import InputError
from characterize.datasheets import Figure
from characterize.model import CountModel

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
    is_shown,
    response,
    widened,
)

# One standard deviation of each level, as a share of it: about what a power meter and a laser hold over a sweep.
LEVEL_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class _Law:
    """The response for p = (dark, eta, tau), each in units of the highest level."""

    model: CountModel
    most_light: float
    most_response: float
    most_rate: float

    def rate(self, p: np.ndarray, light: np.ndarray) -> np.ndarray:
        x = self.most_response * (p[0] + p[1] * light / self.most_light)
        return click_rate(self.model, p[2] / self.most_rate, x)

    def tangent(self, p: np.ndarray) -> tuple[float, float]:
        weak = 1e-5 * self.most_light / max(abs(p[1]), 1)
        g0, g = response(self.model, self.rate(p, np.array([0.0, weak])))
        return g0, (g - g0) / weak

    def share(self, p: np.ndarray, g: np.ndarray, light: np.ndarray) -> np.ndarray:
        g0, slope = self.tangent(p)
        return (g - g0) / (slope * light)

    def fitted_share(self, p: np.ndarray, light: np.ndarray) -> np.ndarray:
        return self.share(p, response(self.model, self.rate(p, light)), light)


def against_light(
    model: CountModel, light: np.ndarray, clicks: np.ndarray, exposure: np.ndarray, level_error: float = LEVEL_ERROR
) -> Linearity:
    """Rows of one ``light`` are one level, and dark rows have none. ``model`` gives the source and the afterpulses."""
    light, level, rows = np.unique(light, return_inverse=True, return_counts=True)
    if len(light) < 3:
        raise InputError(f"linearity needs three light levels, of which one may be dark; found {len(light)}")
    total, time = np.bincount(level, clicks), np.bincount(level, exposure)
    if model.gated and (total >= time).any():
        raise InputError(
            f"every gate clicked at the light level {light[np.argmax(total >= time)]:g}, which says nothing of the "
            "efficiency. Leave its rows out with --skip-lines"
        )
    rate = total / time
    g, counting = response(model, rate), counting_variance(model, total, time)
    squares = np.bincount(level, exposure * (response(model, clicks / exposure) - g[level]) ** 2)
    scatter = np.where(rows >= FEW_ROWS, squares / time / np.maximum(rows - 1, 1), 0)
    # A concave response moves by no more than this with its light.
    g0 = g[0] if light[0] == 0 else 0.0
    wander = (level_error * (g - g0)) ** 2 + (DARK_WANDER * g0) ** 2

    def error(chance: float) -> np.ndarray:
        return np.sqrt(np.maximum(counting, scatter * widened(chance, rows) ** 2) + wander)

    if not np.any(g - g[0] > -special.ndtri(FALSE_ALARM / len(g)) * np.sqrt(counting + counting[0])):
        raise InputError("the counts do not rise with the light, so they show nothing of linearity")
    law = _Law(model, light[-1], g.max(), rate.max())

    def curve(p: np.ndarray) -> np.ndarray:
        return response(model, law.rate(p, light))

    half_way = int(np.argmax(g - g[0] >= (g.max() - g[0]) / 2))
    start = np.array([0, g[half_way] / g.max() * light[-1] / light[half_way], 0])
    fit = LevelFit.of(curve, start, g, error(FALSE_ALARM), len(g))
    low = fit.lowest(curve, start)
    dead_time = fit.dead_time(1 / law.most_rate)
    fits = fit.verdict(dead_time)
    reference, lit = fit if fits else low, light > 0
    dark, slope = reference.figures(lambda p, _: np.array([law.rate(p, np.zeros(1))[0], law.tangent(p)[1]]))
    losses: list[Figure | None] = [None] * len(light)
    halved = None
    if slope.value > SEEN * slope.error:
        losses[int(light[0] == 0) :] = reference.figures(lambda p, g: 1 - law.share(p, g[lit], light[lit]))
        modelled = is_shown(dead_time, fits)
        halved = _modelled_halving(law, fit) if modelled else _seen_halving(law, reference, light, losses)
    explained = np.zeros(len(light))
    explained[lit] = 1 - law.share(reference.values, curve(fit.values)[lit], light[lit])
    levels = tuple(
        LightLevel(float(each), float(r), loss, float(fitted) if loss else None)
        for each, r, loss, fitted in zip(light, rate, losses, explained, strict=True)
    )
    tests = (len(g) - 1) * (len(g) - 2) / 2
    worst = _superlinear(light, g, error(FALSE_ALARM / tests), 2 * level_error, FALSE_ALARM / tests)
    superlinear = None if worst is None else float(rate[worst])
    return Linearity("levels", model.gated, levels, dark, dead_time, fits, fit.chi_square, fit.dof, halved, superlinear)


def _superlinear(light: np.ndarray, g: np.ndarray, error: np.ndarray, drift: float, chance: float) -> int | None:
    """The level k that lies furthest above the line through the lowest level and any j between, if significantly.

    A steady ``drift`` of the source does not average out, so that share of the response is allowed in full.
    """
    j, k = (each + 1 for each in np.triu_indices(len(g) - 1, 1))
    lever = (light[k] - light[0]) / (light[j] - light[0])
    excess = (1 - drift) * (g[k] - g[0]) - lever * np.maximum(g[j] - g[0], 0)
    score = excess / np.sqrt(error[k] ** 2 + (lever * error[j]) ** 2 + ((lever - 1) * error[0]) ** 2)
    return int(k[score.argmax()]) if score.max() > -special.ndtri(chance) else None


def _modelled_halving(law: _Law, fit: LevelFit) -> Halving | None:
    def above_half(log_light: float, p: np.ndarray) -> float:
        return law.fitted_share(p, law.most_light * np.exp([log_light]))[0] - 0.5

    def halving(p: np.ndarray, _: np.ndarray) -> np.ndarray:
        light = law.most_light * np.exp([optimize.brentq(above_half, -span, span, args=(p,))])
        return np.concatenate([law.rate(p, light), light])

    span = np.log(1e6)  # No sweep says anything of light a million times its own.
    if not above_half(-span, fit.values) > 0 > above_half(span, fit.values):
        return None
    rate, light = fit.figures(halving)
    return Halving(rate, light, bool(light.value > law.most_light))


def _seen_halving(law: _Law, low: LevelFit, light: np.ndarray, losses: list[Figure | None]) -> Halving | None:
    """Between the two levels on either side."""
    # A level too faint to tell a half from the whole cannot place the crossing.
    clear = np.array([loss is not None and SEEN * loss.error < 0.5 for loss in losses])
    light = light[clear]
    level = crossing(law.share(low.values, low.observed[clear], light))
    if level is None:
        return None

    def halving(p: np.ndarray, g: np.ndarray) -> np.ndarray:
        share = law.share(p, g[clear], light)
        # 1/share is linear in the light under a dead time, and ln(share) if the detector paralyses.
        logs = np.log(np.maximum(share, 1e-9) / 0.5)
        ways = [at_zero(np.expm1(-logs), light, level), at_zero(logs, light, level)]
        g0, slope = law.tangent(p)
        return np.append(click_rate(CountModel(law.model.source), 0.0, g0 + slope * np.array(ways) / 2), ways)

    figures = low.figures(halving)
    return Halving(between(*figures[:2]), between(*figures[2:]), extrapolated=False)
