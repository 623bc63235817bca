"""Where each detector sits in a passive receiver."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ._scan import BASES, Detector

PASSIVE_NAMES = ("H", "V", "D", "A")
_PLACES = [(basis, bit) for basis in BASES for bit in (0, 1)]


def placed_by_name(detectors: Iterable[Detector]) -> list[Detector]:
    """Detectors called H, V, D and A get their basis and bit, unless that would contradict a stated one."""
    given, places = list(detectors), dict(zip(PASSIVE_NAMES, _PLACES, strict=True))
    named = [(each, *places[each.name.upper()]) for each in given if each.name.upper() in places]
    if sorted(each.name.upper() for each, *_ in named) != sorted(PASSIVE_NAMES):
        return given
    if any(each.basis not in (None, basis) or each.bit not in (None, bit) for each, basis, bit in named):
        return given
    changed = {id(each): replace(each, basis=basis, bit=bit) for each, basis, bit in named}
    return [changed.get(id(each), each) for each in given]


def passive_order(detectors: Iterable[Detector]) -> Sequence[int] | None:
    """The positions of Z0, Z1, X0 and X1; None unless each place has exactly one detector."""
    found = [(each.basis, each.bit) for each in placed_by_name(detectors)]
    return [found.index(place) for place in _PLACES] if all(found.count(place) == 1 for place in _PLACES) else None
