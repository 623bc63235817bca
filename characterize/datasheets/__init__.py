"""A detector's dead time, afterpulses, jitter and cross-talk, from histograms of its time tags."""

from ._afterpulses import HIDDEN
from ._arrivals import Arrivals, SharedClock
from ._between_pulses import FADED, BetweenPulses, DarkRun
from ._crosstalk import Coincidences
from ._datasheet import Datasheet, DetectorSheet
from ._figures import Afterpulse, Figure, Unknown
from ._file import (
    DATASHEET_FORMAT,
    datasheet_bytes,
    datasheet_file,
    holds_sheet,
    read_datasheet,
    read_sheet,
    same_sheet,
    store_sheet,
)
from ._gaps import Decay, Gaps, Hazard
from ._shared_excess import Waits
from ._timing import Timing, TimingLimits

__all__ = [
    "DATASHEET_FORMAT",
    "FADED",
    "HIDDEN",
    "Afterpulse",
    "Arrivals",
    "BetweenPulses",
    "Coincidences",
    "DarkRun",
    "Datasheet",
    "Decay",
    "DetectorSheet",
    "Figure",
    "Gaps",
    "Hazard",
    "SharedClock",
    "Timing",
    "TimingLimits",
    "Unknown",
    "Waits",
    "datasheet_bytes",
    "datasheet_file",
    "holds_sheet",
    "read_datasheet",
    "read_sheet",
    "same_sheet",
    "store_sheet",
]
