"""Histograms that an instrument has made already: of the gaps between clicks, or of arrival times."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from characterize.checks import InputError, factor, quantity
from characterize.datasheets import Arrivals, DetectorSheet, Gaps
from characterize.tables import Reading, Recipe, plain_name, read_sheets

_KINDS = ("gaps", "arrivals")
# Printed times are rounded, so steps that agree to this share of a bin count as even. A missing row doubles one.
_UNEVEN = 0.25
# Where the gaps have fallen to this share of their peak, the longer ones make up under 1% of the time.
_FADED = 1e-3
# A peak is the bins above this share of the highest. It is a spike if it holds a tenth of the counts, in a tenth of
# the time before it.
_FOOT, _SPIKE = 0.01, 0.1
# Double triggers make a spike too, but of about half the gaps at most, and at a small share of the other gaps' time.
_MOST_RINGING, _EARLY = 0.6, 0.05
# Bytes: eight curves of 65,536 bins as text. A larger file is not loaded whole only to find out.
_LARGEST = 2**23


def read_histograms(
    path: Path, recipe: Recipe, kind: str, gate: float | None
) -> Iterator[tuple[DetectorSheet, list[str]]]:
    """Each histogram of the file, with how it was read. Its name is empty where the file gives none."""
    if kind not in _KINDS:
        raise InputError(f"--histogram must be {' or '.join(_KINDS)}, found {kind!r}")
    recipe = _for_histograms(recipe)
    for sheet in read_sheets(path, recipe):
        reading = _with_axis(Reading(path, sheet, recipe))
        if "clicks" not in reading:
            raise InputError(
                f"{sheet.where}: no column holds the histogram's counts. Name it with --column clicks=NAME"
            )
        labels = reading.text("detector")
        seconds = recipe.seconds or sheet.defaults.get("seconds")
        for key, column in reading.columns["clicks"].items():
            counts = reading.raw(column)
            whole = np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts)) & (counts < 2**53)
            reading.refuse(~whole, f"{column.header!r} must hold counts, which are whole and not negative")
            for label in [""] if labels is None else dict.fromkeys(labels):
                rows = np.arange(reading.length) if labels is None else np.flatnonzero(labels == label)
                edges, notes = _edges(reading, rows, kind)
                if not counts[rows].any():
                    raise InputError(f"{sheet.where}: the histogram in {column.header!r} is empty")
                if kind == "gaps" and (spike := _lone_spike(counts[rows], edges)):
                    raise InputError(
                        f"{sheet.where}: {column.header!r} is no histogram of gaps between clicks: it has one narrow "
                        f"peak, at {spike:.4g} s, that does not come again. If it counts the time since a trigger or "
                        "a laser's pulse, give --histogram arrivals"
                    )
                name = f"{label} {key}".strip()
                sheet_of = _sheet(name, counts[rows].astype(np.int64), edges, seconds, kind, gate)
                yield sheet_of, reading.describe() + notes


def stated_kind(path: Path, recipe: Recipe) -> str | None:
    """For a file that was refused as time tags: the histogram that its format says it is. None if it holds none."""
    recipe, sheets = _for_histograms(recipe), []
    with suppress(InputError):
        if path.stat().st_size < _LARGEST:
            sheets = [sheet for sheet in read_sheets(path, recipe) if "clicks" in Reading(path, sheet, recipe)]
    if not all(sheet.histogram for sheet in sheets):
        raise InputError(
            f"{path}: this looks like a histogram, and not like time tags. Say of what, with --histogram gaps or "
            "--histogram arrivals, and give --bin-width unless it lists its times"
        )
    return "arrivals" if sheets else None


def _for_histograms(recipe: Recipe) -> Recipe:
    # To the readers of tables, uniform light says that a bare list of numbers is a histogram.
    return replace(recipe, period=None, uniform_light=True)


def _with_axis(reading: Reading) -> Reading:
    """A column of times is the axis, whatever its name. Left out, a cropped histogram would start at zero."""
    if "delay" in reading or "clicks" not in reading:
        return reading
    sheet, recipe = reading.sheet, reading.recipe
    counts = {column.header for column in reading.columns["clicks"].values()}
    timed: dict[str, str] = {}
    bare: list[str] = []
    for index, header in enumerate(sheet.headers):
        with suppress(InputError):  # What cannot be loaded is no axis.
            column = sheet.load(index)
            if header in counts or np.shape(column.cells) != (reading.length,):
                continue
            unit = column.unit or plain_name(header).rpartition(" ")[2]
            if _is_time(unit):
                # A setting has one value, and perhaps blanks. A bad cell is named when the axis is read.
                if len(set(column.cells)) > 2:
                    timed[header] = unit
            elif (np.diff(values := reading.raw(column)) > 0).all() and values[0] not in (0, 1):
                bare.append(header)
    if len(timed) == 1:
        ((header, unit),) = timed.items()
        named = replace(recipe, columns={**recipe.columns, "delay": header}, units={"delay": unit, **recipe.units})
        return Reading(reading.path, sheet, named)
    if unclear := list(timed) or bare:
        raise InputError(
            f"{sheet.where}: {' or '.join(map(repr, unclear))} may hold the times of the bins. Name their starts with "
            f"--column delay=NAME{'' if timed else ', and give --unit delay=ns or the like'}"
        )
    return reading


def _is_time(unit: str) -> bool:
    with suppress(InputError):
        return factor(unit, "s", "") > 0
    return False


def _lone_spike(counts: np.ndarray, edges: np.ndarray) -> float | None:
    """The time of a spike that gaps cannot have: those that outlast one pulse or gate end in the next, as often."""
    top = int(np.argmax(counts))
    low = np.flatnonzero(counts < _FOOT * counts[top])
    start, stop = low[low < top].max(initial=-1) + 1, low[low > top].min(initial=len(counts))
    earlier, peak, later = counts[:start].sum(), counts[start:stop].sum(), counts[stop:]
    share, time = peak / counts.sum(), float(edges[top : top + 2].mean())
    if share < _SPIKE or edges[stop] - edges[start] > _SPIKE * time:
        return None
    if later.sum() * _SPIKE <= 1:
        # Too few are left to show a repeat. Gaps have their shortest in such a peak.
        return time if earlier > later.sum() + 1 else None
    ringing = share < _MOST_RINGING and time < _EARLY * np.average(edges[stop:-1], weights=later)
    again = later.max() > _SPIKE * counts[top] * later.sum() / (peak + later.sum())
    # Steady light goes on right after a burst of afterpulses, where a laser's click leaves a dead time.
    goes_on = later[: 4 * (stop - start)].mean() > later.mean() and not earlier
    return None if ringing or again or goes_on else time


def _edges(reading: Reading, rows: np.ndarray, kind: str) -> tuple[np.ndarray, list[str]]:
    """In seconds. A listed time is the start of its bin, unless the first is half a bin."""
    where, stated = reading.sheet.where, reading.recipe.bin_width
    if len(rows) < 3:
        raise InputError(f"{where}: a histogram needs at least 3 bins, found {len(rows)}")
    if "delay" in reading:
        times = reading.raw(reading.columns["delay"][""]) * factor(reading.required_unit("delay", "ns"), "s", where)
        reading.refuse(~np.isfinite(times), "the bin has no time")
        times = times[rows]
        steps, cause = np.diff(times), "the bins must be equally wide and in rising order"
        uneven = (steps <= 0) | (abs(steps - np.median(steps)) > _UNEVEN * np.median(steps))
        reading.refuse(np.isin(np.arange(reading.length), rows[1:][uneven]), cause)
        width, start = (times[-1] - times[0]) / len(steps), times[0]
        if stated and abs(quantity(stated, "s", "--bin-width") / width - 1) > 0.01:
            raise InputError(f"{where}: its bins are {width:.6g} s wide, but --bin-width says {stated}. Leave that out")
        start = 0.0 if abs(start / width - 0.5) < _UNEVEN / 2 else start
    elif stated is None:
        raise InputError(
            f'{where}: a histogram without a time axis. Give the width of its bins, as in --bin-width "4 ps", or name '
            "its times with --column delay=NAME"
        )
    else:
        if not (width := quantity(stated, "s", "--bin-width")) > 0:
            raise InputError(f"--bin-width must be positive, found {stated!r}")
        if reading.sheet.numbers is not None:
            steps = np.diff(reading.sheet.numbers[rows])
            after_gap = np.isin(np.arange(reading.length), rows[1:][steps != steps.min()])
            reading.refuse(after_gap, "a row is missing above this one, so its bin is unclear. Add a delay column")
        start = 0.0
    if kind == "gaps" and start < 0:
        raise InputError(f"{where}: a gap cannot be negative, but the first bin starts at {start:.6g} s")
    note = f"a histogram of {kind}, with bins of {width:.6g} s from {start:.6g} s"
    return start + width * np.arange(len(rows) + 1), [note]


def _sheet(
    name: str, counts: np.ndarray, edges: np.ndarray, seconds: float | None, kind: str, gate: float | None
) -> DetectorSheet:
    clicks = int(counts.sum())
    if kind == "arrivals":
        return DetectorSheet(name, clicks, seconds, None, Arrivals.from_histogram(counts, edges))
    gaps = Gaps.from_histogram(counts, edges, gate)
    # The gaps add up to the counting time, unless the histogram ends while they still come.
    if seconds is None and gaps.counts[-1] <= max(_FADED * counts.max(), 1) and gaps.beyond <= _FADED * clicks:
        seconds = float(counts @ (edges[:-1] + edges[1:]) / 2)
    return DetectorSheet(name, clicks, seconds, gaps, None)
