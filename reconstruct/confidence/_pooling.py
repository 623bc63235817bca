"""One detector's rows, pooled into one efficiency per setting."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy import sparse

from characterize.fits import nodes_of
from characterize.goodness import visits_of
from characterize.model import DRIFT_KNOTS, Counts, drift_shape, row_by_row, stretches, working_values
from reconstruct.tomography import Estimate, fingerprints

# The tables with light, in the order of an estimate's rows.
_LIT = ("timing_scan", "superposition", "probes")


@dataclass(frozen=True, eq=False)
class Pooled:
    """Each array has an entry per setting: first the probes inside the modes, then the timing rows between them.

    Attributes
    ----------
    key : equal for equal settings of other detectors.
    row : the estimate's first row with that probe, or -1 between the modes.
    delay : NaN unless a timing row has this setting.
    value, level : the measured and the fitted efficiency.
    variance, expected : of ``value`` from counting: the larger of those at the two, and that at ``level``.
    click : what one click adds to ``value``.
    repeats : the number of rows, or 1 if any two of them were taken back to back.
    effective, visits : the number of equally long rows that would average a wander as well as all of them do, if the
        light is new for each row, and if rows back to back share theirs.
    spread : the sum of squares of those rows about ``value``, relative to it.
    by_dark, by_dead_time, by_afterpulse : how much too high ``value`` is, per unit by which the true dark rate,
        relative dead time or afterpulse probability exceeds the one that was used.
    blindness : the most dead time that any of the rows has, per live gate without a click or per live second.
    by_drift : a column for each knot of each table: the mean of `drift_shape` over the setting's rows.
    """

    key: np.ndarray
    row: np.ndarray
    delay: np.ndarray
    value: np.ndarray
    level: np.ndarray
    variance: np.ndarray
    expected: np.ndarray
    click: np.ndarray
    repeats: np.ndarray
    effective: np.ndarray
    visits: np.ndarray
    spread: np.ndarray
    by_dark: np.ndarray
    by_dead_time: np.ndarray
    by_afterpulse: np.ndarray
    blindness: np.ndarray
    by_drift: sparse.csr_array

    def __getitem__(self, settings: np.ndarray) -> "Pooled":
        if np.array_equal(settings, np.arange(len(self.key))):
            return self
        return Pooled(*(getattr(self, each.name)[settings] for each in fields(self)))


def pool(estimate: Estimate) -> Pooled:
    probes, train, center = estimate.probes, estimate.fits.pulse_train, estimate.modes.center
    first = np.unique(probes.setting, return_index=True)[1]
    delay, timing = np.full(len(first), np.nan), probes.span("timing_scan")
    if center is not None:
        delay[probes.setting[timing]] = center[probes.design[timing].indices]
    inside = _pooled(estimate.counts, estimate.fit.solution.predicted, probes.setting, _places(estimate, probes.rows))
    parts = [[fingerprints(probes.design[first]), first, delay, *inside]]
    if train is not None and (between := ~np.isin(train.rows, probes.rows["timing_scan"])).any():
        nodes, node = nodes_of(train.delays[between])
        counts = estimate.fits.counts("timing_scan")[train.rows[between]]
        outside = _pooled(counts, train(nodes)[node], node, _places(estimate, {"timing_scan": train.rows[between]}))
        # No fingerprint has so large an imaginary part.
        parts.append([np.round(nodes / train.width, 6) + 1e6j, np.full(len(nodes), -1), nodes, *outside])
    *columns, drifts = map(np.concatenate, zip(*parts, strict=True))
    return Pooled(*columns, by_drift=sparse.csr_array(drifts))  # type: ignore[misc]


class _Place(NamedTuple):
    """Which of the pooled ``rows`` come from one table, and their ``progress`` through it, from 0 to 1."""

    rows: slice
    progress: np.ndarray


def _places(estimate: Estimate, rows: Mapping[str, np.ndarray]) -> list[_Place]:
    """For each table with light, of these ``rows`` in their order."""
    found, start = [], 0
    for kind in _LIT:
        own, table = rows.get(kind, np.zeros(0)), estimate.detector.tables.get(kind, ())
        found.append(_Place(slice(start, start + len(own)), (own / max(len(table) - 1, 1)).astype(np.float32)))
        start += len(own)
    return found


@row_by_row
def _slope(counts: Counts, fitted: np.ndarray) -> np.ndarray:
    return counts.predict(np.clip(fitted, 0, None)).slope


@row_by_row
def _moved(counts: Counts, start: np.ndarray, values: np.ndarray | float) -> np.ndarray:
    return working_values(counts, start)[0] - values


class _Means:
    """Rows averaged by ``setting``. Each click counts alike, which makes a mean as precise as its total of clicks."""

    def __init__(self, counts: Counts, fitted: np.ndarray, setting: np.ndarray) -> None:
        self._setting, self._count = setting, setting.max(initial=-1) + 1
        self.share = _slope(counts, fitted)
        self.click = 1 / self.total(self.share)
        self.share *= self.click[setting]
        first, self.expected, _ = self._step(counts, lambda rows: fitted[rows])
        # A second step, at the setting's own value, so that a poor fit leaves no trace in it.
        self.value, variance, self.by_dark = self._step(counts, lambda rows: first[setting[rows]])
        self.variance, self._first = np.maximum(variance, self.expected), first

    def _step(self, counts: Counts, start: Callable[[slice], np.ndarray]) -> np.ndarray:
        """Each setting's value, its variance and its dark slope, with the count model linearised at ``start``."""
        sums = np.zeros((3, self._count))
        for rows in stretches(len(counts)):
            own, at, share = counts[rows], start(rows), self.share[rows]
            values, variance = working_values(own, at)
            for total, part in zip(sums, (values, share * variance, own.dark_slope(at)), strict=True):
                np.add.at(total, self._setting[rows], share * part)
        return sums

    @property
    def start(self) -> np.ndarray:
        """Where each row was linearised for the ``value``."""
        return self._first[self._setting]

    def total(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros(self._count)
        np.add.at(sums, self._setting, values.astype(float, copy=False))
        return sums

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.total(self.share * values)


def _pooled(counts: Counts, fitted: np.ndarray, setting: np.ndarray, places: list[_Place]) -> list[np.ndarray]:
    means = _Means(counts, fitted, setting)
    level, values = means.mean(fitted), _moved(counts, means.start, 0.0)
    spread = means.total((values - means.value[setting]) ** 2) / np.maximum(np.abs(level), means.click) ** 2

    step = 1e-4
    slopes = [
        -means.mean(_moved(each, means.start, values)) / step if each is not counts else np.zeros(len(level))
        for each in counts.with_more_memory(step)
    ]
    del values
    # Rows that follow each other may have seen the same light, so they say nothing of the wander between settings.
    visit = visits_of(setting)
    revisited = means.total(np.bincount(visit)[visit] > 1) == 0
    averaged = [1 / means.total(means.share * each) for each in (means.share, np.bincount(visit, means.share)[visit])]
    repeats = np.where(revisited, np.bincount(setting), 1), *averaged, spread * revisited
    drifts = [
        np.bincount(setting[rows], means.share[rows] * drift_shape(progress, knot), len(level))
        for rows, progress in places
        for knot in range(DRIFT_KNOTS)
    ]
    slopes += [_blindness(counts, setting, len(level)), np.array(drifts, float).T]
    return [means.value, level, means.variance, means.expected, means.click, *repeats, means.by_dark, *slopes]


def _blindness(counts: Counts, setting: np.ndarray, settings: int) -> np.ndarray:
    found = np.zeros(settings)
    if dead := counts.model.dead:
        # As in `Counts.efficiency`, a saturated row is half a click short.
        quiet = np.maximum(counts.live - counts.clicks, 0.5) if counts.model.gated else counts.live
        np.maximum.at(found, setting, dead * counts.clicks / quiet)
    return found


def pooled_rows(counts: Counts, setting: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Without any fit: `Pooled`'s ``value``, ``variance``, ``click`` and ``by_dark``."""
    start = np.bincount(setting, counts.efficiency() * counts.live) / np.bincount(setting, counts.live)
    means = _Means(counts, start[setting], setting)
    return means.value, means.variance, means.click, means.by_dark
