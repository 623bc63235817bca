"""The one place that decides which kind of receiver a list of clicks, or the block counted from it, is of."""

from collections.abc import Collection

from ._active import ActiveList
from ._four_phase import FourPhaseList
from ._kind import ListKind
from ._passive import PassiveList

_ACTIVE, _FOUR_PHASE, _PASSIVE = ActiveList(), FourPhaseList(), PassiveList()
LIST_KINDS = {kind.name: kind for kind in (_ACTIVE, _FOUR_PHASE, _PASSIVE)}


def kind_of_columns(columns: Collection[str]) -> ListKind:
    if _FOUR_PHASE.own_column in columns:
        return _FOUR_PHASE
    return _ACTIVE if "bob_basis" in columns else _PASSIVE


def kind_of_fields(passive: bool, four_phase: bool) -> ListKind:
    """From the two fields by which a block's rules state it."""
    if passive:
        return _PASSIVE
    return _FOUR_PHASE if four_phase else _ACTIVE


def fields_of_kind(kind: ListKind) -> dict[str, bool]:
    return {"passive": kind is _PASSIVE, "four_phase": kind is _FOUR_PHASE}
