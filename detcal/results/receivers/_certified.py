"""A receiver as key lengths and passive rates need it, or the reason why there is no key."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from keyrate import Memory, Receiver, ZeroRate
from reconstruct import DetectorCalibration
from reconstruct.bounds import ReceiverBound
from reconstruct.calibration import VERSION

from ._memory import MemorySource


@dataclass(frozen=True, eq=False)
class Certified:
    """Either the ``receiver``, or the ``zero_rate`` that rules out any key. ``condition`` is what Bob must block.

    ``memory`` is the receiver's, with its ``hold_off_time`` in seconds. The ``memory_source`` gives the figures for any
    hold-off, and ``datasheet_epsilon`` is the chance that those in use are too low.

    With ``four_phase`` there is no ``bound``. The modulator must hold its phase over the ``modulator_span``: from, to,
    and their unit.
    """

    names: tuple[str, ...]
    receiver: Receiver | None
    zero_rate: ZeroRate | None = None
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    condition: str | None = None
    bound: ReceiverBound | None = None
    inputs: tuple[tuple[str, str], ...] = ()
    matrices: Sequence[np.ndarray] = field(default=(), repr=False)
    memory: Memory = field(default_factory=Memory)
    hold_off_time: float | None = None
    memory_source: MemorySource = field(default_factory=MemorySource, repr=False)
    datasheet_epsilon: float = 0.0
    four_phase: bool = False
    modulator_span: tuple[float, float, str] | None = None
    shutters_tried: int = 1

    @property
    def detectors(self) -> tuple[DetectorCalibration, ...]:
        """Empty for a stated receiver."""
        return self.memory_source.detectors

    @property
    def counts_multiple(self) -> bool:
        return self.passive or self.four_phase

    @property
    def passive(self) -> bool:
        return len(self.names) == 4

    @property
    def epsilon(self) -> float:
        """By the union bound, over the shutters among which this one was chosen."""
        return self.shutters_tried * self.bound.joint.epsilon if self.bound else 0.0

    def without_key(self, code: str, message: str) -> "Certified":
        return replace(self, receiver=None, zero_rate=ZeroRate(code, message))

    def assuming(self, *texts: str) -> "Certified":
        return replace(self, assumptions=(*self.assumptions, *texts))

    def provided(self, condition: str | None) -> "Certified":
        return replace(self, condition=", ".join(filter(None, [self.condition, condition])) or None)

    def record(self) -> dict[str, Any]:
        """The keys that every JSON of a whole receiver has."""
        span = self.modulator_span
        found = self.receiver and {"corners": self.receiver.corners, "darks": self.receiver.darks}
        ratios = None if self.receiver is None or self.counts_multiple else np.divide(*self.receiver.corners.T)[[0, -1]]
        return {
            "detectors": self.names,
            "passive": self.passive,
            "four_phase": self.four_phase,
            "modulator_span": span and dict(zip(("from", "to", "unit"), span, strict=True)),
            "condition": self.condition,
            "ratio_interval": ratios,
            "receiver": found,
            "memory": {
                "hold_off": self.memory.hold_off,
                "hold_off_time": self.hold_off_time,
                "shortest_hold_off": self.memory_source.shortest_hold_off,
                "late_afterpulse": self.memory.late_afterpulse if self.memory.hold_off else None,
                "span": self.hold_off_time and self.memory_source.span(self.hold_off_time),
                "backflash": self.memory.backflash,
            },
            "inputs": [{"file": name, "sha256": digest} for name, digest in self.inputs],
            "version": VERSION,
        }
