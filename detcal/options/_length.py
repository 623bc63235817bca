"""The options of a key length."""

import os
from dataclasses import dataclass
from pathlib import Path

from ._declaring import Heading, option, refusal, underscored
from ._receiver import ReceiverOptions

# What people ask for, and no proof here covers.
_WITHOUT_PROOF = ("entangled", "time_bin")


@dataclass(frozen=True, kw_only=True)
class LengthOptions(ReceiverOptions):
    """`detcal.keylength` documents these."""

    z_probability: float | None = option(None, "How often Alice picks Z. [default: 0.5, or as a block by state shows]")
    bob_z_probability: float | None = option(
        None, "How often an active Bob picks Z. [default: as Alice]", Heading.SOURCE, metavar="P"
    )
    max_vacuum: float | None = option(
        None, "The setting 0 has any intensity up to this. [default: 0]", Heading.SOURCE, metavar="MU"
    )
    states: Path | None = option(
        None,
        "For four detectors: a table of Alice's states, as name,s1,s2,s3, or Jones vectors or angles. [default: ideal]",
        Heading.SOURCE,
        metavar="TABLE",
    )
    source: str | None = option(
        None,
        "Alice's source: weak_coherent or single_photon. [default: by the block's columns]",
        Heading.SOURCE,
        parse=underscored,
    )
    ec_efficiency: float | None = option(
        None,
        "The bits that error correction reveals, as a multiple of the Shannon limit. log2(n + 1) bits are added. "
        "[default: 1.16]",
        Heading.PROOF,
    )
    leaked_bits: float | None = option(None, "In place of --ec-efficiency: the bits that error correction revealed.")
    epsilon_secret: float = option(1e-10, "Probability that the key is not secret.", Heading.PROOF)
    epsilon_correct: float = option(1e-15, "Probability that Alice's and Bob's keys differ.", Heading.PROOF)

    def __post_init__(self) -> None:
        from detcal_findings import of_states
        from keyrate.finite import checked_epsilon, checked_leak, checked_z_probability
        from keyrate.links import SOURCES

        super().__post_init__()
        if self.source in _WITHOUT_PROOF:
            raise refusal(of_states.no_proof(self.source))
        if not isinstance(self.states, str | os.PathLike | None):
            raise refusal("states must be a table's path. A block that is made in Python has its own `states`")
        if self.source not in (None, *SOURCES):
            raise refusal(f"source must be one of {', '.join(SOURCES)}; found {self.source!r}")
        if self.z_probability is not None:
            checked_z_probability(self.z_probability)
        checked_leak(self.ec_efficiency, self.leaked_bits)
        checked_epsilon("secret", self.epsilon_secret)
        checked_epsilon("correct", self.epsilon_correct)
