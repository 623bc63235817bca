"""Four phase settings: Bob swaps his detectors in secret, so no round strays. See docs/proofs/four-phase.md."""

from collections.abc import Iterable
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np

from detcal_findings import of_proofs

from ._kind import PLAIN
from ._protocol import Protocol
from ._sectors import Sectors
from ._swaps import ALONE, BEYOND, TOGETHER, Photons, operators
from ._terms import Terms
from ._two_detectors import TwoDetectors

# The sectors (n, 0) that limit the key most often.
_OFTEN = 4


class FourPhase(TwoDetectors):
    plain = (*PLAIN, "multiple_clicks")
    cutoff = ALONE

    def events(self, protocol: Protocol) -> np.ndarray:
        """Multiple clicks have an operator in each of Bob's bases."""
        q = protocol.bob_z_probability or protocol.z_probability
        return np.vstack([np.diag([*self.sifting(protocol), q]), [0, 0, 0, 1 - q]])

    @property
    def sectors(self) -> list[Sectors]:
        return _sectors()

    def strays(self, events: np.ndarray) -> np.ndarray:
        """v stands for Γ = Σ |gain| over the events in X. Its operator is the room δ for the photons beyond."""
        return np.array(list(product((1, -1), repeat=3))) @ events[[1, 2, 4]]

    def rise(self, terms: Terms) -> float:
        return float(terms.stray_rows.sum(axis=1).max())

    def gives_counts(self, group: Sectors) -> bool:
        return not group.seldom

    def background_shares(self, efficiencies: np.ndarray) -> np.ndarray:
        """An efficiency of 0 is no detector."""
        return np.sign(efficiencies) if efficiencies.any() else np.ones(len(efficiencies))

    @property
    def assumptions(self) -> tuple[str, ...]:
        return (
            of_proofs.secret_swaps(),
            of_proofs.every_click_counts(),
            of_proofs.modulator(),
            of_proofs.half_efficiency(),
            of_proofs.memory_of_rounds(),
            of_proofs.backflash(self.memory.backflash),
        )


@cache
def _sectors() -> list[Sectors]:
    def group(labels: Iterable[tuple[Photons, Photons]], **kind: bool) -> Sectors:
        return Sectors.of([(label, operators(*label)) for label in labels], **kind)

    alone = [(n, 0) for n in (*range(1, ALONE + 1), BEYOND)]
    together = list(combinations_with_replacement((*range(1, TOGETHER + 1), BEYOND), 2))
    return [
        group(alone[:_OFTEN]),
        group(together[:1], secret=False),
        group(alone[_OFTEN:], seldom=True),
        group(together[1:], secret=False, seldom=True),
    ]
