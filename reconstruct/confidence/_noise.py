"""The random error of Σ c_k C_k, for its worst mode.

Whitened, that error is Σ ξ_i B_i, with independent ξ_i of variance 1. A unit mode v sees the variance Σ (v† B_i v)².
For every v at once, that is at most ‖Σ B_i²‖, and at most the largest eigenvalue of A = Σ vec(B_i) vec(B_i)†.
"""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from reconstruct.tomography import layout

from ._estimator import LinearMap
from ._lanczos import largest_eigenvalue
from ._wander import Wander

# Up to this many modes the B_i are formed. Beyond, Lanczos' method needs only products with them.
DENSE_MODES = 12
# Small enough for a processor's cache.
_NUMBERS_AT_ONCE = 2**17


@dataclass(frozen=True, eq=False)
class Noise:
    """The settings of one group, which holds the ``members`` of all detectors. Arrays are detectors x settings.

    ``counting`` is the standard deviation from counting, ``margin`` that with its allowance for skew, and ``by_phase``
    and ``by_delay`` those from the interferometer's phase and from the delay line. ``stray`` has the `stray_errors`.
    """

    members: slice
    estimator: LinearMap
    level: np.ndarray
    counting: np.ndarray
    margin: np.ndarray
    by_phase: np.ndarray
    by_delay: np.ndarray
    stray: np.ndarray
    wander: Wander

    @property
    def alone(self) -> np.ndarray:
        """The variance of each detector's settings by themselves, where no fluctuation cancels."""
        relative = self.wander.common.variance + self.wander.apart.variance * (len(self.level) > 1)
        return self.margin**2 + relative * self.level**2 + self.by_delay**2 + self.stray**2

    def variances(self, coefficients: np.ndarray) -> dict[str, np.ndarray]:
        """Of each setting's Σ c_k y_k, by source."""
        c = coefficients[self.members, None]
        x = c * self.level
        found = {"counting": np.sum((c * self.counting) ** 2, axis=0)}
        found["nonlinearity"] = np.sum((c * self.margin) ** 2, axis=0) - found["counting"]
        errors = {"phase_noise": self.by_phase, "delay_noise": self.by_delay}
        errors["wander_apart" if len(c) > 1 else "wander_common"] = self.stray
        # The detectors may have seen the same error, or each its own.
        for source, error in errors.items():
            found[source] = np.maximum(np.sum((c * error) ** 2, axis=0), np.sum(c * error, axis=0) ** 2)
        sizes = {"common": x.sum(axis=0) ** 2, "apart": np.sum((x - x.mean(axis=0)) ** 2, axis=0)}
        for name, size in sizes.items():
            part = getattr(self.wander, name)
            source = "wander_limit" if part.at_limit else f"wander_{name}"
            found[source] = found.get(source, 0.0) + part.variance * size
        return found


def worst_variance(
    noises: Sequence[Noise],
    coefficients: np.ndarray,
    whitener: np.ndarray,
    chance: float,
    *,
    squares_only: bool = False,
) -> dict[str, float]:
    """σ², by source. The ``whitener`` W has a column per mode of the scan, and a row per mode in use.

    Beyond `DENSE_MODES` the result is too low with at most this ``chance``.
    """
    variances = [noise.variances(coefficients) for noise in noises]
    totals = [np.sum(list(each.values()), axis=0) for each in variances]
    if len(whitener) <= DENSE_MODES:
        worst, influences = _formed(noises, totals, whitener, squares_only)
    else:
        worst, influences = _from_products(noises, totals, whitener, chance)
    shares: dict[str, float] = {}
    for each, by_source in zip(influences, variances, strict=True):
        for source, variance in by_source.items():
            shares[source] = shares.get(source, 0.0) + float(each**2 @ variance)
    return {source: float(worst * share / sum(shares.values())) if share else 0.0 for source, share in shares.items()}


