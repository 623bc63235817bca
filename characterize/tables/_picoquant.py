"""PicoQuant arrival-time histograms: PTU files in T2 and T3 mode, PHU files, and the ASCII export."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from characterize.checks import InputError

from ._fold import Fold
from ._recipe import Recipe
from ._sheet import BLOCK, Column, Sheet, listed, require_size
from ._tags import histogram_sheet, not_time_tags

# In every record type, a photon at time 0. Decoded after a block, its time is the sum of the block's overflows.
_PROBE = np.array([1 << 28], np.uint32)
_PICOHARP_T2 = 0x00010203
# A T3 record's delay has at most 15 bits.
_T3_BINS = 2**15


def read_binary(path: Path, time_tagged: bool, recipe: Recipe) -> Sheet:
    try:
        import ptufile
    except ImportError:
        raise InputError(f"{path}: PicoQuant files need ptufile. Install detcal with its extra: .[picoquant]") from None
    if recipe.period is not None and not time_tagged:
        raise not_time_tags(str(path))
    with _tag_complaints() as complaints:
        sheet = _time_tags(ptufile, path, recipe) if time_tagged else _histograms(ptufile, path)
    sheet.notes += [f"ptufile remarks: {complaint}" for complaint in complaints[:3]]
    return sheet


def _time_tags(ptufile: Any, path: Path, recipe: Recipe) -> Sheet:
    notes: list[str] = []
    with ptufile.PtuFile(path) as file:
        if file.is_t3 and recipe.period is not None:
            raise not_time_tags(f"{path} (T3 mode)")
        blocks = _records(file, path, notes)
        sheet = _t3(file, path, blocks) if file.is_t3 else _t2(file, path, blocks, recipe, notes)
    sheet.notes += notes
    return sheet


def _records(file: Any, path: Path, notes: list[str]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """All records of the file, raw and decoded, block by block. ptufile itself stops at the header's count."""
    claimed = max(int(file.tags.get("TTResult_NumberOfRecords", 0)), 0)
    present, spare = divmod(path.stat().st_size - file.record_offset, 4)
    if claimed > present or not present:
        raise InputError(f"{path}: the file is truncated: its header lists {claimed:,} records, and it has {present:,}")
    if file.tags["TTResultFormat_BitsPerRecord"] not in (0, 32):
        raise InputError(f"{path}: its records are not 32 bits long")
    overflows = found = markers = 0
    with path.open("rb") as stream:
        stream.seek(file.record_offset)
        for start in range(0, present, BLOCK):
            raw = np.frombuffer(stream.read(4 * min(BLOCK, present - start)), "<u4")
            if start + len(raw) > claimed > 0:
                # Zeros that pad a file would decode as clicks on the first input.
                raw = raw[: max(claimed - start, len(np.trim_zeros(raw, "b")))]
            records = file.decode_records(np.concatenate([raw, _PROBE]))
            records["time"] += overflows
            overflows, found = int(records["time"][-1]), found + len(raw)
            markers += int(np.count_nonzero(records["marker"]))
            yield raw, records[:-1]
    if found > claimed:
        notes.append(
            f"warning: the header lists {claimed:,} records, but the file holds {found:,}, as when a measurement was "
            "not closed. All were read"
        )
    if spare := spare + 4 * (present - found):
        notes.append(f"{spare:,} bytes at the end are padding or part of a record, and were left out")
    if markers:
        notes.append(f"{markers:,} markers, not used")


def _t3(file: Any, path: Path, blocks: Iterator[tuple[np.ndarray, np.ndarray]]) -> Sheet:
    counts: dict[int, np.ndarray] = {}
    last = 0
    for _, records in blocks:
        channels, last = records["channel"], int(records["time"].max(initial=last))
        for channel in np.unique(channels[channels >= 0]).tolist():
            found = np.bincount(records["dtime"][channels == channel], minlength=_T3_BINS)
            counts[channel] = counts.get(channel, 0) + found
    bins = max((int(np.flatnonzero(row)[-1]) + 1 for row in counts.values()), default=0)
    curves = {f"ch{index}": counts.get(index, np.zeros(bins))[:bins] for index in range(max(counts, default=-1) + 1)}
    seconds = last * file.global_resolution or file.tags.get("TTResult_StopAfter", 0) / 1e3
    return _sheet(path, curves, file.tcspc_resolution * 1e12, seconds)


