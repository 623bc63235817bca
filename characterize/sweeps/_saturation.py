"""What both tests of linearity share: the count model as a curve, its fit, and the errors of what follows from it.

A rate r is in clicks a second, or a gate. The *response* g(r) is what a linear detector makes proportional to its
light: r itself, or -ln(1 - r) for coherent pulses. The *drive* x is the g that it would give without memory, darks
included. With a dead time tau, r = q / (1 + tau q), where q(x) is the count model's rate while the detector is live.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from characterize.datasheets import Figure
from characterize.model import CountModel, Counts

# The chance of rejecting a true dead time, and that of calling a detector superlinear that is not.
FALSE_ALARM = 1e-3
# The lowest levels set the linear law. They must fit well, since a misfit that barely passes would bias it.
GOOD_FIT = 0.1
# A figure counts as seen from this many standard errors on.
SEEN = 3.0
# Fewer rows than this say too little of their own scatter.
FEW_ROWS = 5
# One standard deviation of the dark rate from level to level: an avalanche diode's moves so much in half a kelvin.
DARK_WANDER = 0.05
# So many gates that the count model's half click at saturation is nothing.
_ENDLESS = 1e15

Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class LightLevel:
    """``rate`` is in clicks a second, or a gate. ``nonlinearity`` is positive for a loss, and None without light.

    Two beams have no ``light``. Their ``uncorrected`` is (A + B)/AB - 1 with the dark counts left in.
    """

    light: float | None
    rate: float
    nonlinearity: Figure | None
    explained: float | None
    uncorrected: float | None = None


@dataclass(frozen=True)
class Halving:
    """Where the efficiency is half of that in weak light: the click rate, and the light if it is known."""

    rate: Figure
    light: Figure | None
    extrapolated: bool


@dataclass(frozen=True)
class Linearity:
    """A detector against the light level. ``dead_time`` is the best fit, and explains the levels only if it ``fits``.

    It is in gates if ``gated``, else in seconds. ``fits`` is None if no level is left to test it. ``superlinear`` is
    the click rate at which the response is most clearly above the linear law, if it is significantly so anywhere.
    """

    method: str
    gated: bool
    levels: tuple[LightLevel, ...]
    dark_rate: Figure
    dead_time: Figure
    fits: bool | None
    chi_square: float
    dof: int
    halved: Halving | None
    superlinear: float | None

    @property
    def shows_dead_time(self) -> bool:
        return is_shown(self.dead_time, self.fits)


def is_shown(dead_time: Figure, fits: bool | None) -> bool:
    """A source that sinks steadily by two level errors passes for a dead time of three errors, so this asks five."""
    return bool(fits) and dead_time.value > 5 * dead_time.error


def response(model: CountModel, rate: np.ndarray) -> np.ndarray:
    return drive(CountModel(model.source), 0.0, rate)


def drive(model: CountModel, dead: float, rate: np.ndarray) -> np.ndarray:
    live = _ENDLESS * np.maximum(1 - dead * rate, 1e-9)
    return Counts(replace(model, dark=0.0), _ENDLESS * rate, live, np.ones_like(rate)).efficiency()


def click_rate(model: CountModel, dead: float, x: np.ndarray) -> np.ndarray:
    one = np.ones_like(x)
    q = Counts(replace(model, dark=0.0), one, one, one).predict(x).clicks
    return q / np.maximum(1 + dead * q, 1e-9)


def counting_variance(model: CountModel, clicks: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Of the response. Dead time only narrows the counts, so it is left out."""
    plain = CountModel(model.source)
    clustering = (1 + model.afterpulse) / (1 - model.afterpulse)
    return clustering * Counts(plain, clicks, exposure, np.ones_like(clicks)).errors() ** 2


def widened(chance: float, rows: np.ndarray) -> np.ndarray:
    """Student's t over the normal quantile: what an error from the scatter of so few rows lacks at this chance."""
    return special.stdtrit(np.maximum(rows, FEW_ROWS) - 1, chance) / special.ndtri(chance)


