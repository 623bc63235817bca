"""Time tags, read and counted as a stream."""

from ._clock import true_period
from ._coincidences import CoincidenceCounter
from ._formats import open_tags
from ._gaps import GapCounter
from ._histogram import arrival_histogram
from ._jitter import count_arrivals
from ._measure import measure_datasheet
from ._stream import Tags, TagStream

__all__ = [
    "CoincidenceCounter",
    "GapCounter",
    "TagStream",
    "Tags",
    "arrival_histogram",
    "count_arrivals",
    "measure_datasheet",
    "open_tags",
    "true_period",
]