def _t2(
    file: Any, path: Path, blocks: Iterator[tuple[np.ndarray, np.ndarray]], recipe: Recipe, notes: list[str]
) -> Sheet:
    fold = Fold.of(f"{path}", recipe)
    if not 0 < file.global_resolution < 1:
        raise InputError(f"{path}: its header gives no usable resolution for the time tags")
    # The resolution may have passed through single precision.
    tick = Fraction(f"{file.global_resolution:.7g}")
    picoharp = file.tags["TTResultFormat_TTTRRecType"] == _PICOHARP_T2
    syncs, count, last = np.empty(0, np.int64), 0, 0
    for raw, records in blocks:
        times, channels = records["time"].astype(np.int64), records["channel"]
        # ptufile gives sync events channel 0, like the first input's photons. A PicoHarp's sync is an input.
        sync = (raw >> 25 == 64) & (not picoharp)
        if sync.any() and fold.counts and not count:
            raise InputError(f"{path}: the sync starts long after the first clicks, so those have no delay from it")
        syncs, count = np.sort(np.concatenate([syncs[-1:], times[sync]])), count + int(sync.sum())
        photon, last = (channels >= 0) & ~sync, int(times.max(initial=last))
        times, channels = times[photon], channels[photon]
        if count:
            times -= syncs[np.maximum(np.searchsorted(syncs, times, "right") - 1, 0)]
        inputs, codes = np.unique(channels, return_inverse=True)
        fold.add(times, tick, [f"ch{index}" for index in inputs], codes)
    sheet = histogram_sheet(fold, recipe)
    sheet.defaults = {"seconds": float(last * tick)} if last else {}
    highest = max(int(name[2:]) for name in fold.counts)
    notes += _empty_note([f"ch{index}" for index in range(highest) if f"ch{index}" not in fold.counts])
    notes += [f"delays count from the latest of {count:,} sync events"] * bool(count)
    return sheet


def _empty_note(names: list[str]) -> list[str]:
    return [f"inputs without a click, left out: {listed(names)}"] * bool(names)


def _histograms(ptufile: Any, path: Path) -> Sheet:
    with ptufile.PhuFile(path) as file:
        bins = np.atleast_1d(file.tags["HistResDscr_HistogramBins"])
        ends = np.atleast_1d(file.tags["HistResDscr_DataOffset"]) + 4 * bins
        if bins.min() <= 0 or ends.max() > path.stat().st_size:
            raise InputError(f"{path}: the file is truncated: its curves reach past its end")
        curves = {f"curve{index}": counts for index, counts in enumerate(file.histograms())}
        widths = set(np.atleast_1d(file.tags["HistResDscr_MDescResolution"]).tolist())
        times = set(np.atleast_1d(file.tags.get("HistResDscr_MDescStopAfter", [])).tolist())
    if len(widths) > 1 or len(set(bins.tolist())) > 1 or len(times) > 1:
        raise InputError(f"{path}: its curves differ in bin width, length or counting time. Save them separately")
    return _sheet(path, curves, widths.pop() * 1e12, times.pop() / 1e3 if times else None)


def is_ascii_export(text: str) -> bool:
    return bool(re.search(r"(?im)^\W*#ns/(bin|channel)", text[:5000]))


def read_ascii_export(path: Path, text: str) -> Sheet:
    """Lines that start with # name the values under them. The last block holds one curve per column."""
    require_size(str(path), text.count("\n"), 1)
    blocks: dict[str, list[tuple[int, list[str]]]] = {}
    block: list[tuple[int, list[str]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("#"):
            block = blocks.setdefault(line[1:].strip().lower().replace("ns/channel", "ns/bin"), [])
        elif line.strip():
            block.append((number, line.replace(",", ".").split()))

    def values(label: str, columns: int | None = None) -> np.ndarray:
        if not blocks.get(label):
            raise InputError(f"{path}: the block #{label} is missing or empty")
        for number, cells in blocks[label]:
            if len(cells) != (columns or len(cells)) or not all(re.fullmatch(r"\d{1,18}(\.\d*)?", c) for c in cells):
                raise InputError(f"{path} line {number}: expected {columns or 'only'} numbers under #{label}")
        return np.array([cells for _, cells in blocks[label]][: None if columns else 1], dtype=float)

    widths = values("ns/bin")[0]
    counts = values("counts", len(widths))
    if "channels per curve" in blocks and len(counts) != (claimed := values("channels per curve")[0, 0]):
        raise InputError(
            f"{path}: the file is truncated or damaged: {len(counts):,} bins, and its header lists {claimed:,.0f}"
        )
    if np.ptp(widths):
        raise InputError(f"{path}: its curves differ in bin width. Export them separately")
    return _sheet(path, {f"curve{index}": column for index, column in enumerate(counts.T)}, widths[0] * 1e3, None)


def _sheet(path: Path, curves: Mapping[str, np.ndarray], bin_ps: float, seconds: float | None) -> Sheet:
    if not curves or not 0 < bin_ps < 1e15:
        raise InputError(f"{path}: holds no histogram with a usable bin width")
    empty = [name for name, counts in curves.items() if not counts.any()]
    if len(empty) < len(curves):
        curves = {name: counts for name, counts in curves.items() if name not in empty}
    # Bin widths are stored in single precision.
    delay = Column("delay (ps)", np.arange(len(next(iter(curves.values())))) * float(f"{bin_ps:.7g}"))
    columns = [delay] + [Column(f"clicks {name}", counts) for name, counts in curves.items()]
    notes = [f"histogram with {bin_ps:.7g} ps bins", *_empty_note(empty)]
    defaults = {"seconds": float(seconds)} if seconds else {}
    headers = [column.header for column in columns]
    return Sheet(
        str(path), headers, columns.__getitem__, row_word="bin", histogram=True, defaults=defaults, notes=notes
    )


@contextmanager
def _tag_complaints() -> Iterator[list[str]]:
    """ptufile logs harmless oddities, such as tags out of order. They belong in the import's notes."""
    complaints: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        complaints.append(record.getMessage().split(" @ ")[0])
        return False

    logging.getLogger("ptufile").addFilter(keep)
    try:
        yield complaints
    finally:
        logging.getLogger("ptufile").removeFilter(keep)
