"""The inequalities of a passive receiver, from states.md and time-window.md in docs/proofs."""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement, product

import numpy as np

from keyrate.finite import Protocol, Weights
from keyrate.receiver import Receiver
from keyrate.refusals import KeyRateError

from ._exposure import exposure
from ._rounds import from_spectrum, tangent
from ._settings import CLOSE, DETECTORS, FOLLOWED, MULTIPLE, OTHER, Alice
from ._sifted import Slacks

# Whitening by an eigenvalue below this would lose its digits.
_SINGULAR = 1e-9


def columns(receiver: Receiver, protocol: Protocol) -> list[str]:
    window, memory = receiver.window, receiver.memory
    further = {
        "multiple_clicks": window is None,
        "followed": memory.hold_off == "software",
        "other_clicks": window is not None,
        "close_clicks": window is not None,
        "all_clicks": bool(memory.late_afterpulse or (window and window.spill)),
    }
    tests = DETECTORS if protocol.sent else ("x_right", "x_wrong")
    return ["key", *tests, *(name for name, needed in further.items() if needed)]


def slacks(weights: Weights, bits: dict[str, np.ndarray]) -> Slacks:
    receiver, alice = weights.receiver, Alice(weights, bits)
    results = [0, 1, 2, 3, MULTIPLE if receiver.window is None else OTHER]
    results += [FOLLOWED, FOLLOWED + 1] if "followed" in bits else []
    yield from alice.other_pulses(results)

    one = _OnePhoton(weights, alice, results)
    if "all_clicks" in bits:
        yield "a late afterpulse", _charge_slack(weights, bits["all_clicks"], one.v.max())
    photons = list(receiver.corners[:, :, None, None] * _operators(receiver.analysers))
    if max(np.linalg.eigvalsh(each.sum(axis=0))[-1] for each in photons) > 1 + 1e-12:
        raise KeyRateError("not verified: a corner would detect a photon more than surely")
    darks = _dark_clicks(receiver)
    dark = 0.0 if receiver.darks is None or receiver.window else receiver.darks[1].sum()
    for name, prefix, cases, odds in (
        ("1 at Bob", (), photons, dark / (1 - dark)),
        ("a dark click", ("dark",), darks, 0),
    ):
        if not cases:
            continue
        labels, M = _inside_window(receiver, prefix, cases)
        yield name, one.slack(labels, M, odds)
        for probed in ([(0, 1)] if prefix else [(0,), (1,), (0, 1)]) if "followed" in bits else []:
            yield f"{name}, followed", one.slack_without_entropy(M, odds, probed)

    arrivals = photons + darks if receiver.window else photons
    c2 = min(_apart(*two) for two in combinations_with_replacement(arrivals, 2))
    if receiver.window is None:
        two = c2 * one.on_alice[:, MULTIPLE] + (1 - c2) * one.v[:, None, None] * one.R
        yield "more at Bob", -float(np.linalg.eigvalsh(two).max())
        return
    yield "more at Bob", -float(one.v.max() + c2 * alice.gains[0, CLOSE])
    yield "further clicks", -float(alice.gains[0, OTHER:].max())
    yield "further clicks", float(np.min(alice.gains[:, 0] - alice.gains[:, FOLLOWED]))


