"""Rates per pulse over a lossy channel, with weak coherent pulses and decoy states."""

from ._aftermath import MOST_AFTERPULSES, Aftermath
from ._best_block import BestBlock, Planner
from ._decoy import multi_photon_share
from ._forecast import forecast
from ._link import DECOYS, SOURCES, Link, WindowShares
from ._link_rates import LinkRate, link_rate, max_distance, optimal_intensity
from ._measured import Gain, GainCounts
from ._operating_points import OperatingPoint, OperatingSearch, background_of

__all__ = [
    "DECOYS",
    "MOST_AFTERPULSES",
    "SOURCES",
    "Aftermath",
    "BestBlock",
    "Gain",
    "GainCounts",
    "Link",
    "LinkRate",
    "OperatingPoint",
    "OperatingSearch",
    "Planner",
    "WindowShares",
    "background_of",
    "forecast",
    "link_rate",
    "max_distance",
    "multi_photon_share",
    "optimal_intensity",
]
