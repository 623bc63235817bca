"""The options of a key length."""

from dataclasses import dataclass

from ._declaring import Group, option, refusal, underscored
from ._receiver import ReceiverOptions


@dataclass(frozen=True, kw_only=True)
class LengthOptions(ReceiverOptions):
    """`detcal.keylength` documents these."""

    z_probability: float | None = option(None, "How often Alice picks Z. [default: 0.5]")
    bob_z_probability: float | None = option(
        None, "How often an active Bob picks Z. [default: as Alice]", Group.SOURCE, metavar="P"
    )
    max_vacuum: float | None = option(
        None, "The setting 0 has any intensity up to this. [default: 0]", Group.SOURCE, metavar="MU"
    )
    source: str | None = option(
        None,
        "Alice's source: weak_coherent or single_photon. [default: by the block's columns]",
        Group.SOURCE,
        parse=underscored,
    )
    ec_efficiency: float | None = option(
        None,
        "The bits that error correction reveals, as a multiple of the Shannon limit. log2(n + 1) bits are added. "
        "[default: 1.16]",
        Group.PROOF,
    )
    leaked_bits: float | None = option(None, "In place of --ec-efficiency: the bits that error correction revealed.")
    epsilon_secret: float = option(1e-10, "Probability that the key is not secret.", Group.PROOF)
    epsilon_correct: float = option(1e-15, "Probability that Alice's and Bob's keys differ.", Group.PROOF)

    def __post_init__(self) -> None:
        from keyrate.finite import checked_epsilon, checked_leak, checked_z_probability
        from keyrate.links import SOURCES

        super().__post_init__()
        if self.source not in (None, *SOURCES):
            raise refusal(f"source must be one of {', '.join(SOURCES)}; found {self.source!r}")
        if self.z_probability is not None:
            checked_z_probability(self.z_probability)
        checked_leak(self.ec_efficiency, self.leaked_bits)
        checked_epsilon("secret", self.epsilon_secret)
        checked_epsilon("correct", self.epsilon_correct)