class _OnePhoton:
    """By vertex, on Alice's purification: R = Σ w φᵀ, the gains ``on_alice`` by result, and the most, v."""

    def __init__(self, weights: Weights, alice: Alice, results: list[int]) -> None:
        self._weights, self._alice = weights, alice
        low, high = alice.weights(1)
        scale = low[:, alice.level >= 0].sum(axis=1, keepdims=True) / 2
        self._low, phi = low / scale, _operators(weights.protocol.states).swapaxes(1, 2)
        self.R = np.tensordot(self._low, phi[alice.state], 1)
        self.on_alice = np.einsum("vsk,sab->vkab", alice.most(self._low, high / scale), phi[alice.state])
        whitener = np.linalg.inv(np.linalg.cholesky(self.R))[:, None]
        gains = whitener @ self.on_alice[:, results] @ whitener.conj().swapaxes(2, 3)
        self.v = np.linalg.eigvalsh(gains).max(axis=(1, 2)).clip(0)
        # Each ⟨φ*| from the sphere's angles, with a first entry that is real and not negative.
        s1, s2, s3 = np.transpose(weights.protocol.states[:2])
        half, turn = np.arctan2(np.hypot(s1, s2), s3) / 2, np.where(np.hypot(s1, s2), np.arctan2(s2, s1), 0)
        self._bras = np.column_stack([np.cos(half), np.exp(1j * turn) * np.sin(half)])

    def _gained(self, M: np.ndarray, odds: float, probed: Sequence[int] = ()) -> np.ndarray:
        """Σ w g φᵀ ⊗ M by case and vertex, in a key round's frame. The last of the M is an other click's.

        Where M_Z is singular, Bob's side keeps its frame, which changes no sign.
        """
        results = [FOLLOWED + k if k in probed else k for k in range(4)]
        on_alice = np.concatenate([self.on_alice[:, [*results, OTHER]], (self.v[:, None, None] * self.R)[:, None]], 1)
        on_bob = np.concatenate([M, np.broadcast_to(odds * np.eye(M.shape[-1]), M[:, :1].shape)], axis=1)
        size = 2 * M.shape[-1]
        gained = np.einsum("vkab,ckde->cvadbe", on_alice, on_bob).reshape(len(M), len(self.v), size, size)
        values, vectors = np.linalg.eigh(M[:, 0] + M[:, 1])
        values[values[:, 0] < _SINGULAR] = 1
        back = np.kron(np.linalg.inv(self._bras), from_spectrum(values**-0.5, vectors))[:, None]
        return back.conj().swapaxes(2, 3) @ gained @ back

    def slack_without_entropy(self, M: np.ndarray, odds: float, probed: Sequence[int] = ()) -> float:
        lit = M[:, list(probed)].any(axis=(1, 2, 3)) if probed else np.full(len(M), True)
        return -float(np.linalg.eigvalsh(self._gained(M[lit], odds, probed)).max()) if np.any(lit) else math.inf

    def slack(self, labels: list[tuple], M: np.ndarray, odds: float) -> float:
        """The least eigenvalue of Σ_l (1 + g_l)(1 - P) D (I - ∇Q(DτD)) D, less the gains, in a key round's frame."""
        weights, size = self._weights, M.shape[-1]
        least = np.linalg.eigvalsh(M[:, 0] + M[:, 1])[:, 0]
        secret = np.array([label in weights.tangents for label in labels])
        if not secret.any():
            return self.slack_without_entropy(M, odds)
        shape = len(self.v), 2 * size, 2 * size
        given = [np.asarray(weights.tangents[label]) for label in labels if label in weights.tangents]
        if any(each.shape not in (shape, shape[1:]) for each in given) or not least[secret].min() >= _SINGULAR:
            raise KeyRateError("not verified: a sector has no positive tangent")
        tau = np.array([np.broadcast_to(each, shape) for each in given])
        if not np.linalg.eigvalsh(tau).min() > 0:
            raise KeyRateError("not verified: a sector has no positive tangent")
        left = -self._gained(M[secret], odds)
        exposed = exposure(weights, self.v.max())
        for own in self._alice.levels:
            w = self._low[:, own][:, np.argsort(self._alice.state[own])]
            # At a vertex where a bit is never sent, the level holds no secret.
            lit, mean = w.all(axis=1) & (own.sum() == 2), w.mean(axis=1, keepdims=True)
            if not lit.any():
                continue
            D = np.repeat(np.sqrt(np.where(lit[:, None], w / np.where(mean, mean, 1), 1)), size, axis=1)
            D = D[:, :, None] * D[:, None]
            slope = tangent((D * tau).reshape(-1, *shape[1:]), weights.alpha).reshape(tau.shape)
            kappa = (1 + self._alice.gains[own][0, 0]) * (1 - exposed) * (mean * lit[:, None])[..., None]
            left = left + kappa * D * (np.eye(2 * size) - slope)
        return min(float(np.linalg.eigvalsh(left).min()), self.slack_without_entropy(M[~secret], odds))


def _operators(stokes: Sequence[Sequence[float]]) -> np.ndarray:
    return np.array([[[1 + z, x - 1j * y], [x + 1j * y, 1 - z]] for x, y, z in stokes]) / 2


def _dark_clicks(receiver: Receiver) -> list[np.ndarray]:
    """At each vertex of the dark limits, how a single dark click is shared among the detectors."""
    found = []
    for chances in sorted(set(product(*receiver.darks.T))) if receiver.darks is not None else ():
        alone = np.array([d * math.prod(1 - e for j, e in enumerate(chances) if j != k) for k, d in enumerate(chances)])
        if receiver.window:
            alone = np.array([-math.log1p(-d) for d in chances])
        if alone.any():
            found.append((alone / alone.sum())[:, None, None])
    return found


def _inside_window(receiver: Receiver, prefix: tuple, cases: list[np.ndarray]) -> tuple[list[tuple], np.ndarray]:
    """Each case at each vertex of the band: its label, and the operators of the four detectors and of the rest."""
    vertices: set[tuple[float, ...]] = {()}
    if window := receiver.window:
        if not min((window.mismatch + window.spill) / (1 - window.spill), 1) <= window.band <= 1:
            raise KeyRateError("not verified: the band is narrower than the timing mismatch")
        vertices = {*product((0.0, window.band), repeat=4), *product((1 - window.band, 1.0), repeat=4)}
    labels, found = [], []
    for (index, M), w in product(enumerate(cases), vertices):
        inside = np.reshape(w or (1,) * 4, (4, 1, 1)) * M
        labels.append((*prefix, index, *w))
        found.append([*inside, (M - inside).sum(axis=0)])
    return labels, np.array(found)


def _apart(one: np.ndarray, two: np.ndarray) -> float:
    """The least chance that these two arrivals fire different detectors."""
    return float(np.linalg.eigvalsh(sum(np.kron(one[k], two[j]) for k in range(4) for j in range(4) if j != k))[0])


def _charge_slack(weights: Weights, bits: np.ndarray, v: float) -> float:
    """Every click pays for the stray rounds that it may cause: 2^(βf) (1 - P_a + P_a G)(1 - S + S G³) <= 1."""
    paid, window = -(weights.alpha - 1) * math.log(2) * bits, weights.receiver.window
    # Only an equal charge is the same for every number of photons sent.
    if np.ptp(paid):
        raise KeyRateError("not verified: all_clicks must have the same weight at every intensity")
    owed = math.log1p(weights.receiver.memory.late_afterpulse * v)
    owed += math.log1p(window.spill * v * (3 + 3 * v + v**2)) if window else 0.0
    # The two sides may be one formula, rounded in two ways.
    return float(paid[0] - owed * (1 - 1e-12))
