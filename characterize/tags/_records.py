"""Taggers' files of fixed-size, little-endian records: qutools, S-Fifteen and Swabian Instruments."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from pathlib import Path

import numpy as np

from characterize.checks import InputError
from characterize.files import warning
from characterize.tables import BLOCK, Recipe, listed, refusing_damage

from ._channels import codes_of
from ._durations import PICOSECOND, duration
from ._order import in_order
from ._stream import Blocks, Tags, TagStream

QUTOOLS_SIGNATURE = b"\x87\xb3\x91\xfa"
_QUTOOLS, _QUTOOLS_HEADER, _FIRST_MARKER = np.dtype([("time", "<i8"), ("channel", "<u2")]), 40, 100
_SWABIAN = np.dtype([("type", "u1"), ("spare", "u1"), ("missed", "<u2"), ("channel", "<i4"), ("time", "<i8")])
_TAG, _ERROR, _OVERFLOW_START, _OVERFLOW_END, _MISSED = range(5)
# No quTAG records two tags of one input within this many ps. A share above the second is no glitch.
_QUTAG_BLIND, _GLITCHES = 2000, 1e-3
_OTHER_UNIT = "A quTAG counts in 1 ps, and a quTAU in about 81 ps, but the file does not say which wrote it"
_A1_TICK, _A1_DUMMY, _A1_INPUTS = Fraction(1, 256 * 10**9), 1 << 4, 4


def records_of(path: Path, stream: TagStream, layout: np.dtype, header: int = 0) -> Iterator[tuple[np.ndarray, float]]:
    count, spare = divmod(max(path.stat().st_size - header, 0), layout.itemsize)
    if spare:
        stream.note(
            warning(
                f"the last {spare} bytes are no whole record, and were left out. The file was cut short, or has "
                "another format"
            )
        )
    with refusing_damage(path), path.open("rb") as file:
        file.seek(header)
        for start in range(0, count, BLOCK):
            size = min(BLOCK, count - start)
            yield np.frombuffer(file.read(size * layout.itemsize), layout, size), (start + size) / count


def open_qutools(path: Path, recipe: Recipe) -> TagStream:
    tick = duration(recipe.tick, "--tick") if recipe.tick else PICOSECOND
    stream = TagStream(str(path), tick, lambda: in_order(stream, read()), sync=recipe.sync)

    def read() -> Blocks:
        markers = 0
        for records, fraction in records_of(path, stream, _QUTOOLS, _QUTOOLS_HEADER):
            if (marker := records["channel"] >= _FIRST_MARKER).any():
                records, markers = records[~marker], markers + int(marker.sum())
            yield Tags(records["time"].astype(np.int64), codes_of(stream, records["channel"])), fraction
        if markers:
            stream.note(f"{markers:,} markers, not used")

    if not recipe.tick:
        stream.note(warning(f"the tags are read as picoseconds. {_OTHER_UNIT}. Give --tick to settle it"))
        for (times, codes), _ in islice(read(), 1):
            gaps = (np.diff(np.sort(times[codes == code])) for code in range(len(stream.names)))
            if sum(np.count_nonzero(each < _QUTAG_BLIND) for each in gaps) > _GLITCHES * len(times):
                raise InputError(
                    f"{path}: as picoseconds, tags of one input would come under {_QUTAG_BLIND / 1000:g} ns apart. "
                    f"{_OTHER_UNIT}. Give the device's time base, as in --tick 81ps"
                )
    return stream


def open_s_fifteen(path: Path, *, legacy: bool) -> TagStream:
    """One word holds the time and a mask of the inputs that clicked, which are numbered from 1."""
    stream = TagStream(str(path), _A1_TICK, lambda: in_order(stream, read()))

    def read() -> Blocks:
        for words, fraction in records_of(path, stream, np.dtype("<u8")):
            words = words << 32 | words >> 32 if legacy else words
            words = words[words & _A1_DUMMY == 0]
            times = (words >> 10).astype(np.int64)
            # Read in the wrong form, the fast half of the counter leads, and the times jump about by hours.
            if 2 * np.count_nonzero(np.abs(np.diff(times)) > int(60 / _A1_TICK)) > len(times):
                other = "s-fifteen" if legacy else "s-fifteen-legacy"
                raise InputError(f"{path}: read in this format, its times are in no order. Try --tag-format {other}")
            masks = np.unpackbits(words.astype(np.uint8)[:, None], axis=1, count=_A1_INPUTS, bitorder="little")
            rows, inputs = np.divmod(np.flatnonzero(masks), _A1_INPUTS)
            yield Tags(times[rows], codes_of(stream, inputs + 1)), fraction

    return stream


def open_swabian(path: Path) -> TagStream:
    stream = TagStream(str(path), PICOSECOND, lambda: in_order(stream, read()))

    def read() -> Blocks:
        done = overflows = missed = 0
        for records, fraction in records_of(path, stream, _SWABIAN):
            kinds = records["type"]
            if kinds.any():
                _refuse_errors(path, kinds, done)
                overflows += int(np.count_nonzero(kinds == _OVERFLOW_START))
                missed += int(records["missed"][kinds == _MISSED].sum())
                overflows = max(overflows, 1)
                records = records[kinds == _TAG]
            done += len(kinds)
            yield Tags(records["time"].astype(np.int64), codes_of(stream, records["channel"].copy())), fraction
        if overflows:
            stream.note(
                warning(
                    f"the tagger's buffer overflowed {overflows:,} times, and reports {missed:,} missed events. "
                    "Count rates read too low, and some gaps too long. Record again at a lower rate",
                    lost=True,
                )
            )
        if falling := sorted(name for name in stream.names if name.startswith("-")):
            stream.note(
                warning(f"channels {listed(falling)} are falling edges, and are read as detectors of their own")
            )

    return stream


def _refuse_errors(path: Path, kinds: np.ndarray, done: int) -> None:
    if (unknown := kinds > _MISSED).any():
        raise InputError(
            f"{path} record {done + unknown.argmax() + 1:,}: type {kinds[unknown][0]} is none that a Swabian dump has. "
            "Check --tag-format"
        )
    if (error := kinds == _ERROR).any():
        raise InputError(
            f"{path} record {done + error.argmax() + 1:,}: the tagger reports an error, so its times cannot be "
            "trusted. Check its clock, and record again"
        )
