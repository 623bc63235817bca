"""What a simulated detector does after a click, and the light that falls on it. Times are in seconds."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from characterize.checks import InputError, require_between, require_positive

# As in avalanche diodes, some carriers diffuse to the junction first: their share, and their mean delay over the
# Gaussian part's standard deviation.
_TAIL_SHARE, _TAIL_DELAY = 0.2, 3.0


@dataclass(frozen=True, kw_only=True)
class ClickModel:
    """A detector, click by click. ``dark_rate`` counts a second, and ``jitter`` is the response's FWHM.

    Its cable adds the ``delay`` to every tag.

    After the dead time the efficiency rises exponentially, and is at 90% ``recovery_time`` later. A click causes
    another with the chance ``afterpulse``, at a time t after its dead time. Each of the ``lifetimes`` takes an equal
    share of those. With a ``power``, t has the density (1 + t/lifetime)^-power in place of an exponential.
    """

    efficiency: float = 0.2
    dark_rate: float = 0.0
    dead_time: float = 0.0
    recovery_time: float = 0.0
    afterpulse: float = 0.0
    lifetimes: tuple[float, ...] = (50e-9, 500e-9)
    power: float | None = None
    jitter: float = 0.0
    delay: float = 0.0

    def __post_init__(self) -> None:
        require_between("a detector's efficiency", self.efficiency, 0, 1)
        require_between("the dark counts a second", self.dark_rate, 0, 1e12)
        require_between("afterpulse", self.afterpulse, 0, 0.99)
        for name in ("dead_time", "recovery_time", "jitter", "delay"):
            require_between(f"the {name.replace('_', ' ')} in seconds", getattr(self, name), 0, 1)
        if not self.lifetimes:
            raise InputError("afterpulses need at least one lifetime")
        for lifetime in self.lifetimes:
            require_between("an afterpulse lifetime in seconds", lifetime, 1e-12, 1)
        if self.power is not None:
            require_between("the afterpulses' power", self.power, 1.05, 100)

    def afterpulse_delays(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """From the end of the dead time, for ``count`` clicks. Infinite for those that cause none."""
        shape = rng.exponential(size=count) if self.power is None else rng.pareto(self.power - 1, count)
        return np.where(rng.random(count) < self.afterpulse, shape * rng.choice(self.lifetimes, count), np.inf)

    def timing_errors(self, rng: np.random.Generator, count: int) -> np.ndarray:
        tail = rng.exponential(_TAIL_DELAY, count) * (rng.random(count) < _TAIL_SHARE)
        return self.delay + (rng.normal(size=count) + tail) * self.jitter / _response_width()


@dataclass(frozen=True, kw_only=True)
class Light:
    """``rate`` photons a second at each detector, steady or in pulses ``period`` apart.

    With ``gated``, the detectors are live only at those pulses. The intensity has the relative rms ``flicker``, the
    same at all detectors, and takes a new value every ``flicker_time`` on average.
    """

    rate: float
    period: float | None = None
    gated: bool = False
    flicker: float = 0.0
    flicker_time: float = 10e-6

    def __post_init__(self) -> None:
        require_between("the photons a second", self.rate, 0, 1e13)
        require_between("the light's relative fluctuation", self.flicker, 0, 3)
        require_positive(flicker_time=self.flicker_time)
        if self.period is not None:
            require_between("the period in seconds", self.period, 1e-11, 1)
        elif self.gated:
            raise InputError("gated detectors need a period")

    def stretches(self, rng: np.random.Generator, seconds: float) -> tuple[np.ndarray, np.ndarray]:
        """The edges of the stretches of constant light within ``seconds``, and the relative intensity in each."""
        if not self.flicker:
            return np.array([0.0, seconds]), np.ones(1)
        changes = np.sort(rng.uniform(0, seconds, rng.poisson(seconds / self.flicker_time)))
        variance = self.flicker**2
        return np.concatenate([[0.0], changes, [seconds]]), rng.gamma(1 / variance, variance, len(changes) + 1)


@cache
def _response_width() -> float:
    """The FWHM of the Gaussian with its tail, in standard deviations of the Gaussian."""
    from scipy.special import ndtr

    t, k = np.linspace(-3, 5, 8001), _TAIL_DELAY
    tail = np.exp(1 / (2 * k**2) - t / k) * ndtr(t - 1 / k) / k
    density = (1 - _TAIL_SHARE) * np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi) + _TAIL_SHARE * tail
    return float(np.ptp(t[density >= density.max() / 2]))
