"""Key rates from a calibration or from exact input, with sweeps and Eve's attacks on request."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from characterize import InputError
from characterize.files import PathLike
from detcal import results
from detcal.advice import with_routes
from detcal.options import RateOptions
from detcal.output import all_blas_threads, columns_csv, json_text, jsonable, write_files
from detcal.results import PassiveResult, Rated, Result, Stated
from keyrate import optimal_attack, sweep_qber, sweep_ratio
from reconstruct import Calibration

# The file of a real matrix at d = 512. Below about that size, BLAS threads gain nothing.
_LARGE_BYTES = 8 * 512**2


def _sweep_files(result: Result) -> dict[str, bytes]:
    """Against the error rate for this pair (certified, if it can be), and against the ratio at its error rates."""
    from detcal.reports import against_ratio, papers_figure, png

    if result.whole_gate is not None:
        raise InputError(
            "--sweep shows rates on the modes, so it excludes --yield. `detcal report` plots the whole gate's rate "
            "against loss"
        )
    rates = result.headline
    reach = max(10.0, 2 * rates.mismatch.max_ratio) if rates.mismatch.interval else 10.0
    by_qber = sweep_qber(rates.mismatch, np.linspace(0, 0.12, 49).round(6), ec_efficiency=rates.ec_efficiency)
    by_ratio = sweep_ratio(np.geomspace(1, reach, 41), rates.qber, rates.qber_x, ec_efficiency=rates.ec_efficiency)
    files = {}
    for name, sweep, plot in ("qber", by_qber, papers_figure), ("ratio", by_ratio, against_ratio):
        files[f"sweep-{name}.csv"] = columns_csv(sweep.columns)
        files[f"sweep-{name}.png"] = png(partial(plot, result, sweep))
    return files


def _attacks(result: Result) -> dict[str, Any]:
    rates = result.estimate
    if rates.mismatch.ratios is None or result.options.counts is not None:
        raise InputError("--attack needs --qber, and matrices that are complete and invertible")
    problems = ("p_succ", "phase_error")
    return {name: jsonable(optimal_attack(rates.mismatch, rates.qber, rates.qber_x, problem=name)) for name in problems}


def rate(*calibrations: Calibration | PathLike, **options: Any) -> Result | PassiveResult:
    """Certified key rates of a pair, or of a passive receiver, from one calibration or from one for each detector.

    Parameters
    ----------
    calibrations : objects or files.
    qber, qber_x : error rates of the Z and X bases; ``qber_x`` defaults to ``qber``.
    counts : in their place, sifted counts of shape (2, 2, 2): basis (Z, X), Alice's bit, Bob's bit.
    gain : the single-photon yield: the chance that one photon sent is detected. The headline is then the whole gate's.
    ec_efficiency : the cost of error correction over the Shannon limit (default 1).
    epsilon : the probability with which the calibration's bound may fail (default 1e-10).
    method : the headline (default "tight"); see `keyrate.key_rates`.
    assume_diagonal, max_coherence, window, max_dark, max_wander : see `reconstruct.Assumptions`.
    pair : the names of the detectors for bit 0 and bit 1, where there are more than two.
    multiple_clicks : for a passive receiver, the gates with several clicks, per single click in Z.
    max_efficiency, assume_no_memory, dark_counts : for a passive receiver; see `keylength`.
    """
    checked = RateOptions(**options)
    return with_routes(results.rate_calibrated([results.loaded(each) for each in calibrations], checked))


def rate_and_write(
    calibrations: Sequence[Path],
    matrices: Sequence[Path] | None,
    interval: tuple[float, float] | None,
    efficiencies: Sequence[float] | None,
    options: RateOptions,
    out: Path | None,
    *,
    attack: bool,
    sweep: bool,
) -> tuple[Rated, dict[str, Any], list[Path]]:
    """The result, its JSON, and the files written."""
    results.require_one_receiver(calibrations, matrices, interval, efficiencies)
    if sweep and out is None:
        raise InputError("--sweep needs --out, the folder for its files")
    result: Rated
    large = any(os.path.isfile(path) and os.path.getsize(path) >= _LARGE_BYTES for path in matrices or ())
    with all_blas_threads() if large else nullcontext():
        if calibrations:
            result = results.rate_calibrated([results.loaded(path) for path in calibrations], options)
        elif efficiencies:
            result = results.rate_passive(results.stated_receiver(Stated(efficiencies=efficiencies), options), options)
        else:
            result = results.rate_exact(matrices, interval, options)
        result = with_routes(result)
        data, files = result.to_dict(), {}
    if attack or sweep:
        pair = results.require_pair(
            result, "--attack and --sweep show the paper's methods, which are for two detectors"
        )
        data |= {"attacks": _attacks(pair)} if attack else {}
        files = _sweep_files(pair) if sweep else {}
    return result, data, [] if out is None else write_files(out, {"result.json": json_text(data).encode()} | files)
