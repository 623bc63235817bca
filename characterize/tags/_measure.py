"""Files of time tags, or histograms of them, to the counts of a datasheet."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from statistics import median_low
from threading import Event

import numpy as np

from characterize.checks import InputError, quantity, require_positive
from characterize.datasheets import Datasheet, DetectorSheet, Gaps
from characterize.files import plain, require_file, warning
from characterize.tables import Recipe, refusing_damage
from detcal_findings import of_datasheets

from ._between_pulses import count_between
from ._clock import true_period
from ._coincidences import CoincidenceCounter
from ._dark import with_dark
from ._formats import open_tags
from ._gaps import GapCounter
from ._jitter import count_arrivals
from ._pooling import pooled
from ._saved_histograms import read_histograms, stated_kind
from ._stream import Tags, TagStream
from ._waits import WaitCounter

Progress = Callable[[float], None]
# Every pair of detectors has a histogram of coincidences. For this many they take 32 MB.
_MOST_DETECTORS = 64
# The detectors of a passive receiver.
_RECEIVER = 4
# The share of the progress bar for the first pass through a file that will probably need no other.
_UNTIMED = 0.9


def measure_datasheet(
    paths: Sequence[Path],
    recipe: Recipe,
    progress: Progress | None = None,
    histogram: str | None = None,
    dark: Path | None = None,
) -> Datasheet:
    """Detectors of the same name in several files are one. ``histogram`` is "gaps" or "arrivals" if the files are.

    ``dark`` is a file of the same kind, of the same detectors without light.
    """
    files = [*paths, dark] if dark else paths
    recipe.require_matches(files)
    sizes = np.cumsum([0, *(require_file(path).stat().st_size for path in files)])
    told = progress or (lambda _: None)
    parts = []
    for index, path in enumerate(files):
        own, tell = recipe.for_file(path), _part(told, *sizes[index : index + 2] / sizes[-1])
        require_positive(seconds=own.seconds)
        with _hashing(path) as digest:
            if histogram:
                found = _of_histograms(path, own, histogram)
            elif index < len(paths):
                found = _of_tags(path, own, tell, between=dark is not None)
            else:
                found = _of_dark_tags(path, own, tell)
            parts.append(replace(_named(found, path, own), inputs=((plain(path.name), digest()),)))
    _require_distinct(paths, parts[: len(paths)], recipe)
    told(1.0)
    return with_dark(pooled(parts[:-1]), pooled(parts[-1:]), dark) if dark else pooled(parts)


@contextmanager
def _hashing(path: Path) -> Iterator[Callable[[], str]]:
    """The file's SHA-256, on a thread beside the counting. A refusal or an interrupt does not wait for it."""
    stop = Event()

    def digest() -> str:
        found = hashlib.sha256()
        with refusing_damage(path), path.open("rb") as file:
            while not stop.is_set() and (piece := file.read(2**22)):
                found.update(piece)
        return found.hexdigest()

    with ThreadPoolExecutor(1) as beside:
        try:
            yield beside.submit(digest).result
        finally:
            stop.set()


def _part(progress: Progress, start: float, end: float) -> Progress:
    """For one stretch of the work. It waits, rather than run back, if a file has to be read again."""
    reached = 0.0

    def tell(fraction: float) -> None:
        nonlocal reached
        reached = max(reached, fraction)
        progress(float(start + (end - start) * reached))

    return tell


def _gate(recipe: Recipe) -> float | None:
    return None if recipe.gate_rate is None else 1 / _positive(recipe.gate_rate, "Hz", "--gate-rate")


def _period(recipe: Recipe) -> float | None:
    return None if recipe.period is None else _positive(recipe.period, "s", "--period")


def _positive(text: str, unit: str, flag: str) -> float:
    if not (value := quantity(text, unit, flag, bare=unit == "Hz")) > 0:
        raise InputError(f"{flag} must be positive, found {text!r}")
    return value


def _of_histograms(path: Path, recipe: Recipe, kind: str) -> Datasheet:
    found = list(read_histograms(path, recipe, kind, _gate(recipe)))
    if len(sheets := {sheet.name: sheet for sheet, _ in found}) < len(found):
        raise InputError(f"{path}: several of its sheets hold a histogram of the same name. Choose one with --sheet")
    period = _period(recipe)
    sheets = {
        name: replace(s, arrivals=s.arrivals and replace(s.arrivals, period=period)) for name, s in sheets.items()
    }
    return Datasheet(sheets, notes=tuple(dict.fromkeys(note for _, notes in found for note in notes)))


