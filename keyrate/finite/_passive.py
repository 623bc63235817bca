"""A passive receiver: four detectors behind a beam splitter. Section 4 of docs/proofs/key-length.md."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement, product

import numpy as np

from detcal_findings import of_passive
from keyrate.receiver import Receiver
from keyrate.refusals import KeyRateError

from ._block import Block
from ._kind import PLAIN, Kind
from ._protocol import Protocol
from ._sectors import BB84, Label, Sectors, sifted_operators


class Passive(Kind):
    plain = (*PLAIN, "multiple_clicks")
    cutoff = 1

    @property
    def outcomes(self) -> tuple[str, ...]:
        return (*super().outcomes, "all_clicks") if self.memory.late_afterpulse else super().outcomes

    def require(self, block: Block) -> None:
        super().require(block)
        if block.bob_z_probability is not None:
            raise KeyRateError("--bob-z-probability is for an active Bob. A splitter's ratio is in the efficiencies")
        if "all_clicks" in self.outcomes and block.all_clicks is None:
            raise KeyRateError(
                "late afterpulses at a passive receiver need the column all_clicks: every click, also those dropped, "
                "unsifted or outside the time window. `detcal tally` counts them"
            )

    def sifting(self, protocol: Protocol) -> np.ndarray:
        """The splitter's choice is part of the efficiencies."""
        p = protocol.z_probability
        return np.array([p, 1 - p, 1 - p])

    def events(self, protocol: Protocol) -> np.ndarray:
        followed = [protocol.z_probability] if self.memory.in_software else []
        return np.diag([*self.sifting(protocol), 1.0, *followed])

    def sectors(self) -> list[Sectors]:
        darks, corners = self.receiver.darks, self.receiver.corners
        dark = 0.0 if darks is None else darks[1].sum()
        # Each has a label, Bob's operators for Z0, Z1, X0 and X1, and the chance of straying.
        rounds: list[tuple[Label, np.ndarray, float]] = [
            *(((index,), corner[:, None, None] * BB84, dark) for index, corner in enumerate(corners)),
            *((("dark", index), d[:, None, None] * np.eye(2), 0.0) for index, d in enumerate(self._darks()) if d[0]),
        ]
        unprobed = Sectors.of([(label, self._round(clicks, stray, ())) for label, clicks, stray in rounds])
        if not self.memory.in_software:
            return [unprobed]
        # Which detector had a dark count is no secret, so probing for it teaches Eve nothing.
        probed = [
            ((*label, *bits), self._round(clicks, stray, bits))
            for label, clicks, stray in rounds
            for bits in ([(0, 1)] if label[0] == "dark" else [(0,), (1,), (0, 1)])
        ]
        return [unprobed, Sectors.of(probed, secret=False)]

    def _round(self, clicks: np.ndarray, stray: float, bits: tuple[int, ...]) -> np.ndarray:
        """If the clicks of the Z detectors with these ``bits`` are followed."""
        key, right, wrong, strays = sifted_operators(clicks, stray)
        if not self.memory.in_software:
            return np.array([key, right, wrong, 0 * key, strays])
        followed = np.kron(np.eye(2), clicks[list(bits)].sum(axis=0))
        return np.array([key - followed, right, wrong, 0 * key, followed, strays])

    def _darks(self) -> Iterator[np.ndarray]:
        """The extreme chances that an empty gate gives one dark click in each detector, up to a common factor."""
        if (darks := self.receiver.darks) is None or not darks.any():
            return
        # Each is d Π(1 - d') over the others, in proportion to d / (1 - d). Z0 and Z1 count only by their sum.
        odds = darks / (1 - darks)
        for z, plus, minus in sorted(set(product(odds[:, :2].mean(axis=1), odds[:, 2], odds[:, 3]))):
            yield np.array([z, z, plus, minus]) / odds.max()

    @cached_property
    def c2(self) -> float:
        """The least chance that two photons give a multiple click. More photons never give less."""
        single = self.receiver.corners[:, :, None, None] * BB84
        return min(
            np.linalg.eigvalsh(np.kron(one.sum(axis=0), two.sum(axis=0)) - sum(map(np.kron, one, two)))[0]
            for one, two in combinations_with_replacement(single, 2)
        )

    def strays(self, events: np.ndarray) -> np.ndarray:
        return np.vstack([0 * events[0], events])

    def stateless(self, events: np.ndarray) -> np.ndarray:
        """Several photons at Bob, and empty gates whose dark clicks are all in X."""
        each = np.eye(events.shape[1])
        in_x = [(one / (one + two), two / (one + two)) for _, z, one, two in self._darks() if not z and one + two]
        tests = [row @ each[1:3] for pair in np.array(in_x) for row in (pair, pair[::-1])]
        return np.vstack([(1 - self.c2) * self.strays(events) + self.c2 * each[3], *tests])

    def exposure(self, G: float) -> float:
        late = self.memory.late_afterpulse
        return (self.memory.backflash + late * G) / (1 - late + late * G)

    @property
    def by_place(self) -> np.ndarray:
        return self.receiver.corners

    def implied_bases(self, block: Block, z_over_x: float) -> dict[str, float]:
        mean = self.receiver.shares.mean(axis=0)
        return {"z_probability": z_over_x * mean[2:].sum() / mean[:2].sum()}

    def matched(self, efficiencies: np.ndarray) -> Receiver:
        return Receiver.from_shares(efficiencies / efficiencies.sum(), self.receiver.darks)

    def paths(self, of_four: np.ndarray) -> np.ndarray:
        """Only Alice picks a basis."""
        return of_four

    def choices(self, protocol: Protocol) -> np.ndarray:
        return self.sifting(protocol)[:2]

    def background_shares(self, efficiencies: np.ndarray) -> np.ndarray:
        darks = self.receiver.darks
        return darks.sum(axis=0) if darks is not None and darks.any() else np.ones(len(efficiencies))

    @property
    def assumptions(self) -> tuple[str, ...]:
        darks = [of_passive.darks_left_to_eve()] if self.receiver.darks is None else []
        return of_passive.passive_receiver(), *darks, *self._of_memory()