@dataclass(frozen=True, eq=False)
class LevelFit:
    """Least squares on the lowest ``used`` levels. ``gain`` is each parameter's change with each level's response."""

    values: np.ndarray
    gain: np.ndarray
    observed: np.ndarray
    error: np.ndarray
    used: int
    chi_square: float

    @classmethod
    def of(cls, curve: Curve, start: np.ndarray, observed: np.ndarray, error: np.ndarray, used: int) -> "LevelFit":
        """The parameters of ``curve`` are scaled so that a step of 1e-8 is small, and not lost in rounding."""
        found = optimize.least_squares(lambda p: ((curve(p) - observed) / error)[:used], start, x_scale="jac")
        norms = np.maximum(np.linalg.norm(found.jac, axis=0), 1e-100)
        gain = np.zeros((len(start), len(observed)))
        gain[:, :used] = np.linalg.pinv(found.jac / norms) / norms[:, None] / error[:used]
        return cls(found.x, gain, observed, error, used, float(2 * found.cost))

    @property
    def dof(self) -> int:
        return self.used - len(self.values)

    def passes(self, chance: float) -> bool:
        return bool(self.chi_square <= special.chdtri(max(self.dof, 1), chance))

    def verdict(self, dead_time: Figure) -> bool | None:
        """A negative dead time may follow the levels, but explains nothing."""
        if dead_time.value < special.ndtri(FALSE_ALARM) * dead_time.error:
            return False
        return self.passes(FALSE_ALARM) if self.dof else None

    def lowest(self, curve: Curve, start: np.ndarray) -> "LevelFit":
        """The fit of as many of the lowest levels as give a good one, or failing that the best."""
        # Levels that are mostly dark counts cannot tell those from a dead time.
        bright = np.flatnonzero(self.observed > 10 * self.observed[0])
        fewest = max(len(start), int(bright[0]) + 1 if len(bright) else self.used // 2)
        fits = [self]
        while not fits[-1].passes(GOOD_FIT):
            if fits[-1].used <= fewest:
                return min(fits, key=lambda fit: fit.chi_square / max(fit.dof, 1))
            # By eighths, so that a thousand levels take few fits.
            fewer = max(fits[-1].used - max(fits[-1].dof // 8, 1), fewest)
            fits.append(LevelFit.of(curve, start, self.observed, self.error, fewer))
        return fits[-1]

    def figures(self, derive: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> list[Figure]:
        """``derive(parameters, observed)``, with each level's error carried through both, to first order.

        A misfit widens the errors, until the levels would scatter by theirs.
        """
        step = 1e-3
        centre = derive(self.values, self.observed)
        variance = np.zeros_like(centre)
        for level, error in enumerate(self.error):
            moved = self.observed.copy()
            moved[level] += step * error
            variance += ((derive(self.values + step * error * self.gain[:, level], moved) - centre) / step) ** 2
        if not self.passes(FALSE_ALARM):
            variance *= self.chi_square / max(self.dof, 1)
        return [Figure(float(value), float(error)) for value, error in zip(centre, np.sqrt(variance), strict=True)]

    def dead_time(self, unit: float) -> Figure:
        """The last parameter."""
        return self.figures(lambda p, _: p[-1:] * unit)[0]


def crossing(share: np.ndarray) -> int | None:
    """The level after which the efficiency's ``share`` of its first value stays at or below a half, if it does."""
    above = np.flatnonzero(share > 0.5)
    return int(above[-1]) if len(above) and above[-1] < len(share) - 1 else None


def at_zero(y: np.ndarray, x: np.ndarray, level: int) -> float:
    """The x at which y is zero, on the straight line from ``level`` to the next."""
    return float(x[level] + y[level] / (y[level] - y[level + 1]) * (x[level + 1] - x[level]))


def between(one: Figure, other: Figure) -> Figure:
    """The mean of two ways to interpolate, with an error that reaches both."""
    spread = (one.value - other.value) / 2
    return Figure(other.value + spread, float(np.hypot(max(one.error, other.error), spread)))
