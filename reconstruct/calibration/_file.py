"""Calibration files. docs/formats.md describes them."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from characterize import InputError
from characterize.files import (
    Node,
    PathLike,
    hdf5_bytes,
    noting_inputs,
    open_hdf5,
    protect_inputs,
    require_format,
    set_attributes,
    write_atomically,
)
from characterize.scans import ScanReader, detector_group, store_scan
from reconstruct.tomography import Estimate

from ._calibrate import Calibration, estimate_all
from ._detector import DetectorCalibration

_FORMAT, _VERSION = "detcal-calibration", 1
_MATRICES = (
    "response", "efficiency", "response_error", "efficiency_error", "unconstrained_response", "linear_response",
)  # fmt: skip


def write_calibration(calibration: Calibration, path: PathLike) -> None:
    """Write ``calibration`` atomically, with the scan in it, so that the file alone makes rates and reports."""
    protect_inputs([path], [name for name, _ in calibration.scan.inputs])
    write_atomically(path, calibration_bytes(calibration))


def calibration_bytes(calibration: Calibration) -> bytes:
    return hdf5_bytes(lambda file: _store(file, calibration))


def _store(file: Any, calibration: Calibration) -> None:
    scan = calibration.scan
    set_attributes(
        file,
        {
            "format": _FORMAT,
            "version": _VERSION,
            "program_version": calibration.version,
            "inputs": json.dumps([{"file": name, "sha256": digest} for name, digest in scan.inputs]),
            "options": json.dumps(dict(calibration.options)),
            "notes": json.dumps(scan.notes),
        },
    )
    file["overlap"] = scan.modes.overlap
    detectors = file.create_group("detectors")
    for name, detector in calibration.detectors.items():
        group, test = detector_group(detectors, name), detector.fit_test
        for matrix in _MATRICES:
            group[matrix] = getattr(detector, matrix)
        summary = {key: getattr(test, key) for key in ("deviance", "dof", "p_value", "wander")}
        set_attributes(group, summary | {"scale": detector.scale, "converged": int(detector.converged)})
        set_attributes(group.create_group("verdicts"), {k: v.status for k, v in detector.verdicts.items()})
    # Last, since the file is in memory, and the matrices of a long scan need the room.
    store_scan(file.create_group("scan"), scan)


def is_calibration(path: PathLike) -> bool:
    """By its ``format`` attribute. A mere look, which does not make the file an input."""
    try:
        with noting_inputs(apart=True), open_hdf5(path) as root:
            return root.attributes.get("format") == _FORMAT
    except InputError:
        return False


def read_calibration(path: PathLike) -> Calibration:
    """Read a calibration. Its matrices are the stored ones; tests and bounds are redone from its counts."""
    with open_hdf5(path) as root:
        require_format(root, _FORMAT, _VERSION)
        scan = ScanReader().read([root["scan"]])
        inputs = tuple((str(entry["file"]), str(entry["sha256"])) for entry in _json(root, "inputs", list))
        scan = replace(scan, inputs=inputs, notes=tuple(map(str, _json(root, "notes", list))))
        options, version = _json(root, "options", dict), str(root.attributes.get("program_version"))
        stored = {}
        for key in root["detectors"].names():
            node = root["detectors"][key]
            attributes = node.attributes
            stored[attributes.get("name", key)] = node.where, node["response"].numbers("iufc"), attributes
    detectors = {}
    for name, estimate in estimate_all(scan):
        if name not in stored:
            raise InputError(f"{path}: detectors/{name} is missing")
        where, response, attributes = stored[name]
        scale = attributes.get("scale")
        if not isinstance(scale, float | int) or not 0 < scale < np.inf:
            raise InputError(f"{where}: attribute scale must be a positive number, found {scale!r}")
        _check_response(f"{where}/response", response, estimate)
        converged = attributes.get("converged") == 1
        detectors[name] = DetectorCalibration(name, response.astype(complex), converged, scale, scan, estimate)
    return Calibration(scan, detectors, options, version)


def _json(root: Node, name: str, kind: type) -> Any:
    try:
        value = json.loads(root.attributes.get(name, ""))
    except (TypeError, ValueError):
        value = None
    if not isinstance(value, kind):
        raise InputError(f"{root.where}: attribute {name} must hold a JSON {kind.__name__}")
    return value


def _check_response(where: str, response: np.ndarray, estimate: Estimate) -> None:
    shape = estimate.model.tomography.layout
    if response.shape != (shape.dimension,) * 2:
        raise InputError(f"{where}: must be {shape.dimension} x {shape.dimension}, found shape {response.shape}")
    if not np.array_equal(np.abs(shape.parameters(response)) < 1e100, estimate.known):
        raise InputError(f"{where}: must be finite exactly where the stored scan determines it")
    known = np.nan_to_num(response)
    if np.abs(known - known.conj().T).max() > 1e-9 * np.abs(known).max():
        raise InputError(f"{where}: the matrix is not Hermitian")
