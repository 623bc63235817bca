"""Whether a block has the columns that its receiver needs."""

from keyrate.receiver import Receiver
from keyrate.refusals import KeyRateError

from ._block import Block
from ._outcomes import outcomes_of


def require_basis_choice(counts_multiple: bool, block: Block) -> None:
    if counts_multiple and block.multiple_clicks is None:
        raise KeyRateError(
            "a passive receiver's block needs multiple_clicks, even if they are 0, and so does one with four phase "
            "settings. Its detections are then single clicks only"
        )
    if not counts_multiple and block.multiple_clicks is not None:
        raise KeyRateError(
            "multiple_clicks belong to a passive receiver, or to --four-phase. Any other gives a double click a random "
            "bit, and counts it with the detections"
        )


def require_same_kind(receiver: Receiver, block: Block) -> None:
    require_basis_choice(receiver.counts_multiple, block)
    if receiver.passive and block.bob_z_probability is not None:
        raise KeyRateError("--bob-z-probability is for an active Bob. A splitter's ratio is part of the efficiencies")
    if receiver.memory.in_software and block.z_followed is None:
        raise KeyRateError(
            "a software hold-off needs the column z_followed: the key detections after which any detector clicked "
            "within the hold-off. `detcal tally` counts them"
        )
    if not receiver.memory.in_software and block.z_followed is not None:
        raise KeyRateError("z_followed belongs to a software hold-off. If the block was counted so, give --hold-off")
    if "all_clicks" in outcomes_of(receiver) and block.all_clicks is None:
        raise KeyRateError(
            "late afterpulses at a passive receiver need the column all_clicks: every click, also those dropped, "
            "unsifted or outside the time window. `detcal tally` counts them"
        )
