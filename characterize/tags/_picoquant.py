"""PicoQuant PTU files. T2 records hold times; T3 records hold the number of a sync pulse and the delay after it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from characterize.checks import InputError
from characterize.files import warning
from characterize.tables import BLOCK, Recipe, Sheet, curves_sheet, listed, using_ptufile

from ._channels import code_of, codes_of
from ._durations import stated_resolution
from ._order import in_order
from ._pulses import after_pulses
from ._stream import SYNC, Blocks, Tags, TagStream

SIGNATURE = b"PQTTTR"
# In every record type, a photon at time 0. Decoded after a block, its time is the sum of the block's overflows.
_PROBE = np.array([1 << 28], np.uint32)
_PICOHARP_T2 = 0x00010203
# A T3 record's delay has at most 15 bits.
_T3_BINS = 2**15
# The header's time is in whole milliseconds, and the last record comes a little before the end.
_TIME_TOLERANCE, _TIME_STEP = 0.05, 1e-3


def open_ptu(path: Path, recipe: Recipe) -> TagStream:
    notes: list[str] = []
    with using_ptufile(path, notes) as ptufile, ptufile.PtuFile(path) as file:
        t3, count = file.is_t3, file.global_resolution
        tick = stated_resolution(file.tcspc_resolution if t3 else count, str(path))
        # A PicoHarp's sync is an input like the other.
        flags_sync = file.tags["TTResultFormat_TTTRRecType"] != _PICOHARP_T2
    stream = TagStream(str(path), tick, notes=notes)
    named = f"ch{recipe.sync}" if (recipe.sync or "").isdecimal() else recipe.sync
    own_sync = named in (None, SYNC)

    def read() -> Blocks:
        for raw, records, fraction in _records(path, stream):
            photon = records["channel"] >= 0
            if not photon.all():
                raw, records = raw[photon], records[photon]
            times = records["time"].astype(np.int64)
            if t3:
                tags = Tags(times, codes_of(stream, records["channel"], "ch"))
                yield after_pulses(stream, tags, records["dtime"], count, with_sync=own_sync), fraction
                continue
            # ptufile gives sync events channel 0, like the first input's photons.
            if not flags_sync or not (sync := raw >> 25 == 64).any():
                yield Tags(times, codes_of(stream, records["channel"], "ch")), fraction
                continue
            codes = np.full(len(times), code_of(stream, SYNC) if own_sync else 0, np.int16)
            codes[~sync] = codes_of(stream, records["channel"][~sync], "ch")
            yield (Tags(times, codes) if own_sync else Tags(times[~sync], codes[~sync])), fraction

    def checked() -> Blocks:
        for block in in_order(stream, read()):
            if SYNC in stream.names and stream.sync is None:
                raise InputError(f"{path}: the sync starts long after the first clicks, so those have no delay from it")
            yield block
        inputs = [int(name[2:]) for name in stream.names if name != SYNC]
        if empty := [f"ch{index}" for index in range(max(inputs, default=0)) if index not in inputs]:
            stream.note(f"inputs without a click, left out: {listed(empty)}")

    next((tags for tags, _ in read() if len(tags.times)), None)
    stream.read, stream.sync = checked, named or (SYNC if SYNC in stream.names else None)
    return stream


def t3_histogram(path: Path) -> Sheet | None:
    """The delays of a T3 file, in the instrument's own bins. None for a T2 file."""
    notes: list[str] = []
    with using_ptufile(path, notes) as ptufile, ptufile.PtuFile(path) as file:
        if not file.is_t3:
            return None
        stream = TagStream(str(path), stated_resolution(file.tcspc_resolution, str(path)), notes=notes)
    counts: dict[int, np.ndarray] = {}
    for _, records, _ in _records(path, stream):
        channels = records["channel"]
        for channel in np.flatnonzero(np.bincount(channels[channels >= 0])).tolist():
            found = np.bincount(records["dtime"][channels == channel], minlength=_T3_BINS)
            counts[channel] = counts.get(channel, 0) + found
    bins = max((int(np.flatnonzero(row)[-1]) + 1 for row in counts.values()), default=0)
    curves = {f"ch{index}": counts.get(index, np.zeros(bins))[:bins] for index in range(max(counts, default=-1) + 1)}
    sheet = curves_sheet(path, curves, float(stream.tick * 10**12), stream.duration)
    sheet.notes += stream.notes
    return sheet


def _records(path: Path, stream: TagStream) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """All records of the file, raw and decoded, block by block. ptufile itself stops at the header's count."""
    with using_ptufile(path, []) as ptufile, ptufile.PtuFile(path) as file, path.open("rb") as data:
        claimed, present, spare = _sizes(file, path)
        overflows = found = markers = last = 0
        data.seek(file.record_offset)
        for start in range(0, present, BLOCK):
            raw = np.frombuffer(data.read(4 * min(BLOCK, present - start)), "<u4")
            if start + len(raw) > claimed > 0:
                # Zeros that pad a file would decode as clicks on the first input.
                raw = raw[: max(claimed - start, len(np.trim_zeros(raw, "b")))]
            records = file.decode_records(np.concatenate([raw, _PROBE]))
            records["time"] += overflows
            overflows, found = int(records["time"][-1]), found + len(raw)
            markers += int(np.count_nonzero(records["marker"]))
            last = int(records["time"][:-1].max(initial=last))
            yield raw, records[:-1], min((start + BLOCK) / present, 1.0)
        _set_duration(stream, last * file.global_resolution, file.tags.get("TTResult_StopAfter", 0) / 1e3)
    if found > claimed:
        stream.note(
            warning(
                f"the header lists {claimed:,} records, but the file holds {found:,}, as when a measurement was "
                "not closed. All were read"
            )
        )
    if spare := spare + 4 * (present - found):
        stream.note(f"{spare:,} bytes at the end are padding or part of a record, and were left out")
    if markers:
        stream.note(f"{markers:,} markers, not used")


def _sizes(file: Any, path: Path) -> tuple[int, int, int]:
    """The records that the header lists, those that are there, and the bytes left over."""
    claimed = max(int(file.tags.get("TTResult_NumberOfRecords", 0)), 0)
    present, spare = divmod(path.stat().st_size - file.record_offset, 4)
    if claimed > present or not present:
        raise InputError(f"{path}: the file is truncated: its header lists {claimed:,} records, and it has {present:,}")
    if file.tags["TTResultFormat_BitsPerRecord"] not in (0, 32):
        raise InputError(f"{path}: its records are not 32 bits long")
    return claimed, present, spare


def _set_duration(stream: TagStream, recorded: float, stated: float) -> None:
    stream.duration = recorded or stated or None
    if recorded and stated > 0 and abs(recorded - stated) > _TIME_TOLERANCE * stated + _TIME_STEP:
        stream.note(
            warning(
                f"the header gives a counting time of {stated:.4g} s, but the records span {recorded:.3g} s. "
                "The counting time is taken from the records. Check that the file is complete"
            )
        )
