"""The raw records of a passive BB84 link, simulated click by click. Times are in seconds, and tags in ps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from characterize.checks import InputError, require_between

from ._clicks import ClickModel
from ._tags import SimulatedTags, tags_of

# Alice's record is held in memory, at two bytes a pulse, and Bob's clicks take a microsecond each to simulate.
_MOST_PULSES = 1e9
# Alice's settings are drawn this many at a time.
_BATCH = 2**20


@dataclass(frozen=True, kw_only=True)
class LinkModel:
    """Alice's pulses, the channel, and Bob's clock. The states and the detectors are Z0, Z1, X0 and X1.

    Attributes
    ----------
    transmission : of the channel. Half of each detector's light is then lost at Bob's even splitter.
    misalignment : the chance that a photon takes the wrong path in Alice's basis.
    background : photons a second at each detector, at all times.
    clock_error, clock_drift : by what fraction Bob's clock is fast at first, and by how much that grows in a second.
    """

    clock: float = 20e6
    state_probabilities: tuple[float, ...] = (0.4, 0.4, 0.1, 0.1)
    intensities: tuple[float, ...] = (0.5, 0.1, 0.0)
    level_probabilities: tuple[float, ...] = (0.6, 0.3, 0.1)
    transmission: float = 0.1
    misalignment: float = 0.007
    background: float = 3000.0
    clock_error: float = -4e-6
    clock_drift: float = 5e-9

    def photons(self) -> np.ndarray:
        """The mean number that reaches each detector, by level, state and detector."""
        overlaps = np.kron(np.eye(2), [[1, -1], [-1, 1]])
        paths = (1 + (1 - 2 * self.misalignment) * overlaps) / 4
        return self.transmission * np.multiply.outer(self.intensities, paths)


class LinkRecords(NamedTuple):
    """Alice's ``state`` and ``level`` for each pulse, and Bob's tags. Neither record shows the ``first_pulse``."""

    state: np.ndarray
    level: np.ndarray
    tags: SimulatedTags
    first_pulse: float


def simulate_link(detectors: Sequence[ClickModel], link: LinkModel, pulses: int, seed: int = 0) -> LinkRecords:
    """Bob's tagger starts 1 to 20 ms before Alice does, and stops with her last pulse."""
    require_between("the number of pulses", pulses, 1, _MOST_PULSES)
    require_between("seed", seed, 0, 2**62)
    if len(detectors) != len(link.state_probabilities):
        raise InputError(f"a passive receiver has four detectors, not {len(detectors)}")
    rng = np.random.default_rng(seed)
    state, level = (_drawn(rng, each, pulses) for each in (link.state_probabilities, link.level_probabilities))
    first = rng.uniform(1e-3, 20e-3)
    end, photons, found = first + pulses / link.clock, link.photons(), []
    for k, detector in enumerate(detectors):
        # A Poisson process at the brightest setting, thinned to each pulse's own.
        most = photons[..., k].max()
        pulse = rng.integers(pulses, size=rng.poisson(pulses * most * detector.efficiency))
        pulse = pulse[most * rng.random(len(pulse)) < photons[level[pulse], state[pulse], k]]
        steady = detector.dark_rate + detector.efficiency * link.background
        found.append(np.concatenate([first + pulse / link.clock, rng.uniform(0, end, rng.poisson(steady * end))]))

    def on_bobs_clock(t: np.ndarray) -> np.ndarray:
        return t + (t - first) * (link.clock_error + link.clock_drift * (t - first) / 2)

    return LinkRecords(state, level, tags_of(detectors, [on_bobs_clock(each) for each in found], rng), first)


def _drawn(rng: np.random.Generator, probabilities: Sequence[float], count: int) -> np.ndarray:
    found, edges = np.zeros(count, np.uint8), np.cumsum(probabilities)[:-1] / np.sum(probabilities)
    for start in range(0, count, _BATCH):
        part = found[start : start + _BATCH]
        uniform = rng.random(len(part))
        for edge in edges:
            part += uniform >= edge
    return found
