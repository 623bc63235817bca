"""The clicks of a BB84 run: read as a stream, checked for how they were drawn, and counted for a key length.

Each kind of receiver is one module behind `ListKind`, and `_kinds.py` decides which one a list is of.
"""

from ._choices import Doubt, doubts
from ._clicks import EARLY, INSIDE, LATE, Clicks, fresh_bits, seeded_bits
from ._counting import BlockCounts, Sifter
from ._evidence import evidence
from ._kind import ListKind
from ._kinds import LIST_KINDS, fields_of_kind, kind_of_columns, kind_of_fields
from ._reading import ClickList
from ._sample import Sample
from ._spellings import Meanings, meanings_of, of_detectors, settings_of
from ._states import SentStates

__all__ = [
    "EARLY",
    "INSIDE",
    "LATE",
    "LIST_KINDS",
    "BlockCounts",
    "ClickList",
    "Clicks",
    "Doubt",
    "ListKind",
    "Meanings",
    "Sample",
    "SentStates",
    "Sifter",
    "doubts",
    "evidence",
    "fields_of_kind",
    "fresh_bits",
    "kind_of_columns",
    "kind_of_fields",
    "meanings_of",
    "of_detectors",
    "seeded_bits",
    "settings_of",
]
