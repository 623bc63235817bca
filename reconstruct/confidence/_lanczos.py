"""An upper limit on the largest eigenvalue λ of a positive operator A, from products with it alone.

Lanczos' k-th vector is p_k(A) u for the start u, with p_k(x) = Π (x - θ_i) / Π β_i over the Ritz values θ_i and the
recurrence's norms β_i. It has norm 1, so |g| p_k(λ) <= 1, where g is the start's part along λ's eigenvector. For a
random start in n dimensions, |g| < t has a chance of at most t √(2n/π). Otherwise p_k(λ) <= 1/t at every k, and p_k
rises beyond the largest θ.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

# The limit lies this far above the largest Ritz value. The steps grow as one over its root.
_EXCESS = 0.05
# Chebyshev's polynomials show that 140 steps suffice for t = 1e-25, the least that any epsilon asks for.
_MAX_STEPS = 200


def largest_eigenvalue(
    product: Callable[[np.ndarray], np.ndarray], size: int, chance: float, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """A limit that is too low with at most this ``chance``, and a guess of the eigenvector. Infinite if unconverged."""
    t = chance / math.sqrt(2 * size / math.pi)
    basis, alphas, betas = np.empty((min(_MAX_STEPS, size) + 1, size)), [], []
    basis[0] = (start := rng.normal(size=size)) / np.linalg.norm(start)
    for k in range(1, len(basis)):
        step = product(basis[k - 1])
        alphas.append(float(step @ basis[k - 1]))
        # The first pass is the recurrence. The second removes what rounding left of all earlier vectors.
        for earlier in (basis[max(k - 2, 0) : k], basis[:k]):
            step = step - (earlier @ step) @ earlier
        betas.append(float(np.linalg.norm(step)))
        thetas = linalg.eigvalsh_tridiagonal(alphas, betas[:-1])
        limit = (1 + _EXCESS) * abs(thetas[-1])
        if k == size or not betas[-1] or np.log((limit - thetas) / betas).sum() > -math.log(t):
            return limit, linalg.eigh_tridiagonal(alphas, betas[:-1])[1][:, -1] @ basis[:k]
        basis[k] = step / betas[-1]
    return math.inf, basis[0]
