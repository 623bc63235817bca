"""The extra outputs of `detcal keyrate`: sweeps as files, and Eve's attacks."""

from functools import partial
from typing import Any

import numpy as np

from characterize import InputError
from keyrate import optimal_attack, sweep_qber, sweep_ratio

from ._output import columns_csv, jsonable
from ._result import Result


def sweep_files(result: Result) -> dict[str, bytes]:
    """Against the error rate for this pair (certified, if it can be), and against the ratio at its error rates."""
    from ._report import _canvas, _rate_plots

    rates = result._headline
    reach = max(10.0, 2 * rates.mismatch.max_ratio) if rates.mismatch.interval else 10.0
    by_qber = sweep_qber(rates.mismatch, np.linspace(0, 0.12, 49).round(6), ec_efficiency=rates.ec_efficiency)
    by_ratio = sweep_ratio(np.geomspace(1, reach, 41), rates.qber, rates.qber_x, ec_efficiency=rates.ec_efficiency)
    files = {}
    for name, sweep, plot in (
        ("qber", by_qber, _rate_plots.papers_figure),
        ("ratio", by_ratio, _rate_plots.against_ratio),
    ):
        files[f"sweep-{name}.csv"] = columns_csv(sweep.columns)
        files[f"sweep-{name}.png"] = _canvas.render(partial(plot, result, sweep), ["png"])[0]["png"]
    return files


def attacks(result: Result) -> dict[str, Any]:
    rates = result.estimate
    if rates.mismatch.ratios is None or result._options.counts is not None:
        raise InputError("--attack needs error rates, and matrices that are complete and invertible")
    problems = ("p_succ", "phase_error")
    return {name: jsonable(optimal_attack(rates.mismatch, rates.qber, rates.qber_x, problem=name)) for name in problems}
