"""States of the sectors that Eve has shown. Each is a linear condition on the weights for one photon sent:

    u_key Q(σ) + Σ_o u_o Tr σN_o <= S(σ).

The states hold for every protocol and every β, so they are worth keeping.
"""

import numpy as np

from keyrate.receiver import Receiver

from ._attack import answer
from ._block import Protocol
from ._conditions import PassiveRows, by_photon_number, spread, worst_outcomes
from ._entropy import Entropy
from ._sectors import sectors_of

# In nats: rewards for X right and X wrong, whose answers are the first states.
_SEEDS = ((0.2, -1.5), (0.6, -3), (-0.6, -4.5), (0, -6))
# Where no round strays, only this limits what one may gain.
_MOST_STRAY = 1e4


class Cuts:
    def __init__(self, receiver: Receiver) -> None:
        self.receiver, self.groups, self.passive = receiver, sectors_of(receiver), PassiveRows(receiver)
        # By group: the eigenvalues and eigenvectors of its states, and their Tr σN_o.
        self._kept: dict[int, list[np.ndarray]] = {}
        tests = self.groups[0].operators[:, :2]
        sizes = np.maximum(np.einsum("koii->k", tests) / 4, 1e-9)[:, None, None]
        for seed in _SEEDS:
            states = answer(np.einsum("o,koij->kij", seed, tests) / sizes, 1e-3, -np.inf, 0, None).states
            self.keep(0, states, np.ones(len(states), bool))

    def keep(self, group: int, states: np.ndarray, wanted: np.ndarray) -> None:
        if wanted.any():
            chances = np.einsum("kij,koij->ko", states[wanted], self.groups[group].operators[wanted])
            new, old = [*np.linalg.eigh(states[wanted]), chances], self._kept.get(group)
            self._kept[group] = new if old is None else list(map(np.concatenate, zip(old, new, strict=True)))

    def conditions(self, protocol: Protocol, beta: float) -> tuple[np.ndarray, np.ndarray]:
        """A and b so far. The last unknown is what a stray round gains, over the key's basis probability."""
        factors = protocol.factors(self.receiver.passive)
        entropies = np.concatenate([Entropy(values, vectors, beta).value for values, vectors, _ in self._kept.values()])
        chances = np.vstack([each for *_, each in self._kept.values()])
        options = worst_outcomes(factors) / factors[0]
        one = np.vstack([np.column_stack([1 - beta * entropies, chances[:, :-1] * factors[1:] / factors[0]]), options])
        one = np.column_stack([spread(protocol.given(1)[None], one), np.append(chances[:, -1], -np.ones(len(options)))])
        rows, limits = self.linear(protocol, beta)
        rows = np.vstack([one, np.column_stack([rows, np.zeros(len(rows))]), np.eye(one.shape[1])[-1]])
        return rows, np.concatenate([entropies, np.zeros(len(options)), limits, [_MOST_STRAY]])

    def linear(self, protocol: Protocol, beta: float) -> tuple[np.ndarray, np.ndarray]:
        """The conditions that need no state. No coefficient is negative."""
        factors = protocol.factors(self.receiver.passive)
        rows, limits = by_photon_number(protocol, len(factors), beta)
        passive = spread(protocol.given(1)[None], self.passive(factors))
        return np.vstack([rows, passive]), np.append(limits, np.zeros(len(passive)))
