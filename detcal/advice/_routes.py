"""All changes that are tried on a result. To add one, write a finder and list it here.

A finder yields a `Route` for each change that applies. One with a rate of zero is a dead end, and says why.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from detcal.results import PassiveResult, Rated, Result, Route

from . import _fringes, _pair, _passive, _shutter, _trust

WORTHWHILE = 5e-4

_OF_PAIRS: tuple[Callable[[Result], Iterable[Route]], ...] = (
    _shutter.behind_shutter,
    _trust.memoryless,
    _trust.whole_gate,
    _fringes.fewest_fringes,
    _pair.retimed,
    _pair.less_uncertain,
)
_OF_PASSIVE: tuple[Callable[[PassiveResult], Iterable[Route]], ...] = (
    _passive.behind_window,
    _passive.mended,
    _passive.less_uncertain,
)


@lru_cache(maxsize=1)
def _tried(result: Rated) -> list[Route]:
    if isinstance(result, PassiveResult):
        return [route for find in _OF_PASSIVE for route in find(result)]
    # No receiver does better than four phase settings.
    if result.method == "four_phase" or not result.estimate.rates["four_phase"]:
        return []
    return [route for find in _OF_PAIRS for route in find(result)]


def advise(result: Rated, *, four_phases: bool = True) -> list[Route]:
    """The changes that would raise the rate, best first, and last the one that needs another kind of receiver."""
    found = sorted(_tried(result), key=lambda route: -route.key_rate)
    if four_phases and isinstance(result, Result):
        found += _trust.four_phases(result)
    return [route for route in found if route.key_rate > result.key_rate + WORTHWHILE * bool(result.key_rate)]


def dead_ends(result: Rated) -> list[str]:
    """Beside a zero rate: why a change that one might expect is not among the routes."""
    if result.zero_rate is None:
        return []
    found = [*_tried(result), *(_trust.four_phases(result) if isinstance(result, Result) else ())]
    return [route.action for route in found if not route.key_rate and not route.basis]


def shared_conditions(result: Rated) -> str:
    """What the routes need besides, as their headlines will say."""
    return "Each route's answer lists its conditions."


def with_routes(result: Rated) -> Rated:
    """The result, with its ``routes`` to be found on first use."""
    finder: dict[str, Any] = {"find_routes": _routes}
    return replace(result, **finder) if result.zero_rate else result


def _routes(result: Rated) -> list[Route]:
    """Those that need no new measurement come first."""
    return sorted(advise(result), key=lambda route: route.flags is None)
