"""Four simulated free-running detectors in continuous time, and what Eve learns there. Nothing imports the project.

Times are in ns. A round starts as its window opens, so that a tag can miss the window and land in a hold-off. Each of
Eve's tries is followed click by click, along every path of its photons, so the counts are expectations.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product

import numpy as np

PERIOD, WIDTH, SPAN, HOLD_OFF = 10.0, 2.0, 1.0, 4
DELAYS, DEAD_TIMES = (3.1, 0.4, 7.7, 12.9), (22.0, 31.0, 26.0, 37.0)
Z_PROBABILITY = 0.7
# By BB84 state, the chance of each detector behind an even splitter. The last row is a dark count's.
PATHS = np.array([[2, 0, 1, 1], [0, 2, 1, 1], [1, 1, 2, 0], [1, 1, 0, 2], [1, 1, 1, 1]]) / 4
ALICE, UNPOLARISED = None, 4
# The tags that stand for a stretch between two edges. Only the order of two close tags depends on their number.
_PER_STRETCH = 6


@dataclass(frozen=True)
class Bench:
    """Each detector's tag is spread evenly over its ``jitter``, about the middle of the span."""

    jitter: tuple[float, ...]

    @property
    def mismatch(self):
        """The chances are piecewise linear in the delay, so they differ most where one of them bends."""
        widths = np.array(self.jitter)
        return float(np.ptp(np.clip(0.5 + widths[:, None] / 2 / widths, 0, 1), axis=1).max())

    def tags(self, detector, absorbed):
        """Pairs of a chance and a tag. The chance of each stretch between two edges is exact."""
        width = self.jitter[detector]
        first = absorbed + (SPAN - width) / 2
        edges = [n * PERIOD + edge for n in range(-2 * HOLD_OFF, 2 * HOLD_OFF) for edge in (0, WIDTH)]
        cuts = [first, *(edge for edge in edges if first < edge < first + width), first + width]
        places = (np.arange(_PER_STRETCH) + np.random.default_rng(detector).random(_PER_STRETCH)) / _PER_STRETCH
        return [
            ((high - low) / width / _PER_STRETCH, DELAYS[detector] + low + place * (high - low))
            for low, high in pairwise(cuts)
            for place in places.tolist()
        ]


def avalanches(arrivals):
    """Those of the pairs (time, detector) that find their detector alive."""
    alive, fired = [-math.inf] * 4, []
    for time, detector in sorted(arrivals):
        if time >= alive[detector]:
            fired.append((time, detector))
            alive[detector] = time + DEAD_TIMES[detector]
    return fired


def labelled(tags):
    """Bob's rules, on pairs (tag, detector): the round, the detector and the labels of each click."""
    clicks = sorted((tag - DELAYS[detector], detector) for tag, detector in tags)
    rounds = [math.floor(time / PERIOD) for time, _ in clicks]
    for n, (time, detector) in enumerate(clicks):
        dropped = n > 0 and rounds[n] - rounds[n - 1] <= HOLD_OFF
        labels = {
            "kept": time - rounds[n] * PERIOD < WIDTH and not dropped,
            "dropped": dropped,
            "followed": n + 1 < len(clicks) and rounds[n + 1] - rounds[n] <= HOLD_OFF,
            "close": any(time - earlier <= 2 * SPAN and other != detector for earlier, other in clicks[:n]),
        }
        yield rounds[n], detector, frozenset(name for name, holds in labels.items() if holds)


@cache
def _records(bench, arrivals):
    fired, found = avalanches(arrivals), Counter()
    for drawn in product(*(bench.tags(detector, time) for time, detector in fired)):
        tags = [(tag, detector) for (_, tag), (_, detector) in zip(drawn, fired, strict=True)]
        found[tuple(labelled(tags))] += math.prod(chance for chance, _ in drawn)
    return found


def tried(bench, photons, since=-math.inf):
    """The expected counts of one try at Alice's photon of round 0, and under "secret" the bits that Eve lacks.

    ``photons`` are pairs of a time and a state. Clicks before the round ``since`` belong to an earlier try.
    Eve only hears whether a key click was followed, and keeps no quantum system. A better Eve would leave less.
    """
    counts, by_bit = Counter(), defaultdict(lambda: [0.0, 0.0])
    for sent, detectors in product(range(4), product(range(4), repeat=len(photons))):
        paths = [PATHS[sent if state is ALICE else state, k] for (_, state), k in zip(photons, detectors, strict=True)]
        if not (path := math.prod(paths) * (Z_PROBABILITY if sent < 2 else 1 - Z_PROBABILITY) / 2):
            continue
        arrivals = tuple((time, k) for (time, _), k in zip(photons, detectors, strict=True))
        for record, chance in _records(bench, arrivals).items():
            for n, detector, labels in (click for click in record if click[0] >= since):
                assert n == 0 or "kept" not in labels
                for name in _columns(sent, detector, labels):
                    counts[name] += path * chance
                if "kept" in labels and max(sent, detector) < 2:
                    by_bit["followed" in labels][sent] += path * chance
    counts["secret"] = sum(each * math.log2(sum(both) / each) for both in by_bit.values() for each in both if each)
    return counts


def _columns(sent, detector, labels):
    basis, sifted = "zx"[sent // 2], "kept" in labels and sent // 2 == detector // 2
    holds = {
        f"{basis}_detections": sifted,
        f"{basis}_errors": sifted and sent != detector,
        "z_followed": sifted and basis == "z" and "followed" in labels,
        "other_clicks": "kept" not in labels,
        "close_clicks": "close" in labels,
        "kept": "kept" in labels,
        "dropped": "dropped" in labels,
    }
    return [name for name in holds if holds[name]]


def mixed(*parts):
    """From pairs of a number of tries and their counts."""
    total = Counter()
    for tries, counts in parts:
        total.update({name: tries * count for name, count in counts.items()})
    return total
