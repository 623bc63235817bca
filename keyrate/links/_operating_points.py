"""The operating points of a receiver's detectors that give the most key together.

No point is dropped for being dimmer and noisier than another, since a lower efficiency can lessen the mismatch.
A pair's asymptotic rate screens the choices. The caller's slower rate decides among the best few, and then climbs.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from keyrate.receiver import Mismatch
from keyrate.refusals import KeyRateError

from ._decoy import Untagged
from ._link import Link
from ._link_rates import _MATCHED, _detections, _key, _on_modes, optimal_intensity
from ._measured import Point

# This method's formula is that of matched detectors.
_NO_MISMATCH = "four_phase"
# So many of the screen's best pairs get the real rate.
_FEW = 3
# The screen does not see that a dim basis makes a poor test. So the quietest pair is rated above each of these shares
# of the highest efficiency.
_FLOORS = (0.97, 0.85, 0.6, 0.3, 0.0)
# The climb ends at gains below this share, which is a few times the tolerance of the search for a block's protocol.
_LEAST_GAIN = 2e-3
# The share of the key that a step away from an edge may cost. A sweep seldom knows an efficiency better.
_MARGIN_COST = 0.01

# The index of each detector's point.
Choice = tuple[int, ...]


class OperatingPoint(NamedTuple):
    """``dark`` is per pulse, and the ``efficiency`` includes any splitter. An ``edge`` is next to a failure."""

    efficiency: float
    dark: float
    edge: bool = False


def background_of(points: Iterable[OperatingPoint]) -> float:
    """The chance that any of these detectors has a dark click."""
    return -math.expm1(sum(math.log1p(-each.dark) for each in points))


class OperatingSearch:
    """Among the points of two ``detectors``, of four (Z0, Z1, X0, X1), or of one that stands for a like pair.

    ``rate`` gives the key per pulse with one point for each of the receiver's detectors, and ``rated`` holds what it
    has given. The ``link``'s own efficiencies and background are not used.
    """

    def __init__(
        self,
        link: Link,
        distance_km: float,
        detectors: Sequence[Sequence[OperatingPoint]],
        rate: Callable[[Sequence[OperatingPoint]], float],
    ) -> None:
        if len(detectors) not in (1, 2, 4) or not all(detectors):
            raise KeyRateError("a search needs one, two or four detectors, each with an operating point")
        self._detectors, self._distance, self._real = detectors, distance_km, rate
        self.rated: dict[Choice, float] = {}
        self._tests_apart = len(detectors) > 2
        top = max(each.efficiency for each in detectors[0])
        link = replace(link, efficiencies=(top, top), background=0.0, aftermath=None)
        # A linear program is too slow for a screen, and comes close to infinitely many decoys.
        link = replace(link, decoy="infinite") if link.decoy == "lp" else link
        self._link = replace(link, z_probability=1.0) if self._tests_apart else link
        self._mu = link.mu or optimal_intensity(link, _MATCHED, distance_km, method=_NO_MISMATCH) or 1.0
        self._basis = cache(self._detected)

    def points(self, choice: Choice) -> list[OperatingPoint]:
        chosen = [own[index] for own, index in zip(self._detectors, choice, strict=True)]
        return chosen if len(chosen) > 1 else [chosen[0], chosen[0]]

    def rate(self, choice: Choice) -> float:
        if choice not in self.rated:
            self.rated[choice] = self._real(self.points(choice))
        return self.rated[choice]

    def screen(self, choice: Choice, method: str = "tight") -> float:
        """Negative where there is no key. Four detectors are taken as their Z pair, with their X pair's errors."""
        points = self.points(choice)
        z, x = self._basis(*points[:2], 0), self._basis(*points[-2:], 1)
        ratio = points[0].efficiency / points[1].efficiency
        mismatch = Mismatch.from_interval(ratio, ratio) if method == "tight" else _MATCHED
        return _key(self._link, z, x, lambda own, other: _on_modes(mismatch, method, own, other), floor=-math.inf)

    def curve(self, choice: Choice, detector: int, rate: float) -> list[float]:
        """The screen at each of one detector's points, the others held, scaled to this ``rate`` at ``choice``."""
        here = self.screen(choice)
        scale = rate / here if here > 0 else 0.0
        others = [_moved(choice, detector, k) for k in range(len(self._detectors[detector]))]
        return [scale * max(self.screen(each), 0.0) for each in others]

    def best(self) -> Choice:
        """Off the edges, where that costs under `_MARGIN_COST`. If none has key, the one with the fewest errors."""
        keyed = self._pairs(0)
        quiet = self._quietest(keyed, 0)
        tests = self._quietest(self._pairs(2), 1) if self._tests_apart else [()]
        first = self._screened([pair + tests[-1] for pair in keyed])[0][:2]
        test = max(tests, key=lambda each: self.rate(first + each))
        short = [*self._screened([pair + test for pair in keyed]), quiet[-1] + tests[-1]]
        if not any(map(self.rate, short)):
            short += [pair + test for pair in quiet]
        found = max(short, key=self.rate)
        return self._off_edges(self._climbed(found)) if self.rate(found) else quiet[-1] + tests[-1]

    def _detected(self, first: OperatingPoint, second: OperatingPoint, basis: int) -> tuple[Point, Untagged]:
        pair = first.efficiency, second.efficiency
        link = replace(self._link, efficiencies=pair, background=background_of((first, second)))
        return _detections(link, self._distance, basis, self._mu)

    def _pairs(self, start: int) -> list[Choice]:
        return list(itertools.product(*(range(len(own)) for own in self._detectors[start : start + 2])))

    def _screened(self, choices: list[Choice]) -> list[Choice]:
        """The best few. With the mismatch ignored a rate is higher, and quick, so most choices need no other."""
        bounds = {choice: self.screen(choice, _NO_MISMATCH) for choice in choices}
        found: list[tuple[float, Choice]] = []
        for choice in sorted(bounds, key=bounds.__getitem__, reverse=True):
            if len(found) == _FEW and bounds[choice] <= max(found[-1][0], 0.0):
                break
            found = sorted([*found, (self.screen(choice), choice)], reverse=True)[:_FEW]
        return [choice for _, choice in found]

    def _quietest(self, pairs: list[Choice], basis: int) -> list[Choice]:
        """For each floor, brightest first."""
        own = self._detectors[2 * basis : 2 * basis + 2]
        points = {pair: (own[0][pair[0]], own[-1][pair[-1]]) for pair in pairs}
        dimmer = {pair: min(each.efficiency for each in points[pair]) for pair in pairs}
        ranked = sorted(pairs, key=lambda pair: (self._basis(*points[pair], basis)[1].error_rate, -dimmer[pair]))
        top = max(dimmer.values())
        return list(dict.fromkeys(next(pair for pair in ranked if dimmer[pair] >= floor * top) for floor in _FLOORS))

    def _steps(self, choice: Choice, detector: int, *, edges: bool = True) -> list[Choice]:
        """To the next brighter point and the next quieter one: of each kind, the one that gives up the least."""
        own = self._detectors[detector]
        here, allowed = own[choice[detector]], [k for k, each in enumerate(own) if edges or not each.edge]
        brighter = sorted((own[k].dark, -own[k].efficiency, k) for k in allowed if own[k].efficiency > here.efficiency)
        quieter = sorted((-own[k].efficiency, own[k].dark, k) for k in allowed if own[k].dark < here.dark)
        return [_moved(choice, detector, each[-1]) for each in (*brighter[:1], *quieter[:1])]

    def _climbed(self, choice: Choice) -> Choice:
        """Each detector in turn, the tests first, since the screen knows least of them."""
        for detector in reversed(range(len(choice))):
            while True:
                step = max(self._steps(choice, detector), key=self.rate, default=choice)
                if self.rate(step) <= self.rate(choice) * (1 + _LEAST_GAIN):
                    break
                choice = step
        return max(self.rated, key=self.rate)

    def _off_edges(self, choice: Choice) -> Choice:
        enough = (1 - _MARGIN_COST) * self.rate(choice)
        for detector, own in enumerate(self._detectors):
            safe = [_moved(choice, detector, k) for k, each in enumerate(own) if not each.edge]
            if safe and own[choice[detector]].edge:
                step = max([self._screened(safe)[0], *self._steps(choice, detector, edges=False)], key=self.rate)
                choice = step if self.rate(step) >= enough else choice
        return choice


def _moved(choice: Choice, detector: int, index: int) -> Choice:
    return *choice[:detector], index, *choice[detector + 1 :]
