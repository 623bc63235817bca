"""Rounds of the unreduced receiver, and Rényi entropies by their definition. Nothing here imports the project.

A state is a matrix Ψ: its rows are Alice's qubit and Bob's photons (each a qubit and its modes), its columns Eve.
"""

from functools import reduce

import numpy as np
from scipy import optimize

KETS = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]])
STATES = [np.outer(ket, ket) for ket in KETS]


def random_matrices(seed, count, spread, peak, dimension=2):
    rng, found = np.random.default_rng(seed), []
    for _ in range(count):
        noise = rng.normal(size=(dimension, dimension)) + 1j * rng.normal(size=(dimension, dimension))
        matrix = np.eye(dimension) + spread * noise @ noise.conj().T / dimension
        found.append(matrix * peak * rng.uniform(0.8, 1) / np.linalg.eigvalsh(matrix)[-1])
    return found


def clicks(matrices, photons, darks):
    """Bob's operators for Z0, Z1, X0 and X1, and a passive receiver's for multiple clicks."""
    own = [np.kron(state, matrices[k % len(matrices)]) for k, state in enumerate(STATES)]

    def silent(detectors):
        one = np.eye(len(own[0])) - sum(own[k] for k in detectors)
        return np.prod([1 - darks[k % len(darks)] for k in detectors]) * reduce(np.kron, [one] * photons, np.eye(1))

    whole = np.eye(len(own[0]) ** photons)
    if len(matrices) == 4:
        alone = [silent(set(range(4)) - {k}) - silent(range(4)) for k in range(4)]
        return alone, whole - silent(range(4)) - sum(alone)
    alone = [silent([k ^ 1]) - silent([k, k ^ 1]) for k in range(4)]
    return [alone[k] + (whole - silent([k, k ^ 1]) - alone[k] - alone[k ^ 1]) / 2 for k in range(4)], None


def outcomes(matrices, photons, darks, p):
    """For each public outcome, its operators: two for the key, by Alice's bit."""
    bob, multiple = clicks(matrices, photons, darks)
    z, x = (p, 1 - p) if multiple is not None else (p**2, (1 - p) ** 2)
    found = [[z * np.kron(STATES[bit], bob[0] + bob[1]) for bit in (0, 1)]]
    found += [[x * (np.kron(STATES[2], bob[2 + flip]) + np.kron(STATES[3], bob[3 - flip]))] for flip in (0, 1)]
    return found + ([] if multiple is None else [[np.kron(np.eye(2), multiple)]])


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-13 * max(values[-1], 1e-300)
    return (vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].conj().T


def sandwiched(state, operators, alpha):
    """The outcome's chance, and that times 2^((1 - α) H), for H↓ of which operator it was, given Eve."""
    eves = [state.conj().T @ operator @ state for operator in operators]
    side = power(sum(eves), (1 - alpha) / (2 * alpha))
    total = sum(np.sum(np.maximum(np.linalg.eigvalsh(side @ each @ side), 0) ** alpha) for each in eves)
    return np.trace(sum(eves)).real, total


def excess(state, operators, bits, alpha):
    """By how much a round breaks the inequality, in nats per round with an outcome."""
    chances, totals = np.transpose([sandwiched(state, each, alpha) for each in operators])
    return (2 ** ((alpha - 1) * bits) @ totals / chances.sum() - 1) / (alpha - 1)


def random_state(rng, rows, columns):
    state = rng.normal(size=(rows, columns)) + 1j * rng.normal(size=(rows, columns))
    return state / np.linalg.norm(state)


def honest_state(dimension):
    """A Bell pair, in the first mode."""
    return np.kron(np.eye(2).ravel(), np.eye(dimension)[0])[:, None] / 2**0.5


def searched(objective, start, steps, constraints=()):
    """The state near ``start`` at which a general solver finds ``objective`` least."""

    def state(x):
        return x.view(complex).reshape(start.shape)

    rules = [{"type": "ineq", "fun": lambda x, rule=rule: rule(state(x))} for rule in constraints]
    x = start.astype(complex).ravel().view(float)
    method = "SLSQP" if rules else "L-BFGS-B"
    found = optimize.minimize(
        lambda x: objective(state(x)), x, method=method, constraints=rules, options={"maxiter": steps}
    )
    return state(found.x)


def secrecy(state, operators):
    """H(Z_A|Eve) per key detection, in bits."""
    eves = [state.conj().T @ operator @ state for operator in operators[0]]
    values = [np.maximum(np.linalg.eigvalsh(each) / np.trace(sum(eves)).real, 1e-300) for each in (*eves, sum(eves))]
    return sum(sign * each @ np.log2(each) for sign, each in zip((-1, -1, 1), values, strict=True))


def chances(state, operators):
    return np.array([np.trace(state.conj().T @ sum(each) @ state).real for each in operators])
