"""Time tags in the columns of a text file, or in arrays."""

from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from characterize.checks import InputError
from characterize.tables import Recipe, Sheet, listed, names_tags

from ._channels import code_of, codes_of
from ._layout import TagLayout, find_layout
from ._order import falls_within_channels, in_order, merged, ordering
from ._pulses import NumberedPulses
from ._stream import Blocks, Tags, TagStream
from ._ticks import Ticks, tag_unit

# A sync is divided by at most about this, so delays after it span no more periods.
_MAX_DIVIDER = 1024
# Where no period is given: that of a 1 kHz laser.
_LONGEST_DELAY = Fraction(1, 1000)
# Where no period is given, tags that span less than this are no recording of clicks.
_SHORTEST_RUN = Fraction(1, 10**6)
# Among delays, every other value falls. Among times only a few do, at a wrap or from a tagger's buffers.
_FALLING_SHARE = 1 / 16
# In a qutools text file these channels are its four marker inputs and its millisecond timer.
_QUTOOLS_MARKERS = range(100, 105)


def open_columns(sheet: Sheet, recipe: Recipe) -> TagStream:
    """The tags are the column ``delay``, beside ``detector``; or ``clicks`` names one array of tags per detector."""
    assert sheet.stream is not None
    layout = find_layout(sheet, recipe)
    arrays, channel = layout.arrays, layout.channel
    wanted = {name: [array, channel] if channel else [array] for name, array in arrays.items()}
    columns = [sheet.stream(each).columns for each in wanted.values()]
    units = {tag_unit(sheet.where, each[0], recipe) for each in columns}
    if len(units) > 1:
        raise InputError(f"{sheet.where}: the tags in {listed(list(arrays.values()))} differ in their unit")
    starts = [block[0] for each in wanted.values() for block, _ in [next(_checked(sheet, each), ([()], 0))]]
    first = np.concatenate([start for start in starts if len(start)] or [np.empty(0, np.int64)])
    ticks = Ticks.of(sheet.where, units.pop(), first, recipe)
    # The reader of text adds to the sheet's notes as it goes.
    stream = TagStream(sheet.where, ticks.tick, notes=sheet.notes, channel_column=channel, metadata=sheet.metadata)
    stream.sync = recipe.sync
    markers = _markers(sheet, layout, recipe)
    readers = [_reader(sheet, stream, ticks, name, each, markers) for name, each in wanted.items()]
    bare = len(sheet.headers) == 1 and not (channel or names_tags(sheet.headers[0]) or "delay" in recipe.columns)
    stream.continuous = not _only_delays(stream, readers, ticks.period, bare=bare)
    used = [column.header for each in columns for column in each]
    if layout.pulse and not stream.continuous:
        pulses = NumberedPulses.of(stream, layout.pulse, recipe)
        readers = [_reader(sheet, stream, ticks, "", [*wanted[""], layout.pulse], markers, pulses)]
        stream.tick, stream.continuous = stream.tick / pulses.finer, True
        used.append(sheet.stream([layout.pulse]).columns[0].header)
    stream.note(f"time tags read from {listed(used)}" + (f", in ticks of {recipe.tick}" if recipe.tick else ""))
    if unused := [header for header in sheet.headers if not any(each.startswith(header) for each in used)]:
        stream.note(f"not used: {listed(unused)}")
    if not stream.continuous:
        stream.note("the tags are delays after a sync, so they do not show the counting time")
        stream.read = lambda: (
            (tags, (index + part) / len(readers)) for index, read in enumerate(readers) for tags, part in read()
        )
    elif channel:
        stream.read = ordering(stream, readers[0])
    elif len(readers) == 1:
        stream.read = lambda: in_order(stream, readers[0]())
    else:
        stream.read = lambda: merged(stream, [in_order(stream, read()) for read in readers])
    return stream


