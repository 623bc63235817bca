"""A pair's rate against the width of a shutter, the shutter to advise, and the hold-off beside it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from detcal.options import ReceiverOptions
from detcal.output import time_text
from detcal.results import MemorySource, Pair, Result, Route
from reconstruct.bounds import window_around

from . import _windows as windows
from ._flags import Changes, flags_for, rated_with
from ._trust import with_trust

# From one width that is tried to the next. Each costs a bound, and a share of epsilon.
_GROWTH = 1.75
# A shutter that passes this many modes is easy to build, and the bounds for wider ones take minutes.
_ENOUGH_MODES = 60
_KEPT = 0.95
WHY_SO_WIDE = f"A wide shutter is easier to build, so the widest that keeps {_KEPT:.0%} of the best rate is advised."
# A shutter costs light and hardware, so it must raise a rate by at least this factor.
_GAIN = 1.01
# In a mode's standard errors: about the margin that a bound adds to its ratio. That is seven errors of the worst
# superposition, which is some four times as noisy on a Nyquist grid. It only places the window.
_MARGIN = 28.0


@dataclass(frozen=True, eq=False)
class Shutter:
    """The best window on a given number of modes, ``used``. It is one of ``choices`` that could have been picked."""

    result: Result
    used: np.ndarray
    choices: int

    @cached_property
    def window(self) -> tuple[float, ...]:
        assert self.result.pair is not None
        return window_around(self.result.pair[0].modes, self.used)

    @property
    def width(self) -> float:
        return self.window[1] - self.window[0]

    @cached_property
    def changes(self) -> Changes:
        assert self.result.pair is not None
        options = self.result.options
        trust = windows.memoryless_where_needed(self.result.pair, self.used, options)
        return {**trust, "window": self.window, **windows.paid(options, self.choices)}

    @property
    def flags(self) -> list[str]:
        return flags_for(self.changes)

    @cached_property
    def rated(self) -> Result:
        return rated_with(self.result, self.changes)


@lru_cache(maxsize=1)
def _ladder(result: Result) -> list[Shutter]:
    """One mode alone, then ever wider windows from the shortest that may be advised. None is rated yet."""
    pair, bound = result.pair, result.bound
    if pair is None or bound is None or (centers := pair[0].modes.center) is None or windows.shutter_leaks(pair[0]):
        return []
    # Without a key, the window that was given may be the fault.
    allowed = np.arange(len(centers)) if result.zero_rate else bound.modes
    order = allowed[np.argsort(centers[allowed])]
    values, errors = (
        np.array([getattr(each, name).diagonal().real[order] for each in pair])
        for name in ("response", "response_error")
    )
    values = np.where(values > 0, values, np.nan)
    costs = np.abs(np.log(values[0] / values[1])) + _MARGIN * np.hypot(*(errors / values))
    costs, brightest = np.nan_to_num(costs, nan=np.inf), int(np.nan_to_num(values.min(axis=0)).argmax())

    def best(size: int) -> np.ndarray | None:
        # The window must keep the brightest mode, where the honest signal belongs.
        starts = range(max(brightest - size + 1, 0), min(brightest, len(order) - size) + 1)
        blocks = (order[s : s + size] for s in sorted(starts, key=lambda s: costs[s : s + size].max()))
        return next((each for each in blocks if windows.long_enough(pair[0], window_around(pair[0].modes, each))), None)

    def fits(size: int) -> bool:
        start = int(np.argmax(centers[order[size - 1 :]] - centers[order[: len(order) - size + 1]]))
        return windows.long_enough(pair[0], window_around(pair[0].modes, order[start : start + size]))

    sizes = list(islice(filter(fits, range(1, len(order) + 1)), 1))
    while sizes and sizes[-1] < min(len(order), _ENOUGH_MODES):
        sizes.append(min(max(int(_GROWTH * sizes[-1]), sizes[-1] + 1), len(order)))
    choices = max(sum(len(order) - size + 1 for size in sizes), 1)
    blocks = [order[[brightest]], *(each for each in map(best, sizes) if each is not None)]
    return [Shutter(result, each, choices) for each in blocks]


def shortest(result: Result) -> Shutter | None:
    """The shortest that may be advised, whether it gives a key or not."""
    return next(iter(_ladder(result)[1:]), None)


def shutters(result: Result) -> Iterator[Shutter]:
    """Those that may be advised, from the shortest to the first without a key."""
    for shutter in _ladder(result)[1:]:
        yield shutter
        if not shutter.rated.key_rate:
            return


def advised_shutter(result: Result) -> Shutter | None:
    """None unless one beats the present rate, and that of Bob's own shutter under the same assumption."""
    return best_shutter(result, _GAIN * with_trust(result)[0].key_rate)


def best_shutter(result: Result, to_beat: float = 0.0) -> Shutter | None:
    found, best = None, 0.0
    for shutter in shutters(result):
        best = max(best, rate := shutter.rated.key_rate)
        if rate < _KEPT * best or rate <= to_beat:
            break
        found = shutter
    return found


def behind_shutter(result: Result) -> Iterator[Route]:
    if result.pair is not None and windows.shutter_leaks(result.pair[0]):
        yield windows.modes_too_far_apart(result.pair[0])
    if result.pair is None or (result.whole_gate and result.key_rate) or not (ladder := _ladder(result)):
        return
    if found := advised_shutter(result):
        rate, epsilon = found.rated.key_rate, result.options.epsilon
        route = windows.window_route(result.pair[0], len(found.used), found.changes, rate, found.choices, epsilon)
        yield replace(route, action=route.action + _hold_off_too(result.pair, result.options))
    elif with_trust(result)[0].key_rate:
        return
    elif not windows.long_enough(result.pair[0], ladder[0].window) and ladder[0].rated.key_rate:
        yield windows.only_too_short(result.pair[0])


def least_hold_off(pair: Pair, options: ReceiverOptions) -> float | None:
    """Rounded up to two figures. None if the recovery is unknown, or the hold-off of the ``options`` will do."""
    source = MemorySource(pair, options.epsilon / 2, options.recovery_seconds)
    if (options.hold_off_time or 0.0) >= (source.shortest_hold_off or 0.0):
        return None
    time = source.sufficient(options.backflash or 0.0)
    assert time
    power = math.floor(math.log10(time)) - 1
    return float(f"{math.ceil(round(time / 10**power, 9))}e{power}")


def _hold_off_too(pair: Pair, options: ReceiverOptions) -> str:
    """A sentence to follow the advice of a shutter, if the detectors are known to have a memory."""
    if time := least_hold_off(pair, options):
        return f" A key length also needs a hold-off of {time_text(time)} or more."
    slow = any(each.record.has_memory for each in pair) and not options.hold_off_kind
    return " A key length also needs a hold-off." if slow else ""
