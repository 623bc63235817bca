"""BFGS in a box. Unlike SciPy's, it hands on its curvature, so the search of a neighbouring problem takes few steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# The value at a point, and a function for the gradient there, which costs more.
Loss = Callable[[np.ndarray], tuple[float, Callable[[], np.ndarray]]]

_MAX_STEPS, _MAX_HALVINGS = 25, 5
# The unknowns are logarithms, and no quadratic model holds much further than this.
_LONGEST_STEP = 1.5
# A step to the minimum gains half of what its slope promises. One that gains more than the first share was too short,
# so it ends a search only if its gain is the second share of what is enough.
_STRAIGHT, _DOUBT = 0.75, 0.1


class Descent(NamedTuple):
    """Where a search ended, and its estimate of the Hessian ``B``."""

    x: np.ndarray
    B: np.ndarray


def descend(
    loss: Loss, start: Descent, limits: np.ndarray, enough: Callable[[float], float], content: float = -math.inf
) -> tuple[Descent, float]:
    """Until the last two steps have gained, and the next one promises, less than is ``enough`` at that value.

    Below the value ``content``, one such step will do, which saves the gradients that would confirm it.
    """
    low, high = limits.T
    x, B, gains = np.clip(start.x, low, high), start.B, list[float]()
    value, gradient = loss(x)
    g = gradient()
    for _ in range(_MAX_STEPS):
        free, step = ~((x <= low) & (g >= 0) | (x >= high) & (g <= 0)), np.zeros(len(x))
        step[free] = -np.linalg.solve(B[np.ix_(free, free)], g[free])
        if gains and max([*gains[-2:], float(-g @ step / 2)]) < enough(value):
            break
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        for halvings in range(_MAX_HALVINGS + 1):
            moved = np.clip(x + step / 2**halvings, low, high)
            lower, gradient = loss(moved)
            if lower < value:
                break
        else:
            break
        still_falling = value - lower > _STRAIGHT * (g @ (x - moved))
        if lower < content and not halvings and value - lower < enough(lower) * (_DOUBT if still_falling else 1):
            return Descent(moved, B), lower
        s, y = moved - x, gradient() - g
        gains.append(value - lower)
        x, g, value, B = moved, g + y, lower, _updated(B, s, y)
    return Descent(x, B), value


def _updated(B: np.ndarray, s: np.ndarray, y: np.ndarray) -> np.ndarray:
    """With Powell's damping, which keeps B positive where the loss is not convex."""
    Bs = B @ s
    if s @ y < 0.2 * (s @ Bs):
        y = Bs + 0.8 * (s @ Bs) / (s @ (Bs - y)) * (y - Bs)
    return B + np.outer(y, y) / (s @ y) - np.outer(Bs, Bs) / (s @ Bs)
