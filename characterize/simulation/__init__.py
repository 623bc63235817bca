"""The settings of a complete measurement, and seeded scans and time tags of physical detector models."""

from ._angles import simulate_angles
from ._clicks import ClickModel, Light
from ._design import Design
from ._records import LinkModel, simulate_link
from ._settings import DARK_RUN
from ._simulator import DetectorModel, renewal_clicks, simulate
from ._sweeps import BiasModel, simulate_sweep
from ._tags import SimulatedTags, simulate_tags

__all__ = [
    "DARK_RUN",
    "BiasModel",
    "ClickModel",
    "Design",
    "DetectorModel",
    "Light",
    "LinkModel",
    "SimulatedTags",
    "renewal_clicks",
    "simulate",
    "simulate_angles",
    "simulate_link",
    "simulate_sweep",
    "simulate_tags",
]
