"""Seeded time tags of detectors with memory, simulated click by click. Inside, times are whole picoseconds."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from heapq import heappop, heappush
from itertools import chain, count
from math import expm1, log
from typing import NamedTuple

import numpy as np

from characterize.checks import InputError, require_between

from ._clicks import ClickModel, Light

_PS = 1e12
# The longest record: 53 days, which is half of what 64 bits hold.
_END = 2**62
# Random numbers are drawn this many at a time.
_BATCH = 2**16
# A breakdown flash reaches the next detector after 2 m of fibre, and fades in a few nanoseconds.
_FLASH_DELAY, _FLASH_DECAY = 10e-9, 2e-9
# All tags are held in memory, at about 80 bytes each while they are made.
_MOST_TAGS = 2e7
# Photons at a dead detector and changes of the light take time and give no tag. This many take about a minute.
_MOST_STEPS = 3e8


class SimulatedTags(NamedTuple):
    """Times in ps, in order. The detectors are the channels from 1, and channel 0 is the sync."""

    time: np.ndarray
    channel: np.ndarray


def simulate_tags(
    detectors: Sequence[ClickModel],
    light: Light,
    clicks: int,
    *,
    crosstalk: float = 0.0,
    sync_divider: int | None = None,
    seed: int = 0,
    lit_every: int = 1,
) -> SimulatedTags:
    """The first ``clicks`` clicks of all ``detectors`` together.

    With the chance ``crosstalk`` a click causes one in the next detector, if that is live; the last has no next.
    ``sync_divider`` adds a tag for every so many pulses or gates. The light comes in one gate of ``lit_every``.
    """
    require_between("detectors", len(detectors), 1, 64)
    require_between("the number of clicks", clicks, 1, _MOST_TAGS)
    require_between("crosstalk", crosstalk, 0, 1)
    require_between("seed", seed, 0, 2**64)
    require_between("the gates to a pulse", lit_every, 1, 1e9 if light.gated else 1)
    if sync_divider is not None:
        require_between("the sync divider", sync_divider, 1, 1e12)
        if light.period is None:
            raise InputError("a sync channel needs pulses or gates")
    _require_feasible(detectors, light, clicks)
    rng = np.random.default_rng(seed)
    gate = light.period * _PS if light.gated and light.period else 0.0
    arrivals = chain.from_iterable(_arrivals(detectors, light, lit_every, rng))
    time, channel = _tagged(detectors, *_avalanches(detectors, arrivals, rng, clicks, crosstalk, gate), rng)
    if sync_divider is not None and light.period is not None:
        interval = sync_divider * light.period * _PS
        if (marks := int(time.max() / interval) + 1) > _MOST_TAGS:
            raise InputError(f"the sync channel would have {marks:.2g} tags, over {_MOST_TAGS:g}. Divide it further")
        # Half a period early, so that the response lies in the middle between two marks.
        sync = np.rint(np.arange(marks) * interval + light.period * _PS / 2).astype(np.int64)
        time, channel = np.concatenate([sync, time]), np.concatenate([np.zeros(marks, np.uint8), channel])
    order = np.argsort(time, kind="stable")
    return SimulatedTags(time[order] - min(0, time.min()), channel[order])


def tags_of(detectors: Sequence[ClickModel], arrivals: Sequence[np.ndarray], rng: np.random.Generator) -> SimulatedTags:
    """For each detector, the ``arrivals`` are the times in seconds at which it would click if it were live."""
    causes = _in_order([np.rint(each * _PS).astype(np.int64) for each in arrivals])
    time, channel = _tagged(detectors, *_avalanches(detectors, causes, rng), rng)
    order = np.argsort(time, kind="stable")
    return SimulatedTags(time[order], channel[order])


def _tagged(
    detectors: Sequence[ClickModel], time: np.ndarray, channel: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    for index, detector in enumerate(detectors):
        own = np.flatnonzero(channel == index + 1)
        time[own] += np.rint(detector.timing_errors(rng, len(own)) * _PS).astype(np.int64)
    return time, channel


def _in_order(times: Sequence[np.ndarray]) -> Iterator[tuple[int, int]]:
    """All detectors' times, each with its detector."""
    time, index = np.concatenate(times), np.repeat(np.arange(len(times)), [len(each) for each in times])
    order = np.argsort(time, kind="stable")
    return zip(time[order].tolist(), index[order].tolist(), strict=True)


def _rates(detectors: Sequence[ClickModel], light: Light) -> list[float]:
    return [each.efficiency * light.rate + each.dark_rate for each in detectors]