def _formed(
    noises: Sequence[Noise], totals: list[np.ndarray], W: np.ndarray, squares_only: bool
) -> tuple[float, list[np.ndarray]]:
    """σ², and Tr(X B_i) / σ_i for A's worst direction X. The ``totals`` are the σ_i² of each group."""
    size, whole, transposed = len(W), layout(W.shape[1]), _congruence(W.conj().T)

    def influences(vectors: np.ndarray) -> list[np.ndarray]:
        """For each column as a Hermitian X, folded into Re X + Im X."""
        functionals = whole.trace_with(transposed(vectors.T.reshape(-1, size, size))).T
        return [noise.estimator.influence(functionals) for noise in noises]

    A = np.zeros((size**2, size**2))
    # A few columns at a time, since a window in a large scan has temporaries of the whole scan's size.
    basis, step = np.eye(size**2), max(_NUMBERS_AT_ONCE // W.shape[1] ** 2, 1)
    found = [np.empty((len(total), size**2)) for total in totals]
    for start in range(0, size**2, step):
        for rows, part in zip(found, influences(basis[:, start : start + step]), strict=True):
            rows[:, start : start + step] = part
    for rows, total in zip(found, totals, strict=True):
        rows *= np.sqrt(total)[:, None]
        A += rows.T @ rows
    values, vectors = np.linalg.eigh(A)
    # Σ B_i² depends on the B_i only through A, so A's own d² directions can stand for them all.
    folded = (vectors * np.sqrt(np.maximum(values, 0))).T.reshape(-1, size, size)
    stacked = ((1 + 1j) / 2 * folded + (1 - 1j) / 2 * folded.swapaxes(1, 2)).reshape(-1, size)
    squares = np.linalg.eigvalsh(stacked.conj().T @ stacked)[-1]
    return squares if squares_only else min(values[-1], squares), [each[:, 0] for each in influences(vectors[:, -1:])]


def _from_products(
    noises: Sequence[Noise], totals: list[np.ndarray], W: np.ndarray, chance: float
) -> tuple[float, list[np.ndarray]]:
    """Likewise, from the matrix Tr(B_i B_j). It has A's eigenvalues, and a product takes one congruence, by W†W."""
    whole, whiten_twice = layout(W.shape[1]), _congruence(W.conj().T @ W)
    sigmas, ends = np.sqrt(np.concatenate(totals)), np.cumsum([len(each) for each in totals])[:-1]

    def influences(xi: np.ndarray) -> list[np.ndarray]:
        """For X = Σ ξ_i B_i."""
        errors = zip(noises, np.split(sigmas * xi, ends), strict=True)
        error = reduce(np.add, (noise.estimator(each[:, None])[:, 0] for noise, each in errors))
        functional = whole.trace_with(whiten_twice(whole.folded(error)))[:, None]
        return [noise.estimator.influence(functional)[:, 0] for noise in noises]

    # Seeded by the data: each problem gets a start of its own, and a run can still be repeated.
    rng = np.random.default_rng([zlib.crc32(each.tobytes()) for each in (W, *totals)])
    worst, xi = largest_eigenvalue(lambda xi: sigmas * np.concatenate(influences(xi)), len(sigmas), chance, rng)
    return worst, influences(xi)


def _congruence(W: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """X -> W X W† for R = Re X + Im X, in five real products where complex ones would take eight.

    With W = U + iV and P + iQ = W (R - iRᵀ), the result is P Uᵀ + Q Vᵀ.
    """
    U, V = np.ascontiguousarray(W.real), np.ascontiguousarray(W.imag)
    if not V.any():
        return lambda R: U @ R @ U.T
    both = U + V

    def applied(R: np.ndarray) -> np.ndarray:
        shared, turned = both @ R, R.swapaxes(-1, -2).copy()
        P, Q = shared - V @ (R - turned), shared - U @ (R + turned)
        return P @ U.T + Q @ V.T

    return applied
