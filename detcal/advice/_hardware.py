"""What a key length asks of the hardware: a hold-off beside a shutter, or a modulator that holds its phase."""

import math

from detcal.options import ReceiverOptions
from detcal.output import time_text
from detcal.results import MemorySource, Pair, certify

SWAP = "swap the bit values at random in each round"


def least_hold_off(pair: Pair, options: ReceiverOptions) -> float | None:
    """Rounded up to two figures. None if the recovery is unknown, or the hold-off of the ``options`` will do."""
    source = MemorySource(pair, options.epsilon / 2, options.recovery_seconds)
    if (options.hold_off_time or 0.0) >= (source.shortest_hold_off or 0.0):
        return None
    time = source.sufficient(options.backflash or 0.0)
    assert time
    power = math.floor(math.log10(time)) - 1
    return float(f"{math.ceil(round(time / 10**power, 9))}e{power}")


def hold_off_too(pair: Pair, options: ReceiverOptions) -> str:
    """A sentence to follow the advice of a shutter, if the detectors are known to have a memory."""
    if time := least_hold_off(pair, options):
        return f" A key length also needs a hold-off of {time_text(time)} or more."
    slow = any(each.record.has_memory for each in pair) and not options.hold_off_kind
    return " A key length also needs a hold-off." * slow


def phase_time(pair: Pair) -> str:
    """How long the modulator must hold its phase."""
    span = certify(pair, ReceiverOptions(four_phase=True), finite=True).modulator_span
    return f"{span[1] - span[0]:.4g} {span[2]}" if span else "the whole gate"