def _require_feasible(detectors: Sequence[ClickModel], light: Light, clicks: int) -> None:
    rates = _rates(detectors, light)
    blind = [each.dead_time + each.recovery_time / log(10) for each in detectors]
    counted = sum(rate / (1 + rate * dead) for rate, dead in zip(rates, blind, strict=True))
    if light.period is not None:
        counted = min(counted, len(detectors) / light.period + sum(each.dark_rate for each in detectors))
    if clicks >= counted * _END / _PS / 2:
        raise InputError(f"the detectors would click {counted:.2g} times a second. Give them more light or dark counts")
    if clicks / counted * sum(rates) > _MOST_STEPS:
        raise InputError("the detectors are so saturated that this would take too long. Use less light or fewer clicks")
    if light.flicker and clicks / counted / light.flicker_time > _MOST_STEPS:
        raise InputError("the light would change too often between clicks. Use more light or fewer clicks")


def _avalanches(
    detectors: Sequence[ClickModel],
    arrivals: Iterator[tuple[int, int]],
    rng: np.random.Generator,
    clicks: float = np.inf,
    crosstalk: float = 0.0,
    gate: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Each cause of a click, in time order, gives one if its detector is live, and may then add later causes."""
    # A gate is live if the dead time has ended by then. The 2 ps allow for the rounding of both gates' times.
    dead = [max(1, round(each.dead_time * _PS) - 2 * bool(gate)) for each in detectors]
    rise = [each.recovery_time * _PS / log(10) for each in detectors]
    traps = [_draws(partial(each.afterpulse_delays, rng, _BATCH)) for each in detectors]
    flashes = _draws(lambda: _FLASH_DELAY + rng.exponential(_FLASH_DECAY, _BATCH))
    uniform = _draws(lambda: rng.random(_BATCH))

    def cause(at: float, index: int) -> None:
        if at < _END:
            heappush(caused, (round(-(-at // gate) * gate if gate else at), index))

    caused: list[tuple[int, int]] = [(2 * _END, 0)]
    live_from = [-_END] * len(detectors)
    times: list[int] = []
    channels = bytearray()
    arrival = next(arrivals, last := (_END, 0))
    while len(times) < clicks:
        if trapped := caused[0] < arrival:
            time, index = heappop(caused)
        elif arrival is last:
            break
        else:
            (time, index), arrival = arrival, next(arrivals, last)
        since = time - live_from[index]
        # The afterpulse probability is that of a click, so the slow recovery does not thin it again.
        if since < 0 or (rise[index] and not trapped and next(uniform) >= -expm1(-since / rise[index])):
            continue
        times.append(time)
        channels.append(index + 1)
        live_from[index] = time + dead[index]
        if (delay := next(traps[index]) * _PS) < _END:
            # As with photons, a gate collects the period before it, so the first live one has its share.
            cause(live_from[index] + max(delay - gate, 0), index)
        if crosstalk and index + 1 < len(detectors) and next(uniform) < crosstalk:
            cause(time + next(flashes) * _PS, index + 1)
    return np.array(times, np.int64), np.array(channels, np.uint8)


def _draws(batch: Callable[[], np.ndarray]) -> Iterator[float]:
    return chain.from_iterable(batch().tolist() for _ in count())


def _arrivals(
    detectors: Sequence[ClickModel], light: Light, lit_every: int, rng: np.random.Generator
) -> Iterator[Iterator[tuple[int, int]]]:
    """Batches of the photons and dark counts that would click in a live detector: their times and detectors.

    Both are Poisson processes. Those of a period move to its end where the light is pulsed or the detector gated.
    """
    period = (light.period or 1 / _PS) * _PS
    busy = sum(_rates(detectors, light)) + bool(light.flicker) / light.flicker_time
    periods = lit_every * max(1, round(min(_BATCH / busy * _PS, _END / 64) / period / lit_every))
    seconds = periods * period / _PS
    for batch in count():
        edges, intensity = light.stretches(rng, seconds)
        exposure = np.concatenate([[0.0], np.cumsum(intensity * np.diff(edges))])
        found = []
        for each in detectors:
            shares = np.sort(rng.uniform(0, exposure[-1], rng.poisson(each.efficiency * light.rate * exposure[-1])))
            photons = lit_every * np.ceil(np.interp(shares, exposure, edges) * _PS / period / lit_every)
            dark = rng.uniform(0, periods, rng.poisson(each.dark_rate * seconds))
            found.append(np.concatenate([photons, np.ceil(dark) if light.gated else dark]))
        yield _in_order([np.rint((each + batch * periods) * period).astype(np.int64) for each in found])
