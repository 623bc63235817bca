"""What the audit knows of each kind of receiver. It takes none of this from the code that it checks."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from keyrate.finite import Weights
from keyrate.receiver import Receiver

from . import _active, _corners, _four_phase, _passive


class Audit(NamedTuple):
    """The inequalities for ``one_photon`` sent, and the check that given matrices are ``covered``.

    A kind may count ``multiple`` clicks apart. One that is ``probed`` has sectors for its followed clicks, and charges
    every click for late afterpulses.
    """

    one_photon: Callable[[Weights, np.ndarray], Iterator[tuple[str, float]]]
    covered: Callable[[Receiver, Sequence[np.ndarray]], None]
    multiple: bool
    probed: bool


AUDITS = {
    "active": Audit(_active.one_photon, _corners.covered, multiple=False, probed=False),
    "four_phase": Audit(_four_phase.one_photon, _four_phase.covered, multiple=True, probed=False),
    "passive": Audit(_passive.one_photon, _corners.covered, multiple=True, probed=True),
}


def columns(receiver: Receiver) -> list[str]:
    """The outcomes that this receiver's weights must have."""
    audit = AUDITS[receiver.kind]
    further = {
        "multiple_clicks": audit.multiple,
        "followed": receiver.memory.hold_off == "software",
        "all_clicks": audit.probed and receiver.memory.late_afterpulse > 0,
    }
    return ["key", "x_right", "x_wrong", *(name for name, needed in further.items() if needed)]
