"""Standard errors without a d² x d² covariance."""

from collections.abc import Iterator

import numpy as np

from characterize.model import fit_counts

from ._estimate import Estimate
from ._hermitian import inverse_root


class Covariance:
    """The estimate's covariance: counting, any excess scatter, and the dark run."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, self._layout = estimate, estimate.model.tomography.layout
        start, wander = estimate.fit.solution.predicted, estimate.goodness.row_wander
        # A row whose fit came out near zero by chance is still uncertain by a count or two.
        fit = fit_counts(estimate.model, estimate.counts, start=start, wander=wander, min_counts=2.0)
        self._normal = fit.solution.normal
        dark = estimate.fits.dark
        self._dark = estimate.dark_direction(self._normal) * (dark.error if dark else 0.0)

    def _directions(self) -> Iterator[np.ndarray]:
        yield self._dark[None]
        yield from self._normal.shared_noise()

    def variance_of(self, functional: np.ndarray) -> float:
        return float(functional @ self._normal.solve(functional) + (functional @ self._dark) ** 2)

    def response_errors(self) -> np.ndarray:
        """Errors of Re M in the real part, and of Im M in the imaginary part."""
        variance = sum(np.sum(directions**2, axis=0) for directions in self._directions())
        variance += np.concatenate([np.zeros(self._layout.dimension), *self._normal.pair_noise()[[0, 2]]])
        return self.estimate.matrix(np.sqrt(variance), sign=1)

    def efficiency_errors(self) -> np.ndarray:
        """Likewise for E = W M W, with W = S^(-1/2) real."""
        modes, shape = self.estimate.modes, self._layout
        if modes.pulse_fwhm is None:
            return self.response_errors()
        if not self.estimate.known.all():
            return np.full((len(modes),) * 2, complex(np.nan, np.nan))
        root = inverse_root(modes.overlap)
        private = shape.matrix(np.concatenate([np.zeros(len(modes)), *self._normal.pair_noise()[[0, 2]]]), sign=1)
        shared = np.zeros((2, *root.shape))
        for directions in self._directions():
            for moved in root @ shape.folded(directions) @ root:
                shared[0] += (moved + moved.T) ** 2 / 4
                shared[1] += (moved - moved.T) ** 2 / 4
        errors = []
        for pairs, sign, rest in zip((private.real.copy(), private.imag.copy()), (1, -1), shared, strict=True):
            crossed = np.zeros(root.shape)
            for j, row in enumerate(root):
                both = root[j:] * row
                crossed[j, j:] = crossed[j:, j] = np.einsum("ij,ij->i", both @ pairs, both)
            errors.append(np.sqrt(np.maximum(root**2 @ pairs @ root**2 + sign * crossed + rest, 0)))
        np.fill_diagonal(errors[1], 0)
        return errors[0] + 1j * errors[1]
