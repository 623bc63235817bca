"""The contract between the readers of time tags and the jobs that use them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from characterize.checks import InputError
from characterize.tables import listed

# The name of a sync input that the format itself tells from the detectors.
SYNC = "sync"


class Tags(NamedTuple):
    """``times`` are int64, in ticks. ``codes`` are int16, and index the stream's ``names``. Both are read-only."""

    times: np.ndarray
    codes: np.ndarray


# Blocks of tags, each with the fraction of the file that has been read.
Blocks = Iterator[tuple[Tags, float]]


@dataclass(eq=False)
class TagStream:
    """A file's time tags. ``names``, ``notes`` and ``seconds`` are complete only after one pass through `blocks`.

    Attributes
    ----------
    tick : seconds per count.
    read : starts a pass through the file.
    names : of the channels. The only channel of a file that names none is "".
    sync : the name of the channel that holds the laser's clock. It need not hold every pulse.
    seconds : the counting time, without any pauses.
    duration : how long the file says that the run took, which may be rounded.
    continuous : False where the tags are only delays after a sync. They are then in the file's order, and their
        gaps and span mean nothing.
    channel_column : the column that gave the channels, in a table that has one.
    metadata : what the file's comments state.
    """

    where: str
    tick: Fraction
    read: Callable[[], Blocks] = lambda: iter(())
    names: list[str] = field(default_factory=list)
    sync: str | None = None
    notes: list[str] = field(default_factory=list)
    seconds: float | None = None
    continuous: bool = True
    channel_column: str | None = None
    metadata: dict[str, str] = field(default_factory=dict)
    duration: float | None = None

    def blocks(self, progress: Callable[[float], object] | None = None) -> Iterator[Tags]:
        """All tags in time order, those of the sync included. No block is empty. Each call starts anew."""
        found = False
        for tags, fraction in self.read():
            if len(tags.times):
                found = True
                yield tags
            if progress:
                progress(fraction)
        if not found:
            raise InputError(f"{self.where}: holds no time tags")
        if self.sync is not None and self.sync not in self.names:
            raise InputError(f"{self.where}: --sync {self.sync} is no channel; there are {listed(sorted(self.names))}")

    def note(self, text: str) -> None:
        """Once, however many passes find it."""
        if text not in self.notes:
            self.notes.append(text)
