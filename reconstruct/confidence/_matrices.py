"""Fitted matrices with all their errors, and the test that a combination Σ c_k M_k of the true ones is positive.

With P = Σ c_k C_k and W P W† = I, the test is z σ + ‖Σ L_j‖ < 1. σ is the worst mode's noise, and L_j is the most
that the shift θ_j W D_j W† can take away. docs/proofs/bound.md derives it.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from characterize import Modes, Tolerances
from characterize.checks import factor
from reconstruct.tomography import IMBALANCE, PHASE_NOISE

from ._background import Floor, background_shifts, floors_of
from ._estimator import estimator_of
from ._groups import Group, together
from ._noise import Noise, worst_variance
from ._residuals import Evidence, evidence_of
from ._shifts import Shift, coherence_shifts, dark_shifts, hidden_shifts
from ._strays import stray_errors
from ._tails import Tail
from ._tolerances import Bench
from ._wander import allow_wander

# Of a claim's chance of failing, the share of the limits on the background, and likewise of Lanczos' starts.
_ASIDE = 0.01
# A claim takes fewer eigenvalues than this: 31 steps of its search, each with the noise and up to 24 noisy shifts.
_EIGENVALUES = 1000


@dataclass(frozen=True, eq=False)
class Observations:
    """A ``group``, with the ``evidence`` on its fluctuation and the ``tolerances`` of its scan."""

    group: Group
    evidence: list[Evidence]
    tolerances: Tolerances
    _latest: dict[tuple["Observations", ...], "Observations | None"] = field(default_factory=dict, repr=False)

    def with_others(self, *others: "Observations") -> list["Observations"]:
        """These single detectors of one scan `together`. A report asks for the same ones several times."""
        if others not in self._latest:
            groups = together([each.group for each in (self, *others)])
            self._latest.clear()
            self._latest[others] = observations_of(groups[0], self.tolerances) if len(groups) <= len(others) else None
        joined = self._latest[others]
        return [self, *others] if joined is None else [joined]


class Premises(NamedTuple):
    """What is taken as given. ``departure`` limits unmeasured coherences; None leaves them out of the matrices."""

    departure: float | None = None
    max_dark: float | None = None
    max_wander: float | None = None


@dataclass(frozen=True)
class Risk:
    """How far the truth can fall below the fit, relative to it: a variance, and shifts, each by source."""

    variance: Mapping[str, float]
    shifts: Mapping[str, float]

    def total(self, factors: Mapping[str, float] | None = None) -> float:
        """As it would be if each source's size were multiplied by its entry in ``factors``."""
        factor = (factors or {}).get
        noise = math.sqrt(sum(size * factor(source, 1.0) ** 2 for source, size in self.variance.items()))
        return noise + sum(size * factor(source, 1.0) for source, size in self.shifts.items())

    @property
    def parts(self) -> dict[str, float]:
        """Each source's share of the `total`."""
        noise = math.sqrt(sum(self.variance.values())) or 1.0
        return {
            source: size / noise if math.isfinite(noise) else size for source, size in self.variance.items()
        } | dict(self.shifts)


