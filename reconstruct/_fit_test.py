"""Goodness of fit, table by table and overall, with the worst rows named."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from characterize._goodness import ENOUGH_DOF, FLAG_LEVEL, Goodness
from characterize._scan import place

from ._estimate import Estimate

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
    wander : the relative wander of the light that explains excess scatter; 0 if there is none.
    tables : also holds the dark run, and the whole timing scan against its pulse train.
    worst_rows : (place, residual in standard deviations), largest first.
    misfit : a sentence on what no wander explains. It withholds the certified rate.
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


def fit_test(estimate: Estimate) -> FitTest:
    goodness, train, dark = estimate.goodness, estimate.fits.pulse_train, estimate.fits.dark
    kinds = np.array([kind for kind, rows in estimate.probes.rows.items() for _ in rows], dtype=str)
    numbers = np.concatenate([np.zeros(0, int), *estimate.probes.rows.values()])
    tables = [
        TableTest(kind, rows, goodness.residuals[kinds == kind], *goodness.part(kinds == kind))
        for kind, rows in estimate.probes.rows.items()
        if len(rows)
    ]
    worst = _worst_rows(estimate, goodness, kinds, numbers)
    misfit = _misfit_sentence(goodness, worst)
    # The fit bends to a row without clicks, whose weight is enormous, and leaves the residual to other rows.
    if (
        misfit
        and (empty := np.flatnonzero(estimate.counts.clicks == 0)).size
        and np.median(estimate.counts.clicks) > 100
    ):
        misfit += f" Also, {place(estimate.detector, str(kinds[empty[0]]), int(numbers[empty[0]]))} has no clicks."
    warnings = _scatter_warnings(goodness, "the matrix")
    if train is not None:
        own = train.goodness
        tables.append(TableTest("pulse_train", train.rows, own.residuals, own.deviance, own.dof, own.p_value))
        worst_timing = _worst_rows(estimate, own, np.full(len(train.rows), "timing_scan"), train.rows)
        if misfit is None and estimate.trusts_train:
            misfit = _misfit_sentence(own, worst_timing)
        if own.misfit or goodness.p_value is None:
            worst = tuple(sorted(worst + worst_timing, key=lambda row: -abs(row[1]))[:_WORST])
        if own.flagged and not goodness.flagged and estimate.trusts_train:
            warnings += _scatter_warnings(own, "the timing scan")[:1]
    if dark is not None and dark.dof:
        chance = float(special.chdtrc(dark.dof, dark.chi_square))
        tables.append(TableTest("dark", np.zeros(0, int), np.zeros(0), dark.chi_square, dark.dof, chance))
        if chance < FLAG_LEVEL:
            warnings.append(
                f"The dark run scatters beyond counting noise (chi-square per degree of freedom "
                f"{dark.chi_square / dark.dof:.2f}), which widens its interval."
            )
    summary = goodness.deviance, goodness.dof, goodness.p_value, goodness.wander
    return FitTest(*summary, tuple(tables), worst, misfit, tuple(warnings))


def _worst_rows(
    estimate: Estimate, goodness: Goodness, kinds: np.ndarray, numbers: np.ndarray
) -> tuple[tuple[str, float], ...]:
    order = np.argsort(-np.abs(goodness.scores), kind="stable")[:_WORST]
    return tuple(
        (place(estimate.detector, str(kinds[i]), int(numbers[i])), float(goodness.scores[i]))
        for i in order
        if goodness.scores[i]
    )


def _misfit_sentence(goodness: Goodness, worst: tuple[tuple[str, float], ...]) -> str | None:
    if goodness.misfit is None:
        return None
    # Rows half a turn apart only check each other, so the data cannot say which of them is wrong.
    suspects = [f"{row} ({score:+.3g} σ)" for row, score in worst[:3] if abs(score) > 0.5 * abs(worst[0][1])]
    where = f" The worst: {' or '.join(suspects)}." if suspects else ""
    return f"The counts do not fit the model: {goodness.misfit}.{where}"


def _scatter_warnings(goodness: Goodness, subject: str) -> list[str]:
    warnings = []
    if goodness.flagged:
        chance = f"p = {goodness.p_value:.1g}" if (goodness.p_value or 0) > 1e-15 else "p < 1e-15"
        warnings.append(
            f"Excess scatter in {subject}: the deviance per degree of freedom is "
            f"{goodness.deviance / goodness.dof:.3g} ({chance}), as if the light wandered by "
            f"{100 * goodness.wander:.2g}% between settings. The bound is widened for it."
        )
    if goodness.setting_dof < 0.5:
        warnings.append(
            f"The settings leave no redundancy to test the fit of {subject} with. A wrong setting would go "
            "unnoticed, and the bound allows only for wander that repeated rows or a timing scan show."
        )
    elif goodness.setting_dof < ENOUGH_DOF:
        warnings.append(
            f"Little redundancy: the fit of {subject} has {goodness.setting_dof:.2g} degrees of freedom "
            "beyond repeats, so its test "
            "and the allowance for scatter are weak. More distinct phases would help."
        )
    return warnings
