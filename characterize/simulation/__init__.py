"""The settings of a complete measurement, and seeded scans of a physical detector model."""

from ._angles import simulate_angles
from ._design import Design
from ._settings import DARK_RUN
from ._simulator import DetectorModel, renewal_clicks, simulate

__all__ = ["DARK_RUN", "Design", "DetectorModel", "renewal_clicks", "simulate", "simulate_angles"]
