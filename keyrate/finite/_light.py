"""What can reach a passive receiver in one round, as Bob's operators M_k.

Section 4 of docs/proofs/key-length.md has the cases, and docs/proofs/time-window.md those of a window.
"""

from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from keyrate.receiver import PLACES, Receiver, projectors

from ._sectors import Label
from ._settings import OTHER, RESULTS


class Arrival(NamedTuple):
    """Cases of one size, with Bob's operators ``M`` by case and result. Each strays with the given ``odds``."""

    labels: list[Label]
    M: np.ndarray
    odds: float = 0.0


def one_photon(receiver: Receiver) -> Arrival:
    """At each corner. With a window, a dark count beside it is a second arrival, and else the round strays."""
    dark = 0.0 if receiver.darks is None or receiver.window else receiver.darks[1].sum()
    return _through_window(receiver, (), _photons(receiver))._replace(odds=dark / (1 - dark))


def dark_click(receiver: Receiver) -> Arrival:
    return _through_window(receiver, ("dark",), _darks(receiver)[:, :, None, None])


def least_apart(receiver: Receiver) -> float:
    """c₂: the least chance that two arrivals fire different detectors. More arrivals never give less."""
    arrivals = list(_photons(receiver))
    if receiver.window:
        arrivals += list(_darks(receiver)[:, :, None, None])
    c2 = min(
        np.linalg.eigvalsh(np.kron(one.sum(axis=0), two.sum(axis=0)) - sum(map(np.kron, one, two)))[0]
        for one, two in combinations_with_replacement(arrivals, 2)
    )
    return max(float(c2), 0.0)


def _photons(receiver: Receiver) -> np.ndarray:
    return receiver.corners[:, :, None, None] * projectors(receiver.analysers)


def _darks(receiver: Receiver) -> np.ndarray:
    """Each detector's share of the single dark clicks, at the vertices of their limits."""
    if receiver.darks is None:
        return np.zeros((0, len(PLACES)))
    # In a gate each chance is d Π(1 - d') over the others, in proportion to d / (1 - d). In time it goes by the rate.
    limits = -np.log1p(-receiver.darks) if receiver.window else receiver.darks / (1 - receiver.darks)
    odds = np.array(sorted(set(product(*limits.T))))
    odds = odds[odds.any(axis=1)]
    return odds / odds.sum(axis=1, keepdims=True)


def _through_window(receiver: Receiver, prefix: Label, M: np.ndarray) -> Arrival:
    """M_k becomes w_k M_k, and the rest is an other click. Eve picks w, so the vertices of its band suffice."""
    delta = receiver.window.band if receiver.window else 0.0
    edges = [(1.0, 1 - delta), (delta, 0.0)] if receiver.window else [(1.0,)]
    w = np.array(list(dict.fromkeys(each for edge in edges for each in product(edge, repeat=len(PLACES)))))
    found = np.zeros((len(w), len(M), len(RESULTS), *M.shape[2:]), M.dtype)
    found[:, :, : len(PLACES)] = w[:, None, :, None, None] * M
    found[:, :, OTHER] = np.einsum("wk,ckij->wcij", 1 - w, M)
    suffixes = [tuple(each.tolist()) if receiver.window else () for each in w]
    labels = [(*prefix, case, *suffix) for suffix in suffixes for case in range(len(M))]
    return Arrival(labels, found.reshape(-1, *found.shape[2:]))
