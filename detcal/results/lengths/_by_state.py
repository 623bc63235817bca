"""The columns of a block by state, and the words in them."""

from dataclasses import dataclass
from typing import Any

from characterize import InputError
from characterize.tables import ColumnHeading, NumberTable
from keyrate import StateBlock
from keyrate.receiver import PLACES

HEADINGS = (
    ColumnHeading("state", ("alice state",), text=True),
    ColumnHeading("level", required=False, text=True),
    ColumnHeading("key", required=False, text=True),
    *(ColumnHeading(place, (alias,)) for place, alias in zip(PLACES, "HVDA", strict=True)),
)
_STATES = {
    name.casefold(): place
    for names in (PLACES, "HVDA", "HV+-", "HV+\N{MINUS SIGN}")
    for name, place in zip(names, PLACES, strict=True)
}
_KEYS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacedBlock(StateBlock):
    """One whose messages call the rows by their ``places`` in a file, such as "line 4"."""

    places: tuple[str, ...]

    def row_name(self, row: int) -> str:
        setting = f"{self.state[row]} {super(StateBlock, self).row_name(row)}".rstrip()
        return f"in {self.places[row]} ({setting})"


def word_columns(table: NumberTable) -> dict[str, Any]:
    """``state``, ``key`` and ``level``, as a `StateBlock` takes them. Rows that give no key may leave cells empty."""
    present = {name for words in table.words for name in words}
    state, key, level = list[str](), list[bool](), list[str]()
    for place, words in zip(table.places, table.words, strict=True):
        if (sent := _STATES.get(words["state"].casefold())) is None:
            raise InputError(
                f"{place}: the state must be Z0, Z1, X0 or X1, or in that order H, V, D or A, or H, V, + or -; found "
                f"{words['state'][:40]!r}"
            )
        in_z = sent in PLACES[:2]
        if in_z and "key" in present and "key" not in words:
            raise InputError(f"{place}: the key is empty. Write yes, or no for a row that is disclosed as a test")
        if (keyed := _KEYS.get(words.get("key", "yes").casefold())) is None:
            raise InputError(f"{place}: key must be yes or no, found {words['key'][:40]!r}")
        if in_z and keyed and "level" in present and "level" not in words:
            raise InputError(f"{place}: the level is empty. Key rows that are announced alike share one name")
        state.append(sent)
        key.append(in_z and keyed)
        level.append(words.get("level", "").casefold())
    return {name: cells for name, cells in (("state", state), ("key", key), ("level", level)) if name in present}
