"""A passive receiver's analysers: stated in a table, or estimated by a polarization calibration as E = η(I + s·σ)/2."""

from collections.abc import Sequence
from dataclasses import replace

import h5py
import numpy as np

from characterize import InputError
from characterize.files import PathLike, require_file, sha256
from characterize.model import passive_order
from detcal_findings import conditions, joined
from keyrate.receiver import IDEAL, Stokes, checked_stokes
from reconstruct import DetectorCalibration, read_calibration
from reconstruct.bounds import detector_warnings, join, scan_warnings

from ._certified import Certified
from ._optics import read_stokes, stokes_of

# The distance between the Stokes vectors of Z0 and Z1, at an extinction of 3:1. No poorer analysers give key, so below
# it the qubit lies elsewhere, and polarization is one more mode in which the detectors may differ.
_LEAST_CONTRAST = 1.0
# Whether the counts fit a detector does not depend on epsilon.
_ANY_EPSILON = 1e-10


def shows_analysers(detectors: Sequence[DetectorCalibration]) -> bool:
    """Of Z0, Z1, X0 and X1: whether they were scanned in polarization, and tell the bits by it."""
    if any(each.scan.domain != "polarization" or len(each.modes) != 2 for each in detectors):
        return False
    stokes = stokes_of(np.nan_to_num([each.response for each in detectors[:2]]))
    return bool(stokes[:, 0].all() and np.linalg.norm(np.subtract(*stokes[:, 1:] / stokes[:, :1])) > _LEAST_CONTRAST)


def estimated(detectors: Sequence[DetectorCalibration]) -> tuple[np.ndarray, Stokes, tuple[str, ...]]:
    """Each η and s, and the calibration's warnings.

    A good analyser lies on the edge of E >= 0, where the constrained fit is biased and slow. So the free fit is taken,
    and an s that noise has made longer than 1 is shortened.
    """
    where = ", ".join(dict.fromkeys(name for each in detectors for name, _ in each.scan.inputs)) or "the calibration"
    if names := [each.name for each in detectors if each.missing]:
        raise InputError(f"{where}: the scan does not determine the analysers of {joined(names)}. Measure H, V, D, R")
    if (obstacle := join(detectors, _ANY_EPSILON, None).obstacle) and obstacle.code == "misfit":
        raise InputError(f"{where} gives no analysers. {obstacle.message}")
    stokes = stokes_of(np.array([each.unconstrained_response for each in detectors]))
    eta, lengths = stokes[:, 0], np.linalg.norm(stokes[:, 1:], axis=1)
    if names := [each.name for k, each in enumerate(detectors) if not (each.estimate.fit.converged and eta[k] > 0)]:
        raise InputError(f"{where}: the fit of {joined(names)} failed, so it gives no analyser. See `detcal check`")
    free = [replace(each, converged=True) for each in detectors]
    found = (text for each in free for text in (*scan_warnings(each.scan), *detector_warnings(each)))
    analysers = checked_stokes("analyser", stokes[:, 1:] / np.maximum(eta, lengths)[:, None], pure=False)
    return eta, analysers, tuple(dict.fromkeys(found))


def with_analysers(found: Certified, path: PathLike | None) -> tuple[Certified, Stokes]:
    """Those in a table or a calibration, with their file among the inputs. Without either they are ideal."""
    if path is None:
        return found, IDEAL
    found = replace(found, inputs=(*found.inputs, (str(path), sha256(require_file(path)))))
    if not h5py.is_hdf5(path):
        return found.provided(conditions.STATED_ANALYSERS), read_stokes(path, "analyser").vectors
    detectors = list(read_calibration(path).detectors.values())
    order = passive_order(each.record for each in detectors)
    detectors = [detectors[index] for index in order or ()]
    if not detectors or not shows_analysers(detectors):
        raise InputError(
            f"{path}: --analysers needs a polarization calibration of four detectors at Z0, Z1, X0 and X1, behind "
            "their analysers"
        )
    _, analysers, warnings = estimated(detectors)
    return replace(found, warnings=(*found.warnings, *warnings)).provided(conditions.ESTIMATED_ANALYSERS), analysers
