"""The rounds that can occur at a passive receiver, for the test of consistency."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from keyrate.receiver import PLACES, Receiver

from ._kind import Rounds
from ._light import dark_click, one_photon
from ._passive_sectors import alice
from ._protocol import Protocol
from ._settings import CLOSE, MULTIPLE, OTHER, RESULTS, AliceSettings, Pulses

# Of the cases that win on a bet, so many are kept for each kind of pulse.
_BEST = 5


class PassiveRounds(Rounds):
    """Any key click can be followed, and any number of clicks dropped, so neither is judged."""

    def __init__(
        self, receiver: Receiver, protocol: Protocol, settings: AliceSettings, outcomes: Sequence[str], c2: float
    ) -> None:
        place = np.arange(settings.size + 1)
        followed = settings.column("followed")
        place[followed[followed >= 0]] = settings.column("key")[followed >= 0]
        # The places are numbered anew, and -1 stays what it is.
        place = np.append(np.unique(place[:-1], return_inverse=True)[1], -1)
        self.index = np.pad(place[settings.index], [(0, 0), (0, outcomes.count("all_clicks"))], constant_values=-1)
        self._cells = np.eye(place.max() + 2)[place[settings.cell]][..., :-1]
        self._state, self._phi = settings.state, alice(protocol.states)
        pulses = [settings.one_photon(protocol), *settings.others(protocol)]
        self._pulses = [each for each in pulses if not each.free]

        each = np.eye(len(RESULTS))
        anything = each[[*range(len(PLACES)), OTHER if receiver.window else MULTIPLE]]
        two = c2 * each[MULTIPLE] + (1 - c2) * anything
        if receiver.window:
            two = np.vstack([c2 * each[CLOSE] + anything, each[[OTHER, CLOSE]]])
        photon = one_photon(receiver)
        strays = photon.odds * anything[:, None, :, None, None] * np.eye(2)
        self._cases = [
            np.concatenate(photon.M + strays) if photon.odds else photon.M,
            np.concatenate([dark_click(receiver).M, two[:, :, None, None]]),
        ]
        one = self._pulses[0].high[0]
        self.strays = list(np.einsum("s,ak,skn->an", one / one.sum(), anything, self._cells))
        self._free, self._anything = [each for each in pulses if each.free], anything[:, :, None, None]
        self.rows = np.zeros((0, self._cells.shape[2]))
        # The first bets: on a detector and a state that belong together, on those that do not, and on the rest.
        for flip in (0, 1):
            self._learn(each[self._state ^ flip], -np.inf)
        for k in range(len(PLACES)):
            self._learn(each[np.full(len(self._state), k)], -np.inf)
        self._learn(np.tile(each[MULTIPLE] + each[CLOSE], (len(self._state), 1)), -np.inf)
        self._learn(np.tile(each[OTHER], (len(self._state), 1)), -np.inf)

    def learn(self, bets: np.ndarray, enough: float) -> bool:
        return self._learn(self._cells @ bets, enough)

    def _learn(self, u: np.ndarray, enough: float) -> bool:
        """``u`` are bets by setting and result."""
        tried = [*product(self._pulses, self._cases), *product(self._free, [self._anything])]
        new = np.vstack([self._best(pulses, M, u, enough) for pulses, M in tried])
        self.rows = np.unique(np.vstack([self.rows, new.round(12)]), axis=0)
        return bool(len(new))

    def _best(self, pulses: Pulses, M: np.ndarray, u: np.ndarray, enough: float) -> np.ndarray:
        """For each entry of ``pulses``, Eve's best states in her best cases, as far as they win."""
        A = self._phi[self._state] if pulses.qubit else np.ones((len(self._state), 1, 1))
        size = A.shape[1] * M.shape[2]
        w = (pulses.low + pulses.high) / 2
        on_bob = np.tensordot(w, A[..., None] * u[:, None, None], 1)
        gains = np.tensordot(on_bob, M, (3, 1)).transpose(0, 3, 1, 4, 2, 5).reshape(len(w), len(M), size, size)
        values, vectors = np.linalg.eigh(gains)
        case = np.argsort(-values[..., -1], axis=1)[:, :_BEST]
        entry, case = np.repeat(np.arange(len(w)), case.shape[1]), case.ravel()
        psi = vectors[entry, case, :, -1].reshape(len(case), A.shape[1], -1)
        seen = np.einsum("rad,rkde,rbe->rkab", psi.conj(), M[case], psi)
        chances = np.tensordot(A, seen, ([1, 2], [2, 3])).real.swapaxes(0, 1)
        # Each setting's intensity is at the end that wins more.
        w = np.where(np.sum(chances * u, axis=2) > 0, pulses.high[entry], pulses.low[entry])
        chances = w[:, :, None] * chances.clip(0)
        rows = np.tensordot(chances, self._cells, 2)
        total = rows.sum(axis=1)
        wins = (total > 1e-12) & (np.sum(chances * u, axis=(1, 2)) > enough * np.maximum(total, 1e-12))
        return rows[wins] / total[wins, None]
