"""All changes that are tried on a result, and its next step. To add a change, write a finder and list it in `_KINDS`.

A finder yields a `Route` for each change that applies. One with a rate of zero is a dead end, and says why.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from detcal.output import rate_text
from detcal.results import LengthResult, PassiveResult, Rated, Result, Route
from detcal_findings import joined

from . import _choices, _fringes, _lengths, _pair, _passive, _shutter, _trust

WORTHWHILE = 5e-4


class _Kind(NamedTuple):
    """``rebuilt`` finds the route that needs another kind of receiver. A ``hopeless`` result is spared the finders."""

    losses: Callable[[Any], tuple[float, float, str]]
    finders: Sequence[Callable[[Any], Iterable[Route]]]
    rebuilt: Callable[[Any], Iterable[Route]] = lambda _: ()
    hopeless: Callable[[Any], bool] = lambda _: False


_OF_PAIRS = (
    _shutter.behind_shutter, _trust.memoryless, _trust.whole_gate, _fringes.fewest_fringes,
    _pair.retimed, _pair.retimed_whole_gate, _pair.less_uncertain,
)  # fmt: skip
_KINDS = {
    Result: _Kind(_pair.losses, _OF_PAIRS, _choices.four_phases, _choices.beyond_advice),
    PassiveResult: _Kind(_passive.losses, (_passive.behind_window, _passive.mended, _passive.less_uncertain)),
}


@lru_cache(maxsize=1)
def _tried(result: Rated) -> list[Route]:
    kind = _KINDS[type(result)]
    return [] if kind.hopeless(result) else [route for find in kind.finders for route in find(result)]


def advise(result: Rated, *, rebuilding: bool = True) -> list[Route]:
    """The changes that would raise the rate, best first, and last the one that needs another kind of receiver."""
    found = sorted(_tried(result), key=lambda route: -route.key_rate)
    if rebuilding:
        found += _KINDS[type(result)].rebuilt(result)
    to_beat = result.key_rate + WORTHWHILE if result.key_rate else 0.0
    return [route for route in found if route.key_rate > to_beat]


def dead_ends(result: Rated) -> list[str]:
    """Beside a zero rate: why a change that one might expect is not among the routes."""
    found = [*_tried(result), *_KINDS[type(result)].rebuilt(result)] if result.zero_rate else []
    return [route.action for route in found if not route.key_rate and not route.basis]


def with_routes(result: Rated) -> Rated:
    """The result, with its ``routes`` to be found on first use."""
    finder: dict[str, Any] = {"find_routes": _routes}
    return replace(result, **finder) if result.zero_rate else result


def _routes(result: Rated) -> list[Route]:
    """Those that need no new measurement come first."""
    return sorted(advise(result), key=lambda route: route.flags is None)


def limits(result: Rated | LengthResult) -> str | None:
    """None where there is no key, since the reason for that says it."""
    if result.zero_rate is not None:
        return None
    if isinstance(result, LengthResult):
        return _lengths.length_limits(result)
    ideal, fitted, flaws = _KINDS[type(result)].losses(result)
    parts = [f"{1 - ideal:.3f} bits to the QBER", f"{max(ideal - fitted, 0):.3f} to {flaws}"]
    if result.bound and result.options.gain is None:
        parts.append(f"{max(fitted - result.key_rate, 0):.3f} to the calibration's uncertainty")
    return f"Each detection loses {joined(parts)}."


def next_step(result: Rated | LengthResult) -> str | None:
    if isinstance(result, LengthResult):
        return _lengths.after_length(result)
    if not (advice := advise(result, rebuilding=False)):
        return None
    best = advice[0]
    flags = f" Add {' '.join(best.flags)}." if best.flags else ""
    return f"{best.action}{flags} That gives {rate_text(best.key_rate, 3)} ({best.basis})."