def _of_dark_tags(path: Path, recipe: Recipe, progress: Progress) -> Datasheet:
    """The laser's clock may be missing, and is else one more channel. The run has a length of its own."""
    stream = open_tags(path, replace(recipe, sync=None))
    gate = _gate(recipe)
    if gate and stream.continuous:
        gate = true_period(stream, gate) or gate
    stream.sync = None
    return replace(_count(stream, gate, None, None, progress), notes=tuple(stream.notes))


def _of_tags(path: Path, recipe: Recipe, progress: Progress, between: bool) -> Datasheet:
    if recipe.bin_width is not None:
        raise InputError(
            f"{path}: a datasheet chooses its own bins for time tags, so leave out --bin-width. If the file is a "
            "histogram, give --histogram gaps or --histogram arrivals"
        )
    gate = _gate(recipe)
    period = _period(recipe) or gate
    try:
        stream = open_tags(path, recipe)
    except InputError:
        if _lacks_only_tick(path, recipe) or (kind := stated_kind(path, recipe)) is None:
            raise
        return _of_histograms(path, recipe, kind)
    if gate and stream.continuous:
        if (true := true_period(stream, gate)) is None:
            stream.note(warning(of_datasheets.no_gate(str(recipe.gate_rate))))
        gate = true or gate
    # Arrival times take a pass of their own, and so do the clicks between the pulses.
    share = 1 / (2 + between) if period or stream.sync is not None else _UNTIMED
    found = _count(stream, gate, period, recipe.seconds, _part(progress, 0, share))
    sheets, clock = dict(found.detectors), None
    near = period if period or stream.sync is not None else _period_of_gaps(found)
    if near or stream.sync is not None:
        try:
            clock, arrivals = count_arrivals(stream, near, _part(progress, share, min(2 * share, 1)))
        except InputError as error:
            # The file was read once already, so it is the clock that fails, and the other figures stand.
            stream.note(warning(of_datasheets.no_timing(str(error).removeprefix(f"{stream.where}: "))))
    if clock:
        stream.note(of_datasheets.folded(float(clock.period * stream.tick), period))
        sheets = {name: replace(sheet, arrivals=arrivals.get(name)) for name, sheet in sheets.items()}
    if between and clock and stream.continuous:
        unlit = count_between(clock, sheets, _part(progress, min(2 * share, 1), 1))
        sheets = {name: replace(sheet, between=unlit.get(name)) for name, sheet in sheets.items()}
    elif between and stream.continuous:
        stream.note(warning(of_datasheets.not_between_pulses(of_datasheets.no_pulses_given())))
    if simulated := stream.metadata.get("note") == "simulated":
        stream.note(of_datasheets.simulated())
    return Datasheet(sheets, found.coincidences, notes=tuple(stream.notes), simulated=simulated)


def _period_of_gaps(found: Datasheet) -> float | None:
    """That of the pulses which the gaps of a whole receiver show. Its timing needs the arrival times."""
    periods = [sheet.gaps.period for sheet in found.detectors.values() if sheet.gaps and sheet.gaps.period]
    return median_low(periods) if len(periods) >= _RECEIVER else None


def _lacks_only_tick(path: Path, recipe: Recipe) -> bool:
    """Whether a file that was refused reads as a recording once it has a tick. A histogram's axis has even steps."""
    if recipe.tick is None:
        with suppress(InputError):
            stream = open_tags(path, replace(recipe, tick="1 ns"))
            for tags in stream.blocks():
                steps = np.diff(tags.times)
                return stream.continuous and len(steps) > 1 and bool(np.ptp(steps) > np.median(steps))
    return False


