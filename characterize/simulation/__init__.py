"""The settings of a complete measurement, and seeded scans of a physical detector model."""

from ._settings import DARK_RUN, full_settings
from ._simulator import DetectorModel, renewal_clicks, simulate

__all__ = ["DARK_RUN", "DetectorModel", "full_settings", "renewal_clicks", "simulate"]
