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
    vector, before = (start := rng.normal(size=size)) / np.linalg.norm(start), np.zeros(size)
    basis, alphas, betas = [], [], [0.0]
    for _ in range(_MAX_STEPS):
        # The limit rests on the recurrence alone, not on orthogonality. Only the guess needs the earlier vectors, and
        # three digits of them. The factor keeps their entries within half precision's range.
        basis.append((vector * size**0.25).astype(np.float16))
        step = product(vector) - betas[-1] * before
        alphas.append(float(step @ vector))
        step -= alphas[-1] * vector
        betas.append(float(np.linalg.norm(step)))
        thetas = linalg.eigvalsh_tridiagonal(alphas, betas[1:-1])
        limit = (1 + _EXCESS) * abs(thetas[-1])
        if not betas[-1] or np.log((limit - thetas) / betas[1:]).sum() > -math.log(t):
            guess = np.zeros(size)
            for weight, each in zip(linalg.eigh_tridiagonal(alphas, betas[1:-1])[1][:, -1], basis, strict=True):
                guess += weight * each.astype(float)
            return limit, guess / np.linalg.norm(guess)
        vector, before = step / betas[-1], vector
    return math.inf, vector
