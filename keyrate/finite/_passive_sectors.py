"""A passive receiver's sectors. Their events are the pairs of Alice's state j and Bob's result k, or straying.

They act on J, the state of Alice's purification and Bob's photon, as φ_jᵀ ⊗ M_k. docs/proofs/states.md has the symbols.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from keyrate.receiver import Stokes, projectors

from ._entropy import dagger
from ._light import Arrival
from ._sectors import Label, Sectors, matrix_power
from ._settings import F0, RESULTS, Z0, Z1

STRAY = len(RESULTS)
# An eigenvalue of M_Z below this counts as 0. Whitening by it would lose its digits.
_NULL = 1e-8


def alice(states: Stokes) -> np.ndarray:
    """φ_jᵀ."""
    return projectors(states).conj()


def unprobed(states: Stokes, light: Arrival, tilts: np.ndarray) -> Iterator[Sectors]:
    """``tilts`` are each level's √w for the two bits, with a mean square of 1.

    Where M_Z = M_Z0 + M_Z1 is singular, as when a window hides one Z detector, no entropy is claimed.
    """
    phi, M, labels = alice(states), _with_stray(light), np.fromiter(light.labels, object)
    regular = np.linalg.eigvalsh(M[:, Z0] + M[:, Z1])[:, 0] > _NULL
    # The rows of K are the ⟨φ*| of the two bits.
    to_J = np.linalg.inv([_bra(each) for each in phi[:2]])
    root = matrix_power(M[regular, Z0] + M[regular, Z1], -0.5)[:, None]
    operators = _events(dagger(to_J) @ phi @ to_J, root @ M[regular] @ root)
    balanced = tilts.shape == (1, 2) and tilts[0, 0] == tilts[0, 1]
    yield Sectors(tuple(labels[regular]), operators, tilts=None if balanced else np.repeat(tilts, M.shape[-1], axis=1))
    yield _public(tuple(labels[~regular]), phi, M[~regular])


def probed(states: Stokes, light: Arrival, choices: Sequence[tuple[int, ...]]) -> Sectors:
    """Eve has the clicks of the Z detectors in each of the ``choices`` followed, and so learns the bit."""
    found, labels = [], list[Label]()
    for bits in choices:
        M = _with_stray(light)
        lit = np.asarray(M[:, list(bits)].any(axis=(1, 2, 3)))
        for bit in bits:
            M[:, F0 + bit], M[:, bit] = M[:, bit], 0
        found.append(M[lit])
        labels += [(*label, "followed", *bits) for label, wanted in zip(light.labels, lit, strict=True) if wanted]
    return _public(tuple(labels), alice(states), np.concatenate(found))


def of_alice(states: Stokes, name: str, chances: np.ndarray, *, limit_v: bool = False) -> Sectors:
    """Bob's results, and straying, have these ``chances`` whatever he is sent. Each row is a sector."""
    labels = tuple((name, row) for row in range(len(chances)))
    return _public(labels, alice(states), chances[:, :, None, None], limit_v)


def _bra(projector: np.ndarray) -> np.ndarray:
    """From the larger row, since the other may be all rounding. Its first component is real and not negative."""
    larger = projector.diagonal().real.argmax()
    row = projector[larger] / np.sqrt(projector[larger, larger].real)
    return np.asarray(row * abs(row[0]) / row[0] if row[0] else row)


def _public(labels: tuple[Label, ...], phi: np.ndarray, M: np.ndarray, limit_v: bool = False) -> Sectors:
    return Sectors(labels, _events(phi, M), secret=False, limit_v=limit_v)


def _with_stray(light: Arrival) -> np.ndarray:
    cases, _, size, _ = light.M.shape
    return np.concatenate([light.M, np.tile(light.odds * np.eye(size), (cases, 1, 1, 1))], axis=1)


def _events(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """A_j ⊗ B_k, by sector and event."""
    size = A.shape[-1] * B.shape[-1]
    return np.einsum("jab,ckde->cjkadbe", A, B).reshape(len(B), len(A) * B.shape[1], size, size)
