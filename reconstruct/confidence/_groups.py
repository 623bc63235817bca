"""Detectors that saw the same settings, so that what they share can cancel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from characterize import Modes
from reconstruct.tomography import Estimate, Fringes, Tomography, fringes_of, matrix_slope

from ._pooling import Pooled

# Of any detector's settings, the share that may be left out so that the rest match the others'.
_DROPPED = 0.1


@dataclass(frozen=True, eq=False)
class Group:
    """The ``pooled`` settings of each of the ``estimates``, in one order: the ``probes`` first.

    ``_alone`` is the first detector's own group, whose `tomography` serves if no setting was left out.
    """

    estimates: tuple[Estimate, ...]
    pooled: tuple[Pooled, ...]
    _alone: "Group | None" = None

    def __len__(self) -> int:
        return len(self.estimates)

    def __getitem__(self, name: str) -> np.ndarray:
        """A field of `Pooled`, as detectors x settings."""
        return np.array([getattr(each, name) for each in self.pooled])

    @property
    def modes(self) -> Modes:
        return self.estimates[0].modes

    @cached_property
    def probes(self) -> int:
        """How many settings lie inside the modes."""
        return int(np.count_nonzero(self.pooled[0].row >= 0))

    @cached_property
    def tomography(self) -> Tomography:
        if self._alone is not None and self._alone.pooled[0] is self.pooled[0]:
            return self._alone.tomography
        estimate = self.estimates[0]
        supplied = np.isin(np.arange(len(self.modes)), estimate.interpolated)
        return Tomography.of(
            estimate.probes.design[self.pooled[0].row[: self.probes]], estimate.probes.coupled, supplied
        )

    @cached_property
    def fringes(self) -> tuple[np.ndarray, Fringes]:
        """The settings that an interferometer made, and what they were."""
        estimate, row = self.estimates[0], self.pooled[0].row
        span, every = (
            estimate.probes.span("superposition"),
            fringes_of(estimate.detector, self.modes, bool(estimate.arms)),
        )
        settings = np.flatnonzero((row >= span.start) & (row < span.stop))
        rows = row[settings] - span.start
        return settings, replace(every, first=every.first[rows], second=every.second[rows], phase=every.phase[rows])

    @cached_property
    def delay_errors(self) -> dict[str, float]:
        """By table, in pulse widths. One delay line serves all detectors, so the largest that any shows counts."""
        kinds = dict.fromkeys(kind for each in self.estimates for kind in each.delay_errors)
        return {kind: max(each.delay_errors.get(kind, 0.0) for each in self.estimates) for kind in kinds}

    @cached_property
    def by_delay(self) -> np.ndarray:
        """Each setting's standard deviation from those errors, with the sign of the gate's slope."""
        found = np.zeros(self["value"].shape)
        for own, estimate, pooled in zip(found, self.estimates, self.pooled, strict=True):
            if self.delay_errors and (train := estimate.fits.pulse_train) is not None:
                slopes, between = estimate.probes.design @ matrix_slope(estimate.modes, estimate.fits), pooled.row < 0
                for kind in estimate.probes.rows:
                    slopes[estimate.probes.span(kind)] *= self.delay_errors.get(kind, 0.0)
                own[~between] = slopes[pooled.row[~between]]
                own[between] = self.delay_errors.get("timing_scan", 0.0) * train.slope(pooled.delay[between])
        return found

    @cached_property
    def peaks(self) -> np.ndarray:
        """Each detector's largest efficiency, as a column."""
        return np.max(np.abs(self["level"]) + np.sqrt(self["variance"]), axis=1, keepdims=True, initial=1e-300)


def together(alone: Sequence[Group]) -> list[Group]:
    """One group of these single detectors of one scan, if nearly all their settings match; else as they are."""
    estimates, pooled = tuple(each.estimates[0] for each in alone), [each.pooled[0] for each in alone]
    keys = pooled[0].key
    for other in pooled[1:]:
        keys = keys if np.array_equal(keys, other.key) else keys[np.isin(keys, other.key)]
    alike = all(np.array_equal(each.interpolated, estimates[0].interpolated) for each in estimates)
    if not alike or len(keys) < (1 - _DROPPED) * max(len(each.key) for each in pooled):
        return list(alone)
    orders = [np.argsort(each.key) for each in pooled]
    matched = (each[order[np.searchsorted(each.key[order], keys)]] for each, order in zip(pooled, orders, strict=True))
    group = Group(estimates, tuple(matched), alone[0])
    timed = [np.isfinite(each.delay) for each in group.pooled]
    whole = all(np.array_equal(each.known, group.tomography.known) for each in estimates)
    return [group] if whole and all(np.array_equal(each, timed[0]) for each in timed) else list(alone)
