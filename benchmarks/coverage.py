"""How often the bound misses, whether standard errors have the right size, and how often the fit test fails."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

from characterize import DetectorModel, Modes, simulate
from reconstruct import Assumptions, bound_ratios, calibrate

from .measure import header, row

EPSILON, RUNS = 0.05, 1000
ECHO = ((0.03, 230.0, 1.0),)


@dataclass(frozen=True)
class Scenario:
    """``model`` and ``scan`` are options of `DetectorModel` and `simulate`."""

    dimension: int
    model: dict[str, Any] = field(default_factory=dict)
    scan: dict[str, Any] = field(default_factory=dict)
    identical: bool = False
    off_mode: bool = False


SCENARIOS = {
    "d = 2": Scenario(2),
    "d = 4": Scenario(4),
    "d = 8": Scenario(8),
    "d = 16": Scenario(16),
    "identical detectors": Scenario(4, identical=True),
    "low counts (200 clicks a row)": Scenario(2, scan={"gates": 2500}),
    "very low counts (4 clicks a row)": Scenario(4, scan={"gates": 50}),
    "nearly singular, resolved": Scenario(6, {"width": 170.0}, {"gates": 10**9}),
    "nearly singular, on the edge": Scenario(6, {"width": 170.0, "dark": 1e-7}, {"gates": 10**7}),
    "dead time and afterpulses": Scenario(4, {"dead_gates": 20, "afterpulse": 0.05}),
    "single photons": Scenario(4, {"peak": 0.9}, {"source": "single_photon", "mu": 1.0, "gates": 10**5}),
    "drift of 0.5%": Scenario(6, scan={"drift": 0.005}),
    "drift of 1%, d = 2": Scenario(2, scan={"drift": 0.01}),
    "drift of 1%, d = 8": Scenario(8, scan={"drift": 0.01}),
    "interpolated diagonals": Scenario(4, {"shape": "flat_top"}, off_mode=True),
    "assume-diagonal": Scenario(6, {"reflections": (), "shape": "flat_top"}, {"phases": 0}),
}


def trial(scenario: Scenario, seed: int) -> dict[str, float]:
    modes = Modes.nyquist(4.4e9, (scenario.dimension - 0.5) / 8.8e-3)
    first = DetectorModel(
        **{"center": -20.0, "width": 130.0 * scenario.dimension, "reflections": ECHO} | scenario.model
    )
    models = {"A": first, "B": first if scenario.identical else replace(first, center=20.0, peak=0.9 * first.peak)}
    scan = simulate(models, modes, seed=seed, **{"gates": 10**7} | scenario.scan)
    if scenario.off_mode:
        scan = replace(scan, detectors={name: _without_mode_rows(each) for name, each in scan.detectors.items()})
    detectors = list(calibrate(scan).detectors.values())
    bound = bound_ratios(*detectors, epsilon=EPSILON, assumptions=Assumptions(assume_diagonal=True))
    truths = [model.response(modes) for model in models.values()]

    used = 0.0
    for truth, matrix in zip(truths, bound.matrices, strict=True):
        if matrix.center is not None:
            used = max(used, np.abs(linalg.eigvalsh(truth, matrix.center) - 1).max() / (matrix.upper - 1))
    ratios = linalg.eigvalsh(*truths)
    scores = []
    for detector, truth in zip(detectors, truths, strict=True):
        for part, offset in ((np.real, 0), (np.imag, 1)):
            entries = np.triu_indices(len(modes), offset)
            scores += list(
                part(detector.unconstrained_response - truth)[entries] / part(detector.response_error)[entries]
            )
    chances = [detector.fit_test.p_value for detector in detectors]
    return {
        "bounded": bound.interval is not None,
        "ratio_missed": bound.interval is not None
        and not bound.interval[0] <= ratios[0] <= ratios[-1] <= bound.interval[1],
        "matrix_missed": used > 1,
        "used": used,
        "square_score": np.nanmean(np.square(scores)),
        "within_one": np.sum(np.abs(scores) <= 1) / np.isfinite(scores).sum(),
        "rejected": np.nan if None in chances else np.mean(np.less(chances, 0.05)),
        "misfit": bound.obstacle is not None and bound.obstacle.code == "misfit",
    }


def _without_mode_rows(detector: Any) -> Any:
    table = detector.tables["timing_scan"]
    kept = {name: table[name][1::2] for name in ("clicks", "exposure", "light", "delay")}
    return replace(detector, tables={**detector.tables, "timing_scan": replace(table, **kept)})


def study(scenario: Scenario, runs: int, mapper: Any = map) -> dict[str, np.ndarray]:
    trials = list(mapper(partial(trial, scenario), range(runs)))
    return {name: np.array([each[name] for each in trials], dtype=float) for name in trials[0]}


def _one_thread() -> None:
    # Defined here so that NumPy is loaded by the time that it runs: only loaded libraries are limited.
    threadpool_limits(1)


def main() -> None:
    print(f"{RUNS:,} simulated calibrations of a pair per scenario, at epsilon {EPSILON}.\n")
    header(
        "scenario",
        "bounded",
        "ratio missed",
        "matrix missed",
        "most of δ used",
        "rms error / standard error",
        "within one standard error",
        "fit test fails at 5%",
        "misfit",
    )
    with ProcessPoolExecutor(None, multiprocessing.get_context("spawn"), _one_thread) as pool:
        for name, scenario in SCENARIOS.items():
            found = study(scenario, RUNS, partial(pool.map, chunksize=25))
            counts = [int(found[key].sum()) for key in ("bounded", "ratio_missed", "matrix_missed")]
            rejected = "no redundancy" if np.isnan(found["rejected"]).all() else f"{np.nanmean(found['rejected']):.1%}"
            row(
                name,
                *counts,
                f"{found['used'].max():.2f}",
                f"{np.sqrt(found['square_score'].mean()):.2f}",
                f"{found['within_one'].mean():.0%}",
                rejected,
                int(found["misfit"].sum()),
            )
