"""A whole receiver on a link: key lengths against distance, or a passive receiver's asymptotic rates."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from detcal.output import epsilon_text, figures, jsonable
from detcal.results.lengths import block_record
from detcal.results.receivers import Answered, Certified, of_block
from detcal_findings import Answer, Condition, of_lengths, of_links, of_rates
from keyrate import Link, ZeroRate, verify
from keyrate.finite import Protocol
from keyrate.links import BestBlock, Planner

from ._hold_offs import HoldOffAdvice

# In dB: where a curve stops regardless.
_ENDLESS = 100.0
# The steps along a curve and how finely its end is found, in dB, and its least points. A search by state is slow.
_DENSE, _SPARSE = (4.0, 0.13, 10), (10.0, 1.3, 4)
# The key's tail flattens, so it ends about this much further away than a straight line says.
_BEYOND = 1.2
MOST_PULSES = 1e17
# A software hold-off that drops more than this share of the rounds may be why there is no key.
_CROWDED = 0.05
# The smallest block is found to this factor, in steps of at most that one, from which a search still finds its way.
_WITHIN, _LEAP = 1.05, 30
# A straight line puts its end too low from afar, so a step in ln N is shortened by this share for each unit of it.
_BEND = 0.12


def _by_intensity(protocol: Protocol) -> Protocol:
    """With a row for each intensity, whatever the states."""
    intensities, probabilities = protocol.by_intensity
    return replace(protocol, intensities=intensities, probabilities=probabilities or (1.0,), sent=(), levels=())


def _further(found: Sequence[BestBlock], fibre_loss: float) -> float:
    """The dB that are left before the key ends, if the key per photon that arrives falls linearly with 1/η."""
    if len(found) < 2:
        return math.inf
    far, near = (10 ** (each.distance_km * fibre_loss / 10) for each in (found[-1], found[-2]))
    left, fall = found[-1].per_pulse * far, found[-2].per_pulse * near - found[-1].per_pulse * far
    return 10 * math.log10(1 + (1 - near / far) * left / fall) if fall > 0 else math.inf


def _smaller(good: BestBlock, larger: BestBlock | None, failed: float) -> float:
    """The pulses to try next. Towards its end the key per pulse is about linear in ln N. Failing that, bisect."""
    guess = math.sqrt(good.pulses * failed)
    if larger is not None and larger.per_pulse > good.per_pulse:
        left = math.log(larger.pulses / good.pulses) * good.per_pulse / (larger.per_pulse - good.per_pulse)
        end = good.pulses * math.exp(-left / (1 + _BEND * left))
        guess = min(end, good.pulses / (_WITHIN - 1e-3)) if end > failed else guess
    return max(guess, good.pulses / _LEAP)


@dataclass(frozen=True, eq=False, repr=False)
class BlockStudy(Answered):
    """A forecast of key lengths on a link, each at its best protocol. Made by `link`.

    Attributes
    ----------
    link, distance_km : what was rated.
    pulses : sent in one block. None for a passive receiver's asymptotic rates.
    notes : where the link's numbers came from.
    by_state : the blocks have a row for each state, as three states need.
    """

    link: Link
    certified: Certified
    planner: Planner | None
    pulses: float | None
    distance_km: float
    epsilon: dict[str, float]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    progress: Callable[[str], None] = lambda _: None
    advise: Callable[["BlockStudy"], HoldOffAdvice | None] = lambda _: None
    by_state: bool = False

    def _best(self, distance_km: float, pulses: float | None, trail: Sequence[BestBlock]) -> BestBlock:
        assert self.planner is not None
        self.progress(f"Optimising {f'{pulses:.3g} pulses' if pulses else 'the protocol'} at {distance_km:.4g} km")
        return self.planner.follow(distance_km, pulses, trail)

    def _crowded(self, point: BestBlock) -> bool:
        """Then more loss may give key, since fewer clicks are followed."""
        return self.certified.memory.hold_off == "software" and 1 - point.kept > _CROWDED

    @cached_property
    def _points(self) -> list[BestBlock]:
        """Those with key, nearest first. Each search starts from the one before."""
        found, failed, loss = list[BestBlock](), math.inf, 0.0
        step, fine, least = _SPARSE if self.by_state else _DENSE
        while self.planner is not None and loss <= _ENDLESS:
            point = self._best(loss / self.link.fibre_loss, self.pulses, found)
            if not found and not point.per_pulse and self._crowded(point):
                loss += step
                continue
            found, failed = ([*found, point], failed) if point.per_pulse else (found, loss)
            if not found or failed - (reached := found[-1].distance_km * self.link.fibre_loss) < fine:
                break
            stride = min(step, max(_BEYOND * _further(found, self.link.fibre_loss), 0.99 * fine))
            loss = min(reached + stride, (reached + failed) / 2)
        while 1 < len(found) < least:
            gap = int(np.diff([each.distance_km for each in found]).argmax())
            middle = (found[gap].distance_km + found[gap + 1].distance_km) / 2
            found.insert(gap + 1, self._best(middle, self.pulses, found[gap : gap + 2]))
        return found

    def _endless(self) -> list[BestBlock]:
        """The asymptotic limit at each point. A search that ends under that point's rate starts again from it."""
        found: list[BestBlock] = []
        for point in self._points:
            limit = self._best(point.distance_km, None, found) if found and not self.by_state else None
            if limit is None or limit.per_pulse < point.per_pulse:
                limit = self._best(point.distance_km, None, [point])
            found.append(limit)
        return found

    @cached_property
    def best(self) -> BestBlock | None:
        """At ``distance_km``, and audited. If it has key, it costs no curve, and nor does ``key_length``."""
        if self.planner is None:
            return None
        if not (found := self._afresh()).per_pulse:
            # Near the end of the range, only a search that has followed the curve may find key.
            near = min(self._points, key=lambda each: abs(each.distance_km - self.distance_km), default=None)
            found = self.planner.best(self.distance_km, self.pulses, near)
        verify(found.length)
        return found

    def _afresh(self) -> BestBlock:
        """The same whatever was computed before."""
        assert self.planner is not None
        return self.planner.anew().best(self.distance_km, self.pulses)

    @cached_property
    def hold_off_advice(self) -> HoldOffAdvice | None:
        """The hold-off with the most key at ``distance_km``. It needs ``pulses``, a clock rate and a datasheet."""
        return self.advise(self)

    @property
    def key_rate(self) -> float:
        """Secret bits per pulse at ``distance_km``."""
        return self.best.per_pulse if self.best else 0.0

    @property
    def key_length(self) -> int | None:
        return None if self.pulses is None else self.best.length.key_length if self.best else 0

    @property
    def protocol(self) -> Protocol | None:
        """The best at ``distance_km``, by intensity. None if there is no key."""
        return _by_intensity(self.best.length.block.protocol) if self.best and self.key_rate else None

    @property
    def state_probabilities(self) -> list[float] | None:
        """Of Z0, Z1, X0 and X1 in that protocol, if the blocks are by state."""
        if not (self.by_state and self.best and self.key_rate):
            return None
        rows = self.best.length.block.protocol
        return np.bincount(rows.sent, rows.probabilities, minlength=4).tolist()

    @property
    def max_distance_km(self) -> float | None:
        """The furthest distance at which key was found."""
        return self._points[-1].distance_km if self._points else None

    @cached_property
    def smallest_block(self) -> BestBlock | None:
        """The smallest in which the search finds key at ``distance_km``, to within 5%.

        By state, it is sought only to explain why there is no key.
        """
        if self.best is None or self.pulses is None or (self.by_state and self.key_rate):
            return None
        good, failed = self.best, 1.0
        while not good.per_pulse:
            if (failed := good.pulses) * 100 > MOST_PULSES:
                return None
            good = self._best(self.distance_km, 100 * failed, [])
        larger, trail = None, [good]
        while good.pulses > _WITHIN * failed:
            tried = self._best(self.distance_km, _smaller(good, larger, failed), trail)
            larger, good, failed = (good, tried, failed) if tried.per_pulse else (None, good, tried.pulses)
            trail = [larger, good] if larger else trail
        return good

    @cached_property
    def zero_rate(self) -> ZeroRate | None:
        if self.best is None:
            return self.certified.zero_rate
        found = self.best.length.zero_rate
        if found is None or found.code == "inconsistent":
            return found
        if self.smallest_block is not None:
            return ZeroRate("block_too_small", of_lengths.more_pulses(self.smallest_block.pulses))
        if self._crowded(self.best):
            return ZeroRate("memory", of_links.too_many_followed(1 - self.best.kept))
        return ZeroRate("error_rate_too_high", of_lengths.no_block_will_do(self.best.length.block.error_rate("z")))

    @cached_property
    def budget(self) -> dict[str, float]:
        """Where the key detections' bits go, per block, or without ``pulses`` per pulse. Empty if there is no key."""
        if self.planner is None or self.best is None or not self.key_rate:
            return {}
        scale = 1 if self.pulses else self.best.pulses
        return {name: bits / scale for name, bits in self.planner.budget(self.best).items()}

    @cached_property
    def curves(self) -> dict[str, np.ndarray]:
        """Against distance: bits per pulse, the protocol that gives them, and the asymptotic limit."""
        points, rates = self._points, np.array([each.per_pulse for each in self._points])
        columns = {"distance_km": np.array([each.distance_km for each in points]), "key_rate": rates}
        if self.link.clock_rate:
            columns["bits_per_second"] = rates * self.link.clock_rate
        if self.pulses:
            columns["key_length"] = np.array([each.length.key_length for each in points], dtype=np.int64)
            columns["asymptotic"] = np.array([each.per_pulse for each in self._endless()])
        protocols = [_by_intensity(each.length.block.protocol) for each in points]
        columns["z_probability"] = np.array([each.z_probability for each in protocols])
        for row in range(len(protocols[0].intensities) if protocols else 0):
            columns[f"intensity_{row + 1}"] = np.array([each.intensities[row] for each in protocols])
            columns[f"probability_{row + 1}"] = np.array([each.probabilities[row] for each in protocols])
        return columns

    @property
    def assumptions(self) -> tuple[str, ...]:
        own = self.best.length.assumptions if self.best else ()
        first = of_lengths.forecast() if self.pulses else of_rates.asymptotic()
        kept = (text for text in own if getattr(text, "code", "") != "weights_fixed")
        return first, *kept, *self.certified.assumptions

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return *self.certified.conditions, *of_block(self.link.source == "weak_coherent")

    @property
    def answer(self) -> Answer:
        place = f"at {self.distance_km:g} km"
        if (zero := self.zero_rate) is not None:
            return Answer(f"No key {place} ({zero.code}).", f"{zero.message} {self.hold_off_advice or ''}".rstrip())
        amount, scope = f"{figures(self.key_rate)} secret bits per pulse", "asymptotic"
        if self.pulses:
            amount = f"{self.key_length:,} secret bits from {self.pulses:.6g} pulses"
            scope = epsilon_text(self.epsilon["total"])
        speed = f", or {figures(self.key_rate * self.link.clock_rate)} per second" if self.link.clock_rate else ""
        end = self.max_distance_km
        ends = "reaches at least" if self.by_state else "ends at"
        reach = f" The key {ends} {figures(end, 3)} km." if end and end * self.link.fibre_loss < _ENDLESS - 1 else ""
        use = f"A forecast, for planning (any attack, any number of photons, {scope}).{reach}"
        return Answer(f"{amount} {place}{speed}", use, self.conditions)

    def to_dict(self) -> dict[str, Any]:
        """The contents of link.json."""
        clock, small = self.link.clock_rate, self.smallest_block
        protocol = self.protocol
        found = {
            "key_length": self.key_length,
            "key_rate": self.key_rate,
            "bits_per_second": clock and clock * self.key_rate,
            "pulses": self.pulses,
            "distance_km": self.distance_km,
            "max_distance_km": self.max_distance_km,
            "protocol": protocol,
            "state_probabilities": self.state_probabilities,
            "block": block_record(self.best.length.block) if self.best and self.pulses and protocol else None,
            "smallest_block": small
            and {"pulses": small.pulses, "z_detections": small.length.block["z_detections"].sum()},
            "budget": self.budget,
            "rounds_kept": self.best and self.best.kept,
            "hold_off_advice": self.hold_off_advice and self.hold_off_advice.record(),
            "epsilon": self.epsilon,
            "notes": self.notes,
            "link": self.link,
            "curves": self.curves,
        }
        return jsonable(found | self._remarks() | self.certified.record())