def _markers(sheet: Sheet, layout: TagLayout, recipe: Recipe) -> list[str]:
    """The channels that are no detectors. A file whose start has no other channels is none of qutools."""
    markers = [str(each) for each in _QUTOOLS_MARKERS if str(each) != recipe.sync]
    if recipe.tag_format == "qutools":
        return markers
    if layout.qutools and any(cell.isdecimal() and len(cell) < 3 for cell in sheet[str(layout.channel)].cells):
        return markers
    return []


def _reader(
    sheet: Sheet,
    stream: TagStream,
    ticks: Ticks,
    name: str,
    wanted: list[str],
    markers: list[str],
    pulses: NumberedPulses | None = None,
) -> Callable[[], Blocks]:
    """``wanted`` are the tags, then any channels, then with ``pulses`` the numbers of those."""

    def read() -> Blocks:
        first, left_out = None, 0
        for (values, *others), fraction in _checked(sheet, wanted):
            times = ticks(values)
            first = times if first is None else first
            ticks.require_digits(first, times)
            if pulses:
                times = pulses.times(others.pop(), times)
            if markers and others:
                marker = np.isin(others[0], markers if others[0].dtype.kind == "O" else list(map(int, markers)))
                times, others, left_out = times[~marker], [others[0][~marker]], left_out + int(marker.sum())
            codes = codes_of(stream, others[0]) if others else np.full(len(times), code_of(stream, name), np.int16)
            if pulses:
                pulses.require_rising(Tags(times, codes))
            if len(times):
                yield Tags(times, codes), fraction
        if left_out:
            stream.note(
                f"{left_out:,} markers, not used: channels 100 to 104 are read as those of a qutools tagger. If they "
                "are detectors, give --column delay=1 --column detector=2, and give no --tag-format"
            )
        if first is None and name:
            stream.note(f"{name!r} holds no tags, and is left out")

    return read


def _only_delays(
    stream: TagStream, readers: list[Callable[[], Blocks]], period: Fraction | None, *, bare: bool
) -> bool:
    """Whether the tags count from a sync, as the file's start shows: they do not grow, or all lie in one period."""
    starts = [start for read in readers if (start := next(read(), None))]
    if not starts:
        return False
    low = min(int(tags.times.min()) for tags, _ in starts)
    span = (max(int(tags.times.max()) for tags, _ in starts) - low) * stream.tick
    scattered = any(_scattered(tags) for tags, _ in starts)
    in_one_period = span < (period or _SHORTEST_RUN)
    if bare and (scattered or in_one_period):
        raise InputError(
            f"{stream.where}: its numbers do not grow as time tags do. If they are the counts of a histogram, drop "
            "--period. If they are delays after a sync, give --column delay=1 and --seconds"
        )
    if scattered and span > (period * _MAX_DIVIDER if period else _LONGEST_DELAY):
        raise InputError(
            f"{stream.where}: the tags are in no order, and span {float(span):.3g} s, which is too long for delays "
            "after a sync. If a counter wrapped, save the tags with its overflows added. If shuffled, sort them"
        )
    return scattered or in_one_period


def _scattered(tags: Tags) -> bool:
    times, half = tags.times, len(tags.times) // 2
    far_falls = np.count_nonzero(times[half : 2 * half] < times[:half])
    return bool(far_falls > _FALLING_SHARE * half) and falls_within_channels(tags) > _FALLING_SHARE * len(times)


def _checked(sheet: Sheet, wanted: list[str]) -> Iterator[tuple[list[np.ndarray], float]]:
    assert sheet.stream is not None
    where, stream, done = sheet.where, sheet.stream(wanted), 0
    for block, fraction in stream.blocks:
        if not len(block[0]):
            continue
        if block[0].dtype.kind not in "iufO" or (block[0].dtype.kind == "O" and type(block[0][0]) is not int):
            raise InputError(f"{where}: the time tags in {stream.columns[0].header!r} must be real numbers")
        for column, values in zip(stream.columns, block, strict=True):
            if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
                raise InputError(f"{where}: {column.header} index {done + finite.argmin()} is not a finite number")
        done += len(block[0])
        yield block, fraction
