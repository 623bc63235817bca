"""Goodness of fit, table by table and overall, with the worst rows named."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from characterize.model import Dark, Detector, place
from detcal_findings import Finding, of_fits

from ._assessment import ENOUGH_DOF, FLAG_LEVEL, Goodness

_WORST = 5


@dataclass(frozen=True, eq=False)
class TableTest:
    """One table against counting noise. ``p_value`` is None where nothing is left to test with.

    ``residuals`` are the signed roots of the deviance of the table's ``rows``.
    """

    table: str
    rows: np.ndarray
    residuals: np.ndarray
    deviance: float
    dof: float
    p_value: float | None


@dataclass(frozen=True, eq=False)
class FitTest:
    """The unconstrained fit of the matrix against counting noise.

    Attributes
    ----------
    deviance, dof, p_value : over all rows that enter the matrix.
    wander : the relative intensity fluctuation that explains excess scatter; 0 if there is none.
    tables : also holds the dark run, and the whole timing scan against its pulse train.
    worst_rows : (place, residual in standard deviations), largest first.
    misfit : a sentence on what no fluctuation explains. It withholds the certified rate.
    warnings : sentences on excess scatter and on missing redundancy.
    """

    deviance: float
    dof: float
    p_value: float | None
    wander: float
    tables: tuple[TableTest, ...]
    worst_rows: tuple[tuple[str, float], ...]
    misfit: str | None
    warnings: tuple[str, ...]

    @property
    def flagged(self) -> bool:
        """Whether counting noise alone fails to explain the scatter."""
        return self.p_value is not None and self.p_value < FLAG_LEVEL


class TestedRows(NamedTuple):
    """A fit's test, and which ``rows`` of which tables it covers, in its own order."""

    goodness: Goodness
    rows: Mapping[str, np.ndarray]

    def spans(self) -> Iterator[tuple[str, slice]]:
        """Each table that has rows, and where those lie in the fit."""
        start = 0
        for kind, rows in self.rows.items():
            if len(rows):
                yield kind, slice(start, start + len(rows))
            start += len(rows)

    def places(self, detector: Detector, chosen: Iterable[int]) -> list[str]:
        return [
            place(detector, kind, int(self.rows[kind][i - span.start]))
            for i in chosen
            for kind, span in self.spans()
            if span.start <= i < span.stop
        ]

    def worst(self, detector: Detector) -> tuple[tuple[str, float], ...]:
        scores = self.goodness.scores
        size = np.abs(scores)
        top = np.flatnonzero(size >= np.partition(size, -_WORST)[-_WORST] if len(size) > _WORST else size)
        order = [i for i in top[np.argsort(-size[top], kind="stable")[:_WORST]] if scores[i]]
        return tuple(zip(self.places(detector, order), scores[order].tolist(), strict=True))


def fit_test(
    detector: Detector, matrix: TestedRows, train: TestedRows | None, trusts_train: bool, dark: Dark | None
) -> FitTest:
    """All the tests of one detector. A ``train`` that is not trusted is shown, and decides nothing."""
    goodness, worst = matrix.goodness, matrix.worst(detector)
    tables = [
        TableTest(kind, matrix.rows[kind], goodness.residuals[at], *goodness.part(at)) for kind, at in matrix.spans()
    ]
    misfit = _misfit(goodness, worst, _empty_row(detector, matrix) if goodness.misfit else None)
    warnings = _excess(goodness, "matrix")
    if goodness.setting_dof < ENOUGH_DOF:
        little = goodness.setting_dof >= 0.5
        warnings.append(of_fits.little_redundancy(goodness.setting_dof) if little else of_fits.no_redundancy())
    if train is not None:
        own, worst_timing = train.goodness, train.worst(detector)
        rows = train.rows["timing_scan"]
        tables.append(TableTest("pulse_train", rows, own.residuals, own.deviance, own.dof, own.p_value))
        if misfit is None and trusts_train:
            misfit = _misfit(own, worst_timing, None)
        if own.misfit or goodness.p_value is None:
            worst = tuple(sorted(worst + worst_timing, key=lambda row: -abs(row[1]))[:_WORST])
        if not goodness.flagged and trusts_train:
            warnings += _excess(own, "timing scan")
    if dark is not None and dark.dof:
        chance = float(special.chdtrc(dark.dof, dark.chi_square))
        tables.append(TableTest("dark", np.zeros(0, int), np.zeros(0), dark.chi_square, dark.dof, chance))
        if chance < FLAG_LEVEL:
            warnings.append(of_fits.dark_scatter(dark.chi_square / dark.dof))
    summary = goodness.deviance, goodness.dof, goodness.p_value, goodness.wander
    return FitTest(*summary, tuple(tables), worst, misfit, tuple(warnings))


def _empty_row(detector: Detector, tested: TestedRows) -> str | None:
    """The fit bends to a row without clicks, whose weight is enormous, and leaves the residual to other rows."""
    clicks = np.concatenate([detector.tables[kind].clicks[rows] for kind, rows in tested.rows.items()])
    return tested.places(detector, [int(clicks.argmin())])[0] if not clicks.min() and np.median(clicks) > 100 else None


def _misfit(goodness: Goodness, worst: tuple[tuple[str, float], ...], empty_row: str | None) -> Finding | None:
    if goodness.misfit is None:
        return None
    # Rows half a turn apart only check each other, so the data cannot say which of them is wrong.
    suspects = [(row, score) for row, score in worst[:3] if abs(score) > 0.5 * abs(worst[0][1])]
    return of_fits.misfit(goodness.misfit, suspects, empty_row)


def _excess(goodness: Goodness, subject: str) -> list[Finding]:
    if not goodness.flagged:
        return []
    return [of_fits.excess_scatter(subject, goodness.deviance / goodness.dof, goodness.p_value or 0.0, goodness.wander)]
