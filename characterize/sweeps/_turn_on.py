"""The turn-on and the plateau: y = plateau F(x - centre), where x drives the detector harder.

F is the distribution of a sum of two parts. A normal one of deviation sigma gives a nanowire's or a discriminator's
error function. An exponential one of mean tau gives an avalanche diode's 1 - exp(-excess bias / tau).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from characterize.datasheets import Figure, Unknown
from detcal_findings import of_sweeps

_SHAPES = {"error_function": ("sigma",), "exponential": ("tau",), "skewed": ("sigma", "tau")}
# Three parameters, and two points to test them.
_FEWEST = 5
# In standard errors: a point further out is missed, and a fourth parameter must gain as much.
_FAR = 3.0
# A right model is rejected this seldom.
_LEVEL = 1e-3
# The plateau starts at this share of its height.
_FLAT = 0.95
# The limits of sigma and tau, in spans of the sweep. A fit that ends within a factor of two has run into them.
_NARROWEST, _WIDEST = 1e-4, 10.0


@dataclass(frozen=True)
class TurnOn:
    """A fit of the efficiency, or without a light level of the signal. Unless ``errors_trusted``, errors are NaN.

    ``midpoint`` is the setting at half the ``plateau``, and ``width`` goes from 10% to 90%. The plateau starts at
    ``plateau_from``, which is None if the sweep ends before. ``misses`` are the settings more than three errors off
    the curve, and ``worst`` is the largest such distance as a share of the plateau.
    """

    shape: str
    converged: bool
    fits: bool
    errors_trusted: bool
    plateau: Figure
    midpoint: Figure
    width: Figure
    plateau_from: float | None
    chi_square: float
    degrees_of_freedom: int
    misses: tuple[float, ...]
    worst: float
    _parameters: dict[str, float]
    _axis: tuple[float, float, float]

    def __call__(self, settings: np.ndarray) -> np.ndarray:
        start, span, height = self._axis
        return height * _curve((settings - start) / span, **self._parameters)


def _curve(x: Any, plateau: float, centre: float, sigma: float = 0.0, tau: float = 0.0) -> Any:
    u = x - centre
    if not sigma:
        return -plateau * np.expm1(-np.maximum(u, 0) / tau)
    late = np.exp(special.log_ndtr(u / sigma - sigma / tau) + (sigma / tau) ** 2 / 2 - u / tau) if tau else 0.0
    return plateau * (special.ndtr(u / sigma) - late)


def _reaches(share: float, parameters: dict[str, float]) -> float:
    reach = 10 * (parameters.get("sigma", 0) + parameters.get("tau", 0))
    centre, unit = parameters["centre"], parameters | {"plateau": 1.0}
    return float(optimize.brentq(lambda x: _curve(x, **unit) - share, centre - reach, centre + reach))


def _figures(parameters: dict[str, float]) -> np.ndarray:
    low, middle, high = (_reaches(share, parameters) for share in (0.1, 0.5, 0.9))
    return np.array([parameters["plateau"], middle, high - low])


def _fitted(shape: str, x: np.ndarray, y: np.ndarray, errors: np.ndarray) -> Any:
    import lmfit

    low, middle, high = np.interp([0.16, 0.5, 0.84], np.maximum.accumulate(y), x)
    width, parameters = max((high - low) / 2, 0.01), lmfit.Parameters()
    parameters.add("plateau", 1.0)
    parameters.add("centre", middle - (width * math.log(2) if "tau" in _SHAPES[shape] else 0.0))
    for name in _SHAPES[shape]:
        parameters.add(name, width / len(_SHAPES[shape]), min=_NARROWEST, max=_WIDEST)
    with np.errstate(all="ignore"):
        return lmfit.minimize(
            lambda p: np.nan_to_num((_curve(x, **p.valuesdict()) - y) / errors, nan=1e9, posinf=1e9, neginf=-1e9),
            parameters,
            scale_covar=False,
            max_nfev=500,
        )


def fit_turn_on(settings: np.ndarray, values: np.ndarray, errors: np.ndarray, shared: float) -> TurnOn | Unknown:
    """``errors`` are independent. ``shared`` is a relative error of all ``values``, which the plateau inherits."""
    if len(settings) < _FEWEST:
        return Unknown(of_sweeps.too_few_settings(_FEWEST))
    top = int(np.argmax(values - _FAR * errors))
    start, span, height = float(settings[0]), float(settings[-1] - settings[0]), float(values[top])
    if height <= 0 or height - values[0] < 2 * _FAR * math.hypot(errors[top], errors[0]):
        return Unknown(of_sweeps.no_rise())
    x, y, dy = (settings - start) / span, values / height, errors / height
    tried = {shape: _fitted(shape, x, y, dy) for shape in ("error_function", "exponential")}
    if len(x) > _FEWEST and all(each.chisqr > each.nfree + _FAR**2 for each in tried.values()):
        tried["skewed"] = _fitted("skewed", x, y, dy)
    shape = min(tried, key=lambda name: (not tried[name].success, tried[name].chisqr + _FAR**2 * tried[name].nvarys))
    result = tried[shape]
    best = {name: float(value) for name, value in result.params.valuesdict().items()}
    fits = bool(result.success and special.chdtrc(result.nfree, result.chisqr) > _LEVEL)
    inside = all(2 * _NARROWEST < best[name] < _WIDEST / 2 for name in _SHAPES[shape])
    # Errors from the curvature hold only while each width is well away from zero.
    known = result.errorbars and all(_FAR * result.params[name].stderr < best[name] for name in _SHAPES[shape])
    found, spread = _figures(best), np.full(3, math.nan)
    if trusted := bool(fits and inside and known):
        step = _NARROWEST / 100
        slopes = np.array([(_figures(best | {name: best[name] + step}) - found) / step for name in result.var_names])
        spread = np.sqrt(np.diag(slopes.T @ result.covar @ slopes))
    off = np.abs(_curve(x, **best) - y)
    missed, flat = (off > _FAR * dy) & (not fits), _reaches(_FLAT, best)
    return TurnOn(
        shape=shape,
        converged=bool(result.success),
        fits=fits,
        errors_trusted=trusted,
        plateau=Figure(float(height * found[0]), height * math.hypot(spread[0], shared * found[0])),
        midpoint=Figure(float(start + span * found[1]), float(abs(span) * spread[1])),
        width=Figure(float(abs(span) * found[2]), float(abs(span) * spread[2])),
        plateau_from=start + span * flat if flat <= 1 else None,
        chi_square=float(result.chisqr),
        degrees_of_freedom=int(result.nfree),
        misses=tuple(sorted(settings[missed].tolist())),
        worst=float(off[missed].max(initial=0.0) / abs(found[0])),
        _parameters=best,
        _axis=(start, span, height),
    )
