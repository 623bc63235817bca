"""The kinds of receiver, by name."""

from keyrate.receiver import Receiver

from ._active import Active
from ._four_phase import FourPhase
from ._kind import Kind
from ._passive import Passive
from ._protocol import Protocol

KINDS: dict[str, type[Kind]] = {"active": Active, "four_phase": FourPhase, "passive": Passive}


def kind_of(receiver: Receiver, like: Protocol | None = None) -> Kind:
    """For protocols with the states and the rows of ``like``, by default the four ideal states, sifted."""
    return KINDS[receiver.kind](receiver, like or Protocol(0.5))