@dataclass(frozen=True, eq=False)
class Matrices:
    """``centers`` are the C_k on ``modes``, and ``scales`` what each was multiplied by after its fit.

    ``floors`` has the background that each detector's timing scan shows, if any.
    """

    modes: np.ndarray
    centers: np.ndarray
    scales: np.ndarray
    noises: Sequence[Noise]
    shifts: Sequence[Shift]
    benches: Sequence[Bench]
    tail: Tail
    floors: Sequence[Floor | None] = ()

    def scaled(self, factors: np.ndarray) -> "Matrices":
        if (factors == 1).all():
            return self
        each = factors[:, None, None]
        shifts = [shift._replace(matrices=shift.matrices * each) for shift in self.shifts]
        return replace(self, centers=self.centers * each, scales=self.scales * factors, shifts=shifts)

    def tolerance(self, name: str, sizes: Sequence[float | None]) -> list[Shift]:
        """The shifts for one tolerance, of this size in each group."""
        found = []
        for noise, bench, size in zip(self.noises, self.benches, sizes, strict=True):
            found += self.placed(noise.members, bench.shifts(name, size)) if size is not None else []
        # The first detector's time zero defines the modes.
        return [shift for shift in found if name != "time_zero" or not shift.matrices[0].any()]

    def placed(self, members: slice, shifts: Iterable[Shift]) -> list[Shift]:
        """A group's shifts among those of all detectors, on the modes in use."""
        found = []
        for shift in shifts:
            matrices = np.zeros(self.centers.shape, complex)
            matrices[members] = shift.matrices[:, self.modes[:, None], self.modes] * self.scales[members, None, None]
            found += [shift._replace(matrices=matrices)] * bool(matrices.any())
        return found

    def whitener(self, coefficients: np.ndarray) -> np.ndarray | None:
        """W, or None unless the fitted combination is positive."""
        try:
            return linalg.inv(linalg.cholesky(np.tensordot(coefficients, self.centers, 1), lower=True))
        except linalg.LinAlgError:
            return None

    def risk(self, coefficients: np.ndarray, whitener: np.ndarray, *, both_ways: bool = False) -> Risk:
        """With ``both_ways``, it also bounds how far the truth can lie above the fit."""

        def variance(noises: Sequence[Noise], coefficients: np.ndarray) -> dict[str, float]:
            wide = np.zeros((len(whitener), len(self.benches[0].group.modes)), complex)
            wide[:, self.modes] = whitener
            chance = _ASIDE * self.tail.chance / _EIGENVALUES
            found = worst_variance(noises, coefficients * self.scales, wide, chance, squares_only=both_ways)
            return {source: size * self.tail.sigmas() ** 2 for source, size in found.items()}

        noise = variance(self.noises, coefficients) if self.noises else {}
        if not (shifts := self.shifts):
            return Risk(noise, {})
        L = list(self.taken(coefficients, whitener, both_ways=both_ways))
        worst = np.linalg.eigh(sum(L[1:], L[0]))[1][:, -1]
        found: dict[str, float] = {}
        for shift, L_j in zip(shifts, L, strict=True):
            found[shift.source] = found.get(shift.source, 0.0) + max(float(np.vdot(worst, L_j @ worst).real), 0.0)
            # Whatever the correlation, standard deviations add at most.
            if shift.noise is not None and (own := coefficients * shift.matrices.any(axis=(1, 2))).any():
                found[shift.source] += math.sqrt(sum(variance([shift.noise], own).values()))
        return Risk(noise, found)

    def taken(self, coefficients: np.ndarray, whitener: np.ndarray, *, both_ways: bool = False) -> Iterator[np.ndarray]:
        """The L_j."""
        for shift in self.shifts:
            D = np.tensordot(coefficients, shift.matrices, 1)
            yield _most_taken(D, whitener, -1.0 if both_ways else shift.lowest)


def _most_taken(D: np.ndarray, W: np.ndarray, lowest: float) -> np.ndarray:
    """L, the most that θ W D W† can take away, for any θ from ``lowest`` to 1."""
    if not D.any():
        return np.zeros((len(W), len(W)))
    moved = W @ D @ W.conj().T
    # A definite shift, as by dark counts, is worst at one end for all modes. Cholesky's method shows that cheaply.
    sign = np.sign(moved[0, 0].real)
    if linalg.lapack.zpotrf(sign * moved, lower=True)[1] == 0:
        return -(lowest if sign > 0 else 1.0) * moved
    values, vectors = np.linalg.eigh(moved)
    return (vectors * np.maximum(-values, -lowest * values)) @ vectors.conj().T


