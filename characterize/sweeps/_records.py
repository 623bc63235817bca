"""What a sweep holds. Each error is one standard deviation."""

from collections.abc import Mapping
from dataclasses import dataclass

from characterize.datasheets import Figure, Unknown
from characterize.importers import Correction
from detcal_findings import Finding

from ._saturation import Linearity
from ._turn_on import TurnOn


@dataclass(frozen=True)
class SweepPoint:
    """A detector at one ``setting``, which has a number for each of the sweep's ``over``.

    A figure that was not measured is None, and so are all those of a point that is ``left_out``.
    ``signal`` is the rate that the light adds. It and ``dark_rate`` are corrected, and count per the sweep's ``per``.
    ``counting_error`` is the part of the efficiency's error that is independent from point to point.
    """

    setting: tuple[float, ...]
    efficiency: Figure | None = None
    dark_rate: Figure | None = None
    left_out: Finding | None = None
    signal: Figure | None = None
    counting_error: float | None = None


@dataclass(frozen=True)
class Curve:
    """The points along one setting, in the order that drives the detector harder. The other one is ``held``.

    From the point ``limit`` on, the detector has latched or broken down.
    """

    held: float | None
    points: tuple[SweepPoint, ...]
    limit: SweepPoint | None
    fit: TurnOn | Unknown


@dataclass(frozen=True, eq=False)
class DetectorSweep:
    """``points`` are sorted by their setting. The ``correction`` holds the count model, gate rate and datasheet."""

    name: str
    points: tuple[SweepPoint, ...]
    curves: tuple[Curve, ...] = ()
    correction: Correction | None = None
    serial: str | None = None
    linearity: Linearity | None = None


@dataclass(frozen=True, eq=False)
class CountSweep:
    """Detectors against the settings ``over``. Their curves run along ``over[along]``.

    Rates are ``per`` "second", or per "gate" if the counts are in gates of an unknown rate.
    ``light_uncertainty`` is the relative error of the light level, if the efficiencies' errors include it.
    """

    over: tuple[str, ...]
    units: tuple[str | None, ...]
    detectors: Mapping[str, DetectorSweep]
    inputs: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    simulated: bool = False
    date: str | None = None
    along: int = 0
    per: str = "second"
    light_known: bool = True
    light_uncertainty: float | None = None
