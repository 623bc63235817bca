"""Rates per pulse over a lossy channel, with weak coherent pulses and decoy states."""

from ._decoy import multi_photon_share
from ._link import DECOYS, Link
from ._link_rates import LinkRate, link_rate, max_distance, optimal_intensity
from ._measured import Gain, GainCounts

__all__ = [
    "DECOYS",
    "Gain",
    "GainCounts",
    "Link",
    "LinkRate",
    "link_rate",
    "max_distance",
    "multi_photon_share",
    "optimal_intensity",
]
