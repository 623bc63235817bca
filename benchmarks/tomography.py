"""The constrained fit beside qiskit-experiments on the same counts, and a whole run beside the last release."""

import tempfile
import warnings

import numpy as np
from scipy.stats import unitary_group

from characterize import Detector, DetectorModel, Modes, Scan, Table, simulate, write_scan
from reconstruct import calibrate

from .long_scans import COLUMNS, beside_release
from .measure import header, isolated, row, timed

GATES = 100_000


def problem(dimension: int, singular: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The truth, the probes (each mode, and four phases per pair), and the clicks of single photons."""
    rng = np.random.default_rng(dimension)
    spectrum = np.geomspace(1e-5, 0.6, dimension) if singular else np.linspace(0.2, 0.6, dimension)
    unitary = unitary_group.rvs(dimension, random_state=rng)
    truth = (unitary * spectrum) @ unitary.conj().T
    first, second = np.triu_indices(dimension, 1)
    basis = np.eye(dimension)
    probes = np.vstack([basis, *((basis[first] + turn * basis[second]) / np.sqrt(2) for turn in (1, 1j, -1, -1j))])
    return truth, probes, rng.binomial(GATES, np.sum(probes.conj() @ truth * probes, axis=1).real)


def ours(dimension: int, singular: bool) -> tuple[float, float]:
    truth, probes, clicks = problem(dimension, singular)
    detector = Detector("D", {"probes": Table(clicks, np.array(GATES), np.array(1.0), amplitudes=probes)})
    scan = Scan("space", "single_photon", Modes(label=tuple(map(str, range(dimension)))), {"D": detector})
    seconds, calibration = timed(lambda: calibrate(scan))
    assert calibration.detectors["D"].converged
    return seconds, float(np.linalg.norm(calibration.detectors["D"].efficiency - truth))


def theirs(dimension: int, singular: bool) -> tuple[float, float]:
    from qiskit_experiments.library.tomography.basis import LocalPreparationBasis
    from qiskit_experiments.library.tomography.fitters import cvxpy_gaussian_lstsq

    truth, probes, clicks = problem(dimension, singular)
    basis = LocalPreparationBasis("probes", default_states=[np.outer(probe, probe.conj()) for probe in probes])
    outcomes = np.array([clicks, GATES - clicks])[:, :, None]
    data = outcomes, np.full(len(probes), GATES), np.zeros((len(probes), 0), int), np.arange(len(probes))[:, None]
    with warnings.catch_warnings(action="ignore"):
        seconds, (fits, _) = timed(lambda: cvxpy_gaussian_lstsq(*data, preparation_basis=basis, trace=None))
    # It fits the Choi matrix of each outcome, which is the transpose of the efficiency matrix.
    return seconds, float(np.linalg.norm(fits[0].T - truth))


def whole_pairs(*dimensions: int) -> None:
    header("modes of a pair, with files and reports", *COLUMNS)
    for dimension in dimensions:
        modes = Modes.nyquist(4.4e9, (dimension - 0.5) / 8.8e-3)
        models = {name: DetectorModel(center=at, width=140.0 * dimension) for name, at in (("A", -25), ("B", 25))}
        with tempfile.TemporaryDirectory() as folder:
            write_scan(simulate(models, modes, gates=10**10), f"{folder}/scan.h5")
            row(dimension, *beside_release(f"{folder}/scan.h5"))


def main() -> None:
    header("d", "truth", "peer (s)", "detcal (s)", "times faster", "error over the peer's", "peer (MB)", "detcal (MB)")
    for dimension in (32, 64):
        for singular in (True, False):
            ((slow, their_error), heavy), ((fast, error), light) = (
                isolated(fit, dimension, singular) for fit in (theirs, ours)
            )
            truth = "nearly singular" if singular else "interior"
            row(
                dimension,
                truth,
                slow,
                fast,
                f"{slow / fast:,.0f}",
                f"{error / their_error:.3f}",
                f"{heavy:,.0f}",
                f"{light:,.0f}",
            )
    print()
    whole_pairs(64, 256)
