"""Which detectors, or which exact matrices, a job rates."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from characterize import Detector, InputError
from characterize.files import PathLike, require_file
from characterize.model import BASES, passive_order
from characterize.tables import read_npy
from detcal.options import BEYOND_PAIRS, OF_LENGTHS, ReceiverOptions
from reconstruct import Assumptions, Calibration, DetectorCalibration, read_calibration
from reconstruct.bounds import same_scan

Pair = tuple[DetectorCalibration, DetectorCalibration]


def loaded(calibration: Calibration | PathLike) -> Calibration:
    if not isinstance(calibration, Calibration | str | os.PathLike):
        raise InputError(f"a calibration is a calibration.h5 or a Calibration, found a {type(calibration).__name__}")
    return calibration if isinstance(calibration, Calibration) else read_calibration(calibration)


def positions(detectors: Sequence[Detector], wanted: tuple[str, str] | None, where: str) -> Sequence[int]:
    """Of the detectors for bit 0 and bit 1, or of a passive receiver's Z0, Z1, X0 and X1."""
    names, bits = [each.name for each in detectors], [each.bit for each in detectors]
    if wanted is not None:
        for name in wanted:
            if names.count(name) != 1:
                raise InputError(
                    f"{where}: --pair needs exactly one detector called {name!r}; there are {', '.join(names)}"
                )
        return names.index(wanted[0]), names.index(wanted[1])
    if len(bits) < 2:
        raise InputError(f"{where}: a key rate needs two detectors, found {len(bits)}. `detcal calibrate` takes one")
    if order := passive_order(detectors):
        return order
    if {each.basis for each in detectors} >= set(BASES):
        found = ", ".join(f"{d.name} at {d.basis or '?'}{'?' if d.bit is None else d.bit}" for d in detectors)
        raise InputError(
            f"{where}: a passive receiver needs one detector at each of Z0, Z1, X0 and X1, by basis and bit; found "
            f"{found}. "
            "For an active receiver, give --pair A B"
        )
    zeros, ones = ([index for index, bit in enumerate(bits) if bit == value] for value in (0, 1))
    if len(zeros) == len(ones) == 1:
        return zeros[0], ones[0]
    if len(bits) > 2 or len(zeros) > 1 or len(ones) > 1:
        raise InputError(
            f"{where}: it is unclear which of {', '.join(names)} detect bit 0 and bit 1. Say so with --pair A B"
            + ", or place a passive receiver's four by their basis and bit" * (len(bits) >= 4)
        )
    return (1, 0) if zeros == [1] or ones == [0] else (0, 1)


def choose_detectors(
    calibrations: Sequence[Calibration], wanted: tuple[str, str] | None, *, four_phase: bool | None = None
) -> list[DetectorCalibration]:
    detectors = [detector for calibration in calibrations for detector in calibration.detectors.values()]
    if four_phase and len(detectors) == 1 and wanted is None:
        return detectors
    records = [detector.record for detector in detectors]
    if len(calibrations) == len(detectors) == 2 and records[0].bit == records[1].bit:
        # Calibrated apart, each may have sat in the same socket. The order of the files decides.
        records = [replace(record, bit=None) for record in records]
    where = ", ".join(name for each in calibrations for name, _ in each.scan.inputs) or "the calibration"
    chosen = [detectors[index] for index in positions(records, wanted, where)]
    # A pair's own files may not show that it was taken out of four.
    taken_out = wanted is not None and len(calibrations) > 1 and passive_order(records)
    return [each.as_one_of_four() for each in chosen] if taken_out else chosen


def read_matrices(paths: Sequence[PathLike]) -> list[np.ndarray]:
    matrices = []
    for path in paths:
        with require_file(path).open("rb") as file:
            matrices.append(read_npy(file, str(path)))
    return matrices


def require_no_assumptions(assumptions: Assumptions, pair: tuple[str, str] | None) -> None:
    if assumptions != Assumptions() or pair:
        raise InputError(
            "--assume-diagonal, --max-coherence, --shutter, --max-dark, --max-fluctuation and --pair apply to "
            "calibrations, not to exact input"
        )


def require_rate_options(options: ReceiverOptions) -> None:
    options.require_unused(
        ["four_phase"],
        "is for key lengths: `detcal keylength` and `detcal link --pulses`. For a pair's asymptotic rate, give "
        "--method four_phase",
    )
    options.require_unused(
        OF_LENGTHS, "has no part in an asymptotic rate. `detcal keylength` and `detcal link --pulses` take it"
    )


def require_pair_options(options: ReceiverOptions) -> None:
    require_rate_options(options)
    options.require_unused(BEYOND_PAIRS, "has no part in a pair's asymptotic rate. Leave it out")


def require_distinct(detectors: Sequence[DetectorCalibration]) -> None:
    for one, other in itertools.combinations(detectors, 2):
        if one.name == other.name and same_scan(one, other):
            raise InputError(f"the pair holds the same measurement of {one.name} twice, which would show no mismatch")


def require_one_receiver(calibrations: Sequence[object], *stated: object, four_phase: bool | None = None) -> None:
    given = bool(calibrations) + sum(each is not None for each in stated)
    if given > 1 or not (given or four_phase):
        raise InputError(
            "give exactly one of: calibration files, --matrices E0.npy E1.npy, --interval LOW HIGH, "
            "--efficiencies Z0,Z1,X0,X1"
        )
