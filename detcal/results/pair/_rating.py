"""From calibrated detectors, or exact matrices, to a `Result`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from characterize import InputError
from characterize.files import PathLike, sha256
from detcal.options import RateOptions
from detcal.results.receivers import Pair, read_pair, require_distinct, require_no_assumptions, require_pair_options
from detcal_findings import of_rates
from keyrate import Mismatch, ZeroRate
from reconstruct import Assumptions, RatioBound
from reconstruct.bounds import bound_pair, join
from reconstruct.tomography import apply, orthonormal

from ._result import Result
from ._whole_gate import calibrated_gate, exact_gate

# A fitted eigenvalue this far below the largest is the constraint's edge, not a measurement.
_ON_THE_EDGE = 1e-9


def rate_pair(pair: Pair, options: RateOptions) -> Result:
    bound, estimate, certified = mismatches(pair, options.epsilon, options.assumptions)
    inputs = tuple(dict.fromkeys(entry for detector in pair for entry in detector.scan.inputs))
    names = pair[0].name, pair[1].name
    gate = (
        partial(calibrated_gate, bound) if (bound.joint and bound.joint.absolute) or options.gain is not None else None
    )
    rates = options.rates(estimate), options.rates(certified)
    result = Result(names, len(bound.modes), *rates, bound, options, pair, inputs, gate)
    _ = result.whole_gate  # Refused now, if the scan cannot give it.
    return result


def mismatches(pair: Pair, epsilon: float, assumptions: Assumptions) -> tuple[RatioBound, Mismatch, Mismatch]:
    """The bound, the estimated mismatch, and the certified one."""
    require_distinct(pair)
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


def rate_exact(paths: Sequence[PathLike] | None, interval: tuple[float, float] | None, options: RateOptions) -> Result:
    """From two .npy files, or from an interval of ratios."""
    require_no_assumptions(options.assumptions, options.pair)
    require_pair_options(options)
    if paths is None:
        assert interval is not None
        if options.gain is not None:
            raise InputError(
                "an --interval already bounds every ratio, so its rate holds at any single-photon yield. Leave out "
                "--yield"
            )
        return Result(("E0", "E1"), None, options.rates(Mismatch.from_interval(*interval)), None, None, options)
    matrices, mismatch = read_pair(paths)
    inputs = tuple((str(path), sha256(path)) for path in paths)
    gate = None if options.gain is None else partial(exact_gate, matrices)
    names = Path(paths[0]).stem, Path(paths[1]).stem
    return Result(names, len(matrices[0]), options.rates(mismatch), None, None, options, None, inputs, gate)
