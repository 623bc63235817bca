"""A receiver as key lengths and passive rates need it, and what each kind of receiver must supply for that."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from characterize import InputError
from characterize.files import PathLike
from detcal.options import ReceiverOptions
from detcal_findings import Condition, clause
from keyrate import Link, Memory, Receiver, TimeWindow, ZeroRate
from keyrate.receiver import Stokes
from reconstruct import DetectorCalibration
from reconstruct.bounds import ReceiverBound
from reconstruct.calibration import VERSION

from ._hold_off import MemorySource


class Stated(NamedTuple):
    """In place of a calibration: two .npy files, an interval of ratios, or four efficiencies."""

    matrices: Sequence[PathLike] | None = None
    interval: tuple[float, float] | None = None
    efficiencies: Sequence[float] | None = None


class AppliedWindow(NamedTuple):
    """A block's time window, with the ``limits`` that its key pays for. Times are in seconds, and None if unknown.

    Where the mismatch is 1 for want of a figure, ``unmeasured`` says why.
    """

    limits: TimeWindow
    unmeasured: str | None
    width: float | None
    span: float | None
    delays: tuple[float, ...] | None

    def record(self) -> dict[str, Any]:
        return {"width": self.width, "span": self.span, "delays": self.delays, **asdict(self.limits)}


class Setup(ABC):
    """A kind of receiver, as the jobs see it.

    Attributes
    ----------
    kind : its `keyrate.Receiver.kind`.
    flaw : what privacy amplification pays for in its measurement.
    flagged : how a message tells its flags from those of other kinds.
    needs_bound : its key rests on a bound on the mismatch.
    needs_hold_off : only a hold-off covers its detectors' memory.
    """

    kind: ClassVar[str]
    flaw = "the mismatch"
    flagged = "without --four-phase"
    needs_hold_off = needs_bound = True

    @abstractmethod
    def calibrated(self, found: "Certified", options: ReceiverOptions, finite: bool) -> "Certified":
        """``found`` holds the detectors. What only blocked light or a hold-off would mend ends a ``finite`` key."""

    @abstractmethod
    def stated(self, given: Stated, options: ReceiverOptions) -> "Certified": ...

    @abstractmethod
    def conditions(self, certified: "Certified") -> list[Condition]:
        """Those that no scan and no block of counts can show."""

    def ratios(self, receiver: Receiver) -> np.ndarray | None:
        """The ends of the interval that holds all ratios, if one describes it."""
        return None

    def brightness(self, efficiencies: np.ndarray) -> np.ndarray:
        """For each mode, from detectors x modes. The honest signal takes the brightest."""
        return efficiencies.sum(axis=0)

    def require_link(self, link: Link, certified: "Certified") -> None:
        """Refuses one that a forecast for this receiver cannot use."""
        if len(link.efficiencies) != len(certified.names):
            raise InputError(
                f"the link has {len(link.efficiencies)} efficiencies, for {len(certified.names)} detectors. A link's "
                "file can list four"
            )


@dataclass(frozen=True, eq=False)
class Certified:
    """Either the ``receiver``, or the ``zero_rate`` that rules out any key.

    The ``provisos`` are the conditions of this calibration or statement, beside those of its ``setup``.

    ``memory`` is the receiver's, with its ``hold_off_time`` in seconds. The ``memory_source`` gives the figures for any
    hold-off, and ``datasheet_epsilon`` is the chance that those in use are too low.

    With four phases there is no ``bound``. The modulator must hold its phase over the ``modulator_span``: from, to,
    and their unit.

    A polarization calibration of a passive receiver has the ``efficiencies`` for light that each analyser passes.
    """

    setup: Setup
    names: tuple[str, ...]
    receiver: Receiver | None = None
    zero_rate: ZeroRate | None = None
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    provisos: tuple[Condition, ...] = ()
    bound: ReceiverBound | None = None
    inputs: tuple[tuple[str, str], ...] = ()
    matrices: Sequence[np.ndarray] = field(default=(), repr=False)
    memory: Memory = field(default_factory=Memory)
    hold_off_time: float | None = None
    memory_source: MemorySource = field(default_factory=MemorySource, repr=False)
    datasheet_epsilon: float = 0.0
    modulator_span: tuple[float, float, str] | None = None
    shutters_tried: int = 1
    efficiencies: tuple[float, ...] | None = None
    window: AppliedWindow | None = None

    @property
    def detectors(self) -> tuple[DetectorCalibration, ...]:
        """Empty for a stated receiver."""
        return self.memory_source.detectors

    @property
    def counts_multiple(self) -> bool:
        return self.setup.kind != "active"

    @property
    def four_phase(self) -> bool:
        return self.setup.kind == "four_phase"

    @property
    def passive(self) -> bool:
        return self.setup.kind == "passive"

    @property
    def analysers(self) -> Stokes | None:
        """Only a passive receiver has any."""
        return self.receiver.analysers if self.receiver and self.passive else None

    @property
    def condition(self) -> str | None:
        return clause(self.provisos) or None

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return *self.provisos, *self.setup.conditions(self)

    @property
    def epsilon(self) -> float:
        """By the union bound, over the shutters among which this one was chosen."""
        return self.shutters_tried * self.bound.joint.epsilon if self.bound else 0.0

    def without_key(self, code: str, message: str) -> "Certified":
        return replace(self, receiver=None, zero_rate=ZeroRate(code, message))

    def assuming(self, *texts: str) -> "Certified":
        return replace(self, assumptions=(*self.assumptions, *texts))

    def provided(self, *conditions: Condition) -> "Certified":
        return replace(self, provisos=(*self.provisos, *conditions))

    def record(self) -> dict[str, Any]:
        """The keys that every JSON of a whole receiver has."""
        span = self.modulator_span
        known = self.receiver
        found = known and {"corners": known.corners, "darks": known.darks, "analysers": self.analysers}
        return {
            "detectors": self.names,
            "passive": self.passive,
            "four_phase": self.four_phase,
            "modulator_span": span and dict(zip(("from", "to", "unit"), span, strict=True)),
            "ratio_interval": self.receiver and self.setup.ratios(self.receiver),
            "receiver": found,
            "memory": {
                "hold_off": self.memory.hold_off,
                "hold_off_time": self.hold_off_time,
                "shortest_hold_off": self.memory_source.shortest_hold_off,
                "late_afterpulse": self.memory.late_afterpulse if self.memory.hold_off else None,
                "span": self.hold_off_time and self.memory_source.span(self.hold_off_time),
                "backflash": self.memory.backflash,
            },
            "time_window": self.window and self.window.record(),
            "inputs": [{"file": name, "sha256": digest} for name, digest in self.inputs],
            "version": VERSION,
        }
