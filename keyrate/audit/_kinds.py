"""What the audit knows of each kind of receiver. It takes none of this from the code that it checks."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from keyrate.finite import Protocol, Weights
from keyrate.receiver import IDEAL, Receiver
from keyrate.refusals import KeyRateError

from . import _active, _corners, _four_phase, _passive
from ._sifted import Slacks, sifted


class Audit(NamedTuple):
    """The ``columns`` that the weights must have, their ``slacks``, and the check that matrices are ``covered``."""

    columns: Callable[[Receiver, Protocol], list[str]]
    slacks: Callable[[Weights, dict[str, np.ndarray]], Slacks]
    covered: Callable[[Receiver, Sequence[np.ndarray]], None]


def _columns(further: list[str], receiver: Receiver, protocol: Protocol) -> list[str]:
    if protocol.sent or protocol.states != IDEAL:
        raise KeyRateError("not verified: only a passive receiver takes other states than the four ideal ones")
    followed = ["followed"] if receiver.memory.hold_off == "software" else []
    return ["key", "x_right", "x_wrong", *further, *followed]


AUDITS = {
    "active": Audit(partial(_columns, []), partial(sifted, _active.one_photon), _corners.covered),
    "four_phase": Audit(
        partial(_columns, ["multiple_clicks"]), partial(sifted, _four_phase.one_photon), _four_phase.covered
    ),
    "passive": Audit(_passive.columns, _passive.slacks, _corners.covered),
}
