"""What each of a bench's tolerances can do to the matrices, as shifts. docs/proofs/bound.md derives them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from characterize import InputError, Modes
from characterize.checks import factor, family_of
from characterize.fits import FWHM_PER_SIGMA
from characterize.model import ON_THE_AXIS
from reconstruct.tomography import IMBALANCE, VISIBILITY, Estimate

from ._estimator import Estimator
from ._groups import Group
from ._shifts import Shift, separately, through

# The errors of an ordinary bench, with times in ps.
_TYPICAL = {
    "time_zero": 10.0, "jitter": 10.0, "pulse_width": 0.05, "visibility": VISIBILITY, "imbalance": IMBALANCE,
    "dead_time": 0.05, "afterpulse": 0.005,
}  # fmt: skip


def typical_errors(estimate: Estimate) -> dict[str, float]:
    """For the tolerances that apply to this detector's kind of scan."""
    modes, fringes = estimate.modes, "superposition" in estimate.detector.tables
    timed = modes.center is not None and modes.units is not None and family_of(modes.units) == "time"
    applies = {"time_zero": timed, "jitter": timed, "pulse_width": bool(modes.pulse_fwhm), "visibility": fringes}
    applies |= {"imbalance": fringes, "dead_time": bool(estimate.counts.model.dead), "afterpulse": True}
    return {
        name: size * (factor("ps", modes.units or "", name) if name in ON_THE_AXIS else 1)
        for name, size in _TYPICAL.items()
        if applies[name]
    }


@dataclass(frozen=True, eq=False)
class Bench:
    """A ``group`` with its fitted matrices, the ``centers``."""

    group: Group
    estimator: Estimator
    centers: np.ndarray

    def shifts(self, name: str, size: float) -> list[Shift]:
        """Each detector has its own error, since they may have been measured in turn."""
        if name == "time_zero":
            later, earlier = (self._with_curve(lambda y, t, by=by: y(t + by) - y(t)) for by in (size, -size))
            return [*separately(name, (later - earlier) / 2), *separately(name, (later + earlier) / 2, 0.0)]
        if name == "jitter":
            # The second is the next order, σ⁴y⁗/6, with half as much again for those after it.
            once, twice = self._sharpened(size**2), self._sharpened(4 * size**2)
            return [*separately(name, once, 0.0), *separately(name, 2 * (once - twice / 4))]
        if name == "pulse_width" and (width := self.group.modes.pulse_fwhm):
            wider, narrower = (self._other_pulses(width * (1 + by)) for by in (size, -size))
            return [*separately(name, (wider - narrower) / 2), *separately(name, (wider + narrower) / 2, 0.0)]
        if name == "visibility":
            # The fitted coherences are themselves too small by that factor, and their probes' light with them.
            return separately(name, self._with_probes(visibility=size) / size**2, 0.0)
        if name == "imbalance":
            return separately(name, self._with_probes(imbalance=-size))
        if name in ("dead_time", "afterpulse"):
            # The effect is convex in the error, so the slope at 0 falls short by about the error's own size.
            return separately(name, through(self.estimator, size * (1 + size) * self.group[f"by_{name}"]))
        return []

    def _with_probes(self, **errors: Any) -> np.ndarray:
        (settings, fringes), too_high = self.group.fringes, np.zeros(self.group["value"].shape)
        too_high[:, settings] = [fringes.recorded(each, **errors) - fringes.recorded(each) for each in self.centers]
        return through(self.estimator, too_high)

    def _other_pulses(self, width: float) -> np.ndarray:
        """From pulses of this real ``width`` to the stated ones: their light, their overlap and their blur."""
        modes = self.group.modes
        assert modes.pulse_fwhm is not None
        real, shape = replace(modes, pulse_fwhm=width).overlap, self.group.tomography.layout
        measured = shape.matrix(self.estimator.measured.astype(float)).real
        curves = np.array([_curve(each, center)(_middles(modes)) for each, center in self._members()])
        blur = (width**2 - modes.pulse_fwhm**2) / FWHM_PER_SIGMA**2
        return self._with_probes(overlap=real) + measured * (modes.overlap - real) * curves + self._sharpened(blur)

    def _sharpened(self, variance: float) -> np.ndarray:
        """What undoing a blur of this ``variance`` adds: -variance y'' / 2."""
        step = math.sqrt(abs(variance))
        return math.copysign(1, variance) * self._with_curve(lambda y, t: y(t) - (y(t + step) + y(t - step)) / 2)

    def _with_curve(self, change: Callable[..., np.ndarray]) -> np.ndarray:
        """The matrices' change when their curve y changes by ``change(y, t)``.

        That is exact for the memoryless part S_jk y((t_j + t_k)/2). The rest, an echo say, changes in proportion.
        """
        overlap, middle, found = self.group.modes.overlap, _middles(self.group.modes), []
        for estimate, center in self._members():
            curve = _curve(estimate, center)
            here, moved = curve(middle), change(curve, middle)
            relative = np.clip(moved / np.maximum(np.abs(here), 1e-300), -1, 1)
            found.append(overlap * moved + (center - overlap * here) * relative)
        return np.array(found)

    def _members(self) -> Iterator[tuple[Estimate, np.ndarray]]:
        return zip(self.group.estimates, self.centers, strict=True)


def _middles(modes: Modes) -> np.ndarray:
    assert modes.center is not None
    return (modes.center[:, None] + modes.center) / 2


def _curve(estimate: Estimate, center: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The pulse train, or else straight lines through the diagonal, which go on beyond its ends."""
    from scipy import interpolate

    train, positions = estimate.fits.pulse_train, estimate.modes.center
    assert positions is not None
    if train is not None and train.covers(positions).all() and len(np.unique(train.delays)) > 2 * len(positions):
        return lambda at: train(at.ravel()).reshape(at.shape)
    if len(positions) < 2:
        raise InputError(f"{estimate.detector.name}: a tolerance in time needs a timing scan, to show the gate's slope")
    order = np.argsort(positions)
    return interpolate.make_interp_spline(positions[order], center.diagonal().real[order], k=1)
