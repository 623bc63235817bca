"""The kinds of receiver, by name."""

from keyrate.receiver import Receiver

from ._active import Active
from ._four_phase import FourPhase
from ._kind import Kind
from ._passive import Passive

KINDS: dict[str, type[Kind]] = {"active": Active, "four_phase": FourPhase, "passive": Passive}


def kind_of(receiver: Receiver) -> Kind:
    return KINDS[receiver.kind](receiver)
