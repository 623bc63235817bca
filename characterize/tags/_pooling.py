"""The counts of several files as one datasheet.

Runs at rates r (1 ± d) look like flickering light when they are added: they feign afterpulses of about d². So counts
are added only where the rates agree, and else the file with the most clicks stands alone.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from characterize.datasheets import Coincidences, Datasheet, DetectorSheet, Figure, Gaps
from characterize.files import warning, warnings_in
from detcal_findings import of_datasheets

T = TypeVar("T")
# Rates this far apart feign afterpulses of 1e-4. So do those that differ by counting noise, less than it shows.
_SAME_RATE, _NOISE = 0.02, 4
# A tagger's clock drifts against the gates by far less between two files.
_SAME_BINS = 1e-4
_UNLIKE = "their count rates, clocks or bins differ"
_OTHER_TIMES = "their pulses may come at other times"


def pooled(parts: Sequence[Datasheet]) -> Datasheet:
    """Each of ``parts`` is of one file."""
    sheets, pairs = defaultdict[str, list[tuple[str, DetectorSheet]]](list), defaultdict[frozenset[str], list](list)
    notes = []
    for part in parts:
        ((file, _),) = part.inputs
        notes += [_about(file, note) for note in part.notes]
        for name, sheet in part.detectors.items():
            sheets[name].append((file, sheet))
        for each in part.coincidences:
            pairs[frozenset((each.first, each.second))].append((file, each))
    detectors = {name: _detector(found, notes) for name, found in sheets.items()}
    coincidences = tuple(
        _added(
            sorted(found, key=lambda each: -each[1].first_clicks),
            _add_coincidences,
            f"the cross-talk of {' and '.join(sorted(pair))}",
            notes,
        )
        for pair, found in pairs.items()
    )
    inputs, simulated = tuple(part.inputs[0] for part in parts), any(part.simulated for part in parts)
    return Datasheet(detectors, coincidences, inputs, tuple(notes), simulated=simulated)


def _about(file: str, note: str) -> str:
    warned = warnings_in([note])
    return warning(f"{file}: {warned[0]}") if warned else f"{file}: {note}"


def _added(found: Sequence[tuple[str, T]], add: Callable[[T, T], T | None], what: str, notes: list[str]) -> T:
    """The sum of all, or else the first."""
    (file, first), *others = found
    total = first
    for _, other in others:
        if (added := add(total, other)) is None:
            notes.append(warning(of_datasheets.not_added(what, _UNLIKE, file)))
            return first
        total = added
    return total


def _detector(found: list[tuple[str, DetectorSheet]], notes: list[str]) -> DetectorSheet:
    found = sorted(found, key=lambda each: -each[1].clicks)
    name = found[0][1].name
    if len(found) == 1:
        return found[0][1]
    notes.append(of_datasheets.added_up(name, len(found)))
    total = _added(found, _add_sheets, f"the count rate, dead time and afterpulses of {name}", notes)
    # A pulse's place in the period is another in each file, so that their sum would be too wide.
    timed = [(file, sheet) for file, sheet in found if isinstance(sheet.jitter, Figure)]
    if timed:
        notes.append(of_datasheets.not_added(f"the jitter of {name}", _OTHER_TIMES, timed[0][0]))
    # So is the stretch that counts as lit.
    file, largest = found[0]
    if largest.between:
        notes.append(of_datasheets.not_added(f"the clicks of {name} between the pulses", _OTHER_TIMES, file))
    return replace(total, arrivals=(timed or found)[0][1].arrivals, between=largest.between, waits=largest.waits)


def _add_sheets(a: DetectorSheet, b: DetectorSheet) -> DetectorSheet | None:
    seconds, gaps = a.seconds + b.seconds if a.seconds and b.seconds else None, None
    if a.gaps is not None or b.gaps is not None:
        r, s = a.count_rate, b.count_rate
        if not (a.gaps and b.gaps and isinstance(r, Figure) and isinstance(s, Figure)):
            return None
        if abs(r.value - s.value) > max(_SAME_RATE * r.value, _NOISE * np.hypot(r.error, s.error)):
            return None
        if (gaps := _add_gaps(a.gaps, b.gaps)) is None:
            return None
    return DetectorSheet(a.name, a.clicks + b.clicks, seconds, gaps, None)


def _add_gaps(a: Gaps, b: Gaps) -> Gaps | None:
    fine = _add_histograms(a.counts, a.edges, b.counts, b.edges)
    if fine is None or bool(a.gate) != bool(b.gate) or ((a.beyond or b.beyond) and len(a.counts) != len(b.counts)):
        return None
    total = replace(a, counts=fine[0], edges=fine[1], beyond=a.beyond + b.beyond)
    if a.period is None and b.period is None:
        return total
    if a.period_counts is None or a.period_edges is None or b.period_counts is None or b.period_edges is None:
        return None
    coarse = _add_histograms(a.period_counts, a.period_edges, b.period_counts, b.period_edges)
    return coarse and replace(total, period_counts=coarse[0], period_edges=coarse[1])


def _add_histograms(
    counts: np.ndarray, edges: np.ndarray, other_counts: np.ndarray, other_edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Each ends at its longest gap, so the bins of one must be the first of the other."""
    if len(counts) < len(other_counts):
        return _add_histograms(other_counts, other_edges, counts, edges)
    if not np.allclose(edges[: len(other_edges)], other_edges, rtol=_SAME_BINS, atol=0):
        return None
    return counts + np.pad(other_counts, (0, len(counts) - len(other_counts))), edges


def _add_coincidences(a: Coincidences, b: Coincidences) -> Coincidences | None:
    if a.counts.shape != b.counts.shape or abs(a.step / b.step - 1) > _SAME_BINS:
        return None
    # Which channel is the first depends on the file.
    turn = 1 if a.first == b.first else -1
    first, second = (b.first_clicks, b.second_clicks)[::turn]
    counts = a.counts + b.counts[::turn]
    return replace(a, counts=counts, first_clicks=a.first_clicks + first, second_clicks=a.second_clicks + second)
