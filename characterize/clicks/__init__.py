"""The clicks of a BB84 run: read as a stream, checked for how they were drawn, and counted for a key length."""

from ._choices import Doubt, doubts
from ._counting import Clicks, Counter, Counts, fresh_bits, seeded_bits
from ._reading import ClickList
from ._sample import Sample

__all__ = ["ClickList", "Clicks", "Counter", "Counts", "Doubt", "Sample", "doubts", "fresh_bits", "seeded_bits"]
