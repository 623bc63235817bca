"""From calibrated detectors, or exact matrices, to a `Result`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from characterize import InputError
from characterize.files import PathLike, require_file, sha256
from characterize.tables import read_npy
from detcal.options import RateOptions
from detcal_findings import of_rates
from keyrate import Mismatch, ZeroRate
from reconstruct import Assumptions, Calibration, DetectorCalibration, RatioBound, read_calibration
from reconstruct.bounds import bound_pair, join, same_scan
from reconstruct.tomography import apply, orthonormal

from ._gate import calibrated_gate, exact_gate
from ._result import Result

Pair = tuple[DetectorCalibration, DetectorCalibration]
# A fitted eigenvalue this far below the largest is the constraint's edge, not a measurement.
_ON_THE_EDGE = 1e-9


def loaded(calibration: Calibration | PathLike) -> Calibration:
    return calibration if isinstance(calibration, Calibration) else read_calibration(calibration)


def pair_names(bits: Sequence[tuple[str, int | None]], wanted: tuple[str, str] | None, where: str) -> tuple[int, int]:
    """Positions, among (name, stated bit), of the detectors for bit 0 and bit 1."""
    names = [name for name, _ in bits]
    if wanted is not None:
        for name in wanted:
            if names.count(name) != 1:
                raise InputError(
                    f"{where}: --pair needs exactly one detector called {name!r}; there are {', '.join(names)}"
                )
        return names.index(wanted[0]), names.index(wanted[1])
    if len(bits) < 2:
        raise InputError(f"{where}: a key rate needs two detectors, found {len(bits)}. `detcal calibrate` takes one")
    zeros, ones = ([index for index, (_, bit) in enumerate(bits) if bit == value] for value in (0, 1))
    if len(zeros) == len(ones) == 1:
        return zeros[0], ones[0]
    if len(bits) > 2 or len(zeros) > 1 or len(ones) > 1:
        raise InputError(
            f"{where}: it is unclear which of {', '.join(names)} detect bit 0 and bit 1. Say so with --pair A B"
        )
    return (1, 0) if zeros == [1] or ones == [0] else (0, 1)


def choose_pair(calibrations: Sequence[Calibration], wanted: tuple[str, str] | None) -> Pair:
    detectors = [detector for calibration in calibrations for detector in calibration.detectors.values()]
    bits = [(detector.name, detector.record.bit) for detector in detectors]
    if len(calibrations) == len(detectors) == 2 and bits[0][1] == bits[1][1]:
        # Calibrated apart, each may have sat in the same socket. The order of the files decides.
        bits = [(name, None) for name, _ in bits]
    where = ", ".join(name for each in calibrations for name, _ in each.scan.inputs) or "the calibration"
    first, second = (detectors[index] for index in pair_names(bits, wanted, where))
    return first, second


def rate_pair(pair: Pair, options: RateOptions) -> Result:
    bound, estimate, certified = mismatches(pair, options.epsilon, options.assumptions)
    inputs = tuple(dict.fromkeys(entry for detector in pair for entry in detector.scan.inputs))
    names = pair[0].name, pair[1].name
    absolute = all(d.scan.scale == "absolute" or own.anchored for d, own in zip(pair, bound.matrices, strict=True))
    gate = calibrated_gate(bound) if absolute or options.gain is not None else None
    rates = options.rates(estimate), options.rates(certified)
    return Result(names, len(bound.modes), *rates, bound, options, pair, inputs, gate)


def mismatches(pair: Pair, epsilon: float, assumptions: Assumptions) -> tuple[RatioBound, Mismatch, Mismatch]:
    """The bound, the estimated mismatch, and the certified one."""
    if pair[0].name == pair[1].name and same_scan(*pair):
        raise InputError(f"the pair holds the same measurement of {pair[0].name} twice, which would show no mismatch")
    bound = bound_pair(join(pair, epsilon, assumptions))
    estimate = _estimate(pair, bound)
    if bound.obstacle is not None:
        return bound, estimate, Mismatch(zero_rate=ZeroRate(bound.obstacle.code, bound.obstacle.message))
    assert bound.interval is not None
    # The estimate is a different fit from the bound's centre. Including it keeps certified <= estimate.
    ends = [*bound.interval, *(estimate.interval or ())]
    bound = replace(bound, interval=(min(ends), max(ends)))
    return bound, estimate, Mismatch.from_interval(min(ends), max(ends))


def _estimate(pair: Pair, bound: RatioBound) -> Mismatch:
    overlap = pair[0].modes.overlap[np.ix_(bound.modes, bound.modes)]
    matrices = []
    for matrix in bound.matrices:
        if matrix.estimate is None:
            assert matrix.obstacle is not None
            return Mismatch(zero_rate=ZeroRate(matrix.obstacle.code, matrix.obstacle.message))
        efficiency = apply(orthonormal(matrix.estimate, overlap), lambda v: np.where(v > _ON_THE_EDGE * v[-1], v, 0))
        matrices.append(efficiency)
    # Rates ignore a common scale, and a relative scan's matrices need not be below the identity.
    size = 2 * max(np.linalg.norm(matrix, 2) for matrix in matrices) or 1.0
    labels = [pair[0].modes.names[mode] for mode in bound.modes]
    found = Mismatch.from_matrices(
        matrices[0] / size, matrices[1] / size, names=(pair[0].name, pair[1].name), labels=labels
    )
    if found.ratios is not None and len(found.ratios) < len(labels):
        return Mismatch(zero_rate=ZeroRate("singular", of_rates.both_singular()))
    return found


def read_matrices(paths: Sequence[PathLike]) -> list[np.ndarray]:
    matrices = []
    for path in paths:
        with require_file(path).open("rb") as file:
            matrices.append(read_npy(file, str(path)))
    return matrices


def rate_exact(paths: Sequence[PathLike] | None, interval: tuple[float, float] | None, options: RateOptions) -> Result:
    """From two .npy files, or from an interval of ratios."""
    require_no_assumptions(options.assumptions, options.pair)
    if paths is None:
        assert interval is not None
        if options.gain is not None:
            raise InputError(
                "an --interval already bounds every ratio, so its rate holds at any gain. Leave out --gain"
            )
        return Result(("E0", "E1"), None, options.rates(Mismatch.from_interval(*interval)), None, None, options)
    first, second = read_matrices(paths)
    mismatch = Mismatch.from_matrices(first, second, names=(str(paths[0]), str(paths[1])))
    inputs = tuple((str(path), sha256(path)) for path in paths)
    gate = None if options.gain is None else exact_gate([first, second])
    names = Path(paths[0]).stem, Path(paths[1]).stem
    return Result(names, len(np.atleast_2d(first)), options.rates(mismatch), None, None, options, None, inputs, gate)


def require_no_assumptions(assumptions: Assumptions, pair: tuple[str, str] | None) -> None:
    if assumptions != Assumptions() or pair:
        raise InputError(
            "--assume-diagonal, --max-coherence, --window, --max-dark, --max-wander and --pair apply to "
            "calibrations, not to exact input"
        )