def _count(
    stream: TagStream, gate: float | None, period: float | None, seconds: float | None, progress: Progress
) -> Datasheet:
    """One pass for the clicks, their gaps and their coincidences."""
    tick, clicks = float(stream.tick), Counter[int]()
    gaps, coincidences = dict[int, GapCounter](), CoincidenceCounter(tick, gate)
    waits, in_pulses = dict[int, WaitCounter](), dict[int, GapCounter]()
    gates = round(period / gate) if gate and period else 1
    first = last = None
    for tags in stream.blocks(progress):
        first, last = int(tags.times[0]) if first is None else first, int(tags.times[-1])
        if stream.sync in stream.names:
            kept = np.flatnonzero(tags.codes != stream.names.index(stream.sync))
            tags = Tags(tags.times.take(kept), tags.codes.take(kept))
        if len(stream.names) - (stream.sync is not None) > _MOST_DETECTORS:
            raise InputError(
                f"{stream.where}: over a datasheet's limit of {_MOST_DETECTORS} detectors. Check --column detector=NAME"
            )
        for code, times in _by_channel(tags):
            clicks[code] += len(times)
            if stream.continuous:
                if code not in gaps:
                    gaps[code], waits[code] = GapCounter(tick, gate), WaitCounter(code, tick)
                gaps[code].add(times)
                waits[code].add(tags, times)
            if stream.continuous and gate and gates > 1:
                if code not in in_pulses:
                    in_pulses[code] = GapCounter(tick, gates * gate)
                in_pulses[code].add(times)
        if stream.continuous:
            coincidences.add(tags)
    if not clicks:
        raise InputError(f"{stream.where}: holds the tags of its sync channel, but no clicks")
    if not stream.continuous:
        stream.note(of_datasheets.only_delays())
    spanned = ((last or 0) - (first or 0)) * tick if stream.continuous else None
    seconds, names = seconds or stream.seconds or spanned or None, stream.names
    # By length first, so that channel 10 follows channel 9.
    order = sorted(clicks, key=lambda code: (len(names[code]), names[code]))
    sheets = [DetectorSheet(names[c], clicks[c], seconds, None, None) for c in order]
    if gaps:
        sheets = [
            replace(s, gaps=_gaps(gaps[c], in_pulses.get(c)), waits=waits[c].result())
            for s, c in zip(sheets, order, strict=True)
        ]
    return Datasheet({sheet.name: sheet for sheet in sheets}, coincidences.result(names))


def _gaps(counter: GapCounter, in_pulses: GapCounter | None) -> Gaps:
    """Where only some gates are lit, the hazard is steady only from pulse to pulse."""
    if in_pulses is None:
        return counter.result()
    coarse = in_pulses.result()
    return replace(counter.result(), period=coarse.gate, period_counts=coarse.counts, period_edges=coarse.edges)


def _by_channel(tags: Tags) -> Iterator[tuple[int, np.ndarray]]:
    if not len(tags.codes):
        return
    for code in range(int(tags.codes.min()), int(tags.codes.max()) + 1):
        # Indexing with the mask itself takes several times as long where the channels alternate at random.
        if len(times := tags.times.take(np.flatnonzero(tags.codes == code))):
            yield code, times


def _named(found: Datasheet, path: Path, recipe: Recipe) -> Datasheet:
    """A stated name replaces that of a file's only detector, and goes before those of several."""
    stated = recipe.detector or ""
    for key, value in (("{stem}", path.stem), ("{folder}", path.absolute().parent.name)):
        stated = stated.replace(key, plain(value))

    def name(channel: str) -> str:
        return stated if stated and len(found.detectors) == 1 else f"{stated} {channel}".strip() or plain(path.stem)

    return replace(
        found,
        detectors={name(channel): replace(sheet, name=name(channel)) for channel, sheet in found.detectors.items()},
        coincidences=tuple(replace(c, first=name(c.first), second=name(c.second)) for c in found.coincidences),
    )


def _require_distinct(paths: Sequence[Path], parts: Sequence[Datasheet], recipe: Recipe) -> None:
    """Clicks that count twice would shrink the errors. Files that only share a name may hold different detectors."""
    by_digest, by_stem = dict[str, int](), dict[str, int]()
    for index, (path, part) in enumerate(zip(paths, parts, strict=True)):
        if (other := by_digest.setdefault(part.inputs[0][1], index)) != index:
            raise InputError(f"{path}: holds the same data as {paths[other]}. Give it once")
        named_by_stem = path.stem in part.detectors and recipe.for_file(path).detector in (None, "{stem}")
        if named_by_stem and (other := by_stem.setdefault(path.stem, index)) != index:
            raise InputError(
                f"{path}: its detector would get the same name as that of {paths[other]}. Tell them apart with "
                '--detector "{folder}", or join them with --detector NAME'
            )
