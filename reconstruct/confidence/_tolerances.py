"""What each of a bench's tolerances can do to the matrices, as shifts. docs/proofs/bound.md derives them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from characterize.checks import factor, family_of
from characterize.fits import FWHM_PER_SIGMA, Stencil
from characterize.model import ON_THE_AXIS
from reconstruct.tomography import IMBALANCE, VISIBILITY, Estimate

from ._curve import Curves
from ._estimator import Estimator
from ._groups import Group
from ._noise import Noise
from ._shifts import Shift, separately, through

# The errors of an ordinary bench, with times in ps.
_TYPICAL = {
    "time_zero": 10.0, "jitter": 10.0, "pulse_width": 0.05, "visibility": VISIBILITY, "imbalance": IMBALANCE,
    "dead_time": 0.05, "afterpulse": 0.005, "drift": 0.01,
}  # fmt: skip
# Stands for the pole of a dead time that leaves no live time. A row that may be 1000 times brighter gives no key.
_LEAST_LIVE = 1e-3


def typical_errors(estimate: Estimate) -> dict[str, float]:
    """For the tolerances that apply to this detector's kind of scan."""
    modes, fringes = estimate.modes, "superposition" in estimate.detector.tables
    timed = modes.center is not None and modes.units is not None and family_of(modes.units) == "time"
    applies = {"time_zero": timed, "jitter": timed, "pulse_width": bool(modes.pulse_fwhm), "visibility": fringes}
    applies |= {"imbalance": fringes, "dead_time": bool(estimate.counts.model.dead), "afterpulse": True}
    applies |= {"drift": estimate.in_turn is not False}
    return {
        name: size * (factor("ps", modes.units or "", name) if name in ON_THE_AXIS else 1)
        for name, size in _TYPICAL.items()
        if applies[name]
    }


@dataclass(frozen=True, eq=False)
class Bench:
    """A ``group`` with its ``noise`` and its fitted matrices, the ``centers``, for a bound on ``modes``."""

    group: Group
    estimator: Estimator
    noise: Noise
    centers: np.ndarray
    modes: np.ndarray

    def shifts(self, name: str, size: float) -> list[Shift]:
        """Each detector has its own error, since they may have been measured in turn."""
        if name == "drift":
            return drift_shifts(self.group, self.estimator, size)
        if name == "time_zero":
            return self._either_way(name, [(size, 1.0), (0.0, -1.0)], [(-size, 1.0), (0.0, -1.0)])
        if name == "jitter":
            # The second is the next order, σ⁴y⁗/6, with half as much again for those after it.
            once, following = _sharpening(size**2), [*_sharpening(size**2, 2), *_sharpening(4 * size**2, -0.5)]
            return [*self._curves.shifts(name, once, 0.0), *self._curves.shifts(name, following)]
        if name == "pulse_width" and (width := self.group.modes.pulse_fwhm):
            real = width * (1 + size), width * (1 - size)
            wider, narrower = (_sharpening((each**2 - width**2) / FWHM_PER_SIGMA**2) for each in real)
            return self._either_way(name, wider, narrower, *map(self._other_pulses, real))
        if name == "visibility":
            # The fitted coherences are themselves too small by that factor, and their probes' light with them.
            return separately(name, self._with_probes(visibility=size) / size**2, 0.0)
        if name == "imbalance":
            return separately(name, self._with_probes(imbalance=-size))
        if name in ("dead_time", "afterpulse"):
            # The effect is convex in the error, so the slope at 0 falls short by about the error's own size.
            found = separately(name, through(self.estimator, size * (1 + size) * self.group[f"by_{name}"]))
            return found + (self._longer_dead_time(size) if name == "dead_time" else [])
        return []

    def _longer_dead_time(self, s: float) -> list[Shift]:
        """At the blindness b, a row rises by up to s/(1 - sb) times its slope. This is the part beyond s(1 + s)."""
        beyond = np.maximum(1 / np.maximum(1 - s * self.group["blindness"], _LEAST_LIVE) - (1 + s), 0)
        if not beyond.any():
            return []
        return separately("dead_time", through(self.estimator, s * beyond * self.group["by_dead_time"]), 0.0)

    @cached_property
    def _curves(self) -> Curves:
        return Curves(self.group, self.noise, self.centers, self.modes)

    def _either_way(self, name: str, up: Stencil, down: Stencil, *beside: np.ndarray) -> list[Shift]:
        """The odd and the even part of the changes at the two ends of an error's range."""
        found, (beside_up, beside_down) = [], beside or (0.0, 0.0)
        for sign, lowest in ((-1, -1.0), (1, 0.0)):
            stencil = [(at, weight / 2) for at, weight in up] + [(at, sign * weight / 2) for at, weight in down]
            found += self._curves.shifts(name, stencil, lowest, (beside_up + sign * beside_down) / 2)
        return found

    def _with_probes(self, **errors: Any) -> np.ndarray:
        (settings, fringes), too_high = self.group.fringes, np.zeros(self.group["value"].shape)
        too_high[:, settings] = [fringes.recorded(each, **errors) - fringes.recorded(each) for each in self.centers]
        return through(self.estimator, too_high)

    def _other_pulses(self, width: float) -> np.ndarray:
        """From pulses of this real ``width`` to the stated ones: their light and their overlap."""
        modes, shape = self.group.modes, self.group.tomography.layout
        real, measured = replace(modes, pulse_fwhm=width).overlap, shape.matrix(self.group.tomography.known * 1.0).real
        return self._with_probes(overlap=real) + measured * (modes.overlap - real) * self._curves.values


def _sharpening(variance: float, times: float = 1.0) -> Stencil:
    """What undoing a blur of this ``variance`` adds: -variance y'' / 2."""
    step, size = math.sqrt(abs(variance)), times * math.copysign(1, variance)
    return [(0.0, size), (step, -size / 2), (-step, -size / 2)]


def drift_shifts(group: Group, estimator: Estimator, drift: float) -> list[Shift]:
    """What a stated drift Δ of the light can do.

    If the brightest row has at most 1 + Δ times the light of the dimmest, and the stated light lies between them, each
    true efficiency is the measured one times 1 + (Δ/2) (θ_0 + Σ θ_n h_n(row)), with |θ| <= 1 and h_n from
    `drift_shape`. Detectors share θ_0. They share the θ_n too if they were counted together, and then a drift mostly
    cancels.
    """
    half, h = drift / 2 * group["value"], [each.by_drift.tocsc() for each in group.pooled]
    found = [Shift("drift", through(estimator, half))]
    for n in range(h[0].shape[1]):
        if (h_n := np.array([each[:, n : n + 1].toarray()[:, 0] for each in h])).any():
            moved = through(estimator, half * h_n)
            found += [Shift("drift", moved)] if group.estimates[0].in_turn is False else separately("drift", moved)
    return found