def matrices_of(
    measured: Sequence[Observations], modes: np.ndarray, tail: Tail, dark_chance: float, premises: Premises
) -> Matrices:
    """All detectors of these groups, in order. Each one's dark run may mislead with ``dark_chance``."""
    tail = replace(tail, chance=(1 - 2 * _ASIDE) * tail.chance)
    if premises.departure:
        # The other half is for the diagonals' upper limits.
        tail = replace(tail, chance=tail.chance / 2)
    benches, count = list[Bench](), 0
    for each in measured:
        benches.append(_fit(each, slice(count, count + len(each.group)), modes, tail, premises))
        count += len(each.group)
    centers = np.concatenate([bench.centers[:, modes[:, None], modes] for bench in benches])
    found, shifts = Matrices(modes, centers, np.ones(count), [each.noise for each in benches], [], benches, tail), []
    floors: list[Floor | None] = []
    for bench in benches:
        floors += floors_of(bench.group, _ASIDE * tail.chance / count, dark_chance, premises.max_dark)
        own = dark_shifts(bench.group, bench.estimator, dark_chance, premises.max_dark)
        own += background_shifts(bench.group, bench.estimator, floors[bench.noise.members])
        shifts += found.placed(bench.noise.members, own + hidden_shifts(bench.group, bench.estimator, modes))
    limits = [limits_of(each) for each in measured]
    for name in dict.fromkeys(name for each in limits for name in each):
        # One lab's limit on the time zeros also holds against a scan that states none.
        widest = (time_zero_in(each.group.modes, measured) for each in measured)
        shifts += found.tolerance(name, list(widest if name == "time_zero" else (each.get(name) for each in limits)))
    if premises.departure:
        moved = np.zeros((count, len(measured[0].group.modes)))
        moved[:, modes] = sum(np.abs(shift.matrices.diagonal(0, 1, 2)) for shift in shifts)
        single = Tail(tail.chance / (count * len(modes)))
        for each, members in zip(measured, (bench.noise.members for bench in benches), strict=True):
            ceilings = _ceilings(_fit(each, members, modes, single, premises), single) + moved[members]
            shifts += found.placed(members, coherence_shifts(each.group, premises.departure, ceilings, modes))
    return replace(found, shifts=shifts, floors=floors)


def time_zero_in(modes: Modes, measured: Iterable[Observations]) -> float:
    """The widest that any of the scans states, in the units of these ``modes``."""
    stated = [(each.tolerances.time_zero, each.group.modes.units) for each in measured]
    return max(
        (size * factor(unit or "", modes.units or "", "time_zero") for size, unit in stated if size), default=0.0
    )


def limits_of(measured: Observations) -> dict[str, float]:
    """The stated tolerances. Fringes that scatter are taken to come from an ordinary interferometer at least."""
    scatters = any(
        each.goodness.flagged and "superposition" in each.detector.tables for each in measured.group.estimates
    )
    return ({"phase_noise": PHASE_NOISE, "imbalance": IMBALANCE} if scatters else {}) | measured.tolerances.stated


def _fit(measured: Observations, members: slice, modes: np.ndarray, tail: Tail, premises: Premises) -> Bench:
    group, limits = measured.group, limits_of(measured)
    stated = limits.get("wander") if premises.max_wander is None else premises.max_wander
    wander = allow_wander(group, measured.evidence, tail, stated)
    level, click = np.abs(group["level"]), group["click"]
    # What the detectors share mostly cancels, so it hardly enters the weights.
    relative = wander.common.variance if len(group) == 1 else wander.apart.variance + 0.02 * wander.common.variance
    variance = tail.counting_deviation(group["expected"], click) ** 2 + relative * level**2 + group.by_delay**2
    estimator = estimator_of(group, np.mean(variance / group.peaks**2, axis=0), premises.departure is not None)
    centers = group.tomography.layout.matrix(estimator(group["value"].T, np.outer(estimator.offset, group.peaks)).T)

    (settings, fringes), by_phase = group.fringes, np.zeros(level.shape)
    by_phase[:, settings] = [limits.get("phase_noise", 0.0) * fringes.phase_slope(center) for center in centers]
    counting = np.sqrt(group["variance"]), tail.counting_deviation(group["variance"], click)
    stray = stray_errors(group, wander, tail)
    noise = Noise(members, estimator, level, *counting, by_phase, group.by_delay, stray, wander)
    return Bench(group, estimator, noise, centers, modes)


def _ceilings(bench: Bench, tail: Tail) -> np.ndarray:
    """The most that noise lets each diagonal entry of each detector be."""
    size = len(bench.group.modes)
    errors = np.sqrt(bench.noise.alone @ bench.estimator.influence(np.eye(size**2, size)) ** 2)
    return np.maximum(bench.centers.diagonal(0, 1, 2).real, 0) + tail.sigmas() * errors


def observations_of(group: Group, tolerances: Tolerances) -> Observations:
    return Observations(group, evidence_of(group), tolerances)
