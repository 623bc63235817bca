"""An active pair: two detectors behind Bob's choice of basis."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from characterize import InputError
from characterize.files import PathLike, require_file, sha256
from characterize.tables import read_npy
from detcal.options import ReceiverOptions
from detcal_findings import Condition, conditions, of_lengths, of_passive, of_rates
from keyrate import Mismatch, Receiver
from reconstruct import RatioBound
from reconstruct.bounds import conditions_of

from ._bounded import covering, no_memory, of_memory, with_bound, within_capacity
from ._certified import Certified, Setup, Stated


class ActiveSetup(Setup):
    kind = "active"

    def calibrated(self, found: Certified, options: ReceiverOptions, finite: bool) -> Certified:
        found = as_pair(with_bound(found, options), options)
        if found.zero_rate or (found := covering(found, options, finite)).zero_rate:
            return found
        assert found.bound is not None
        least = found.bound.least
        receiver = Receiver.from_interval(least[0] / (1 - least[0]), 1 / least[1] - 1)
        return within_capacity(replace(found, receiver=receiver), options)

    def stated(self, given: Stated, options: ReceiverOptions) -> Certified:
        found = as_pair(Certified(self, ("E0", "E1"), assumptions=(of_rates.exact_ratios(),)), options)
        if (paths := given.matrices) is None:
            assert given.interval is not None
            mismatch = Mismatch.from_interval(*given.interval)
        else:
            matrices, mismatch = read_pair(paths)
            found = replace(
                found.assuming(of_rates.light_in_modes()),
                names=tuple(Path(path).stem for path in paths),
                warnings=mismatch.notes,
                inputs=tuple((str(path), sha256(path)) for path in paths),
                matrices=matrices,
            )
        if mismatch.interval is None:
            return replace(found, zero_rate=mismatch.zero_rate)
        receiver = Receiver.from_interval(*mismatch.interval)
        found = replace(found, receiver=receiver).provided(conditions.STATED_RECEIVER)
        if found.matrices and (load := receiver.load(found.matrices)) <= 1:
            return found
        if found.matrices and options.max_efficiency is None:
            mean = np.linalg.eigvalsh(np.sum(found.matrices, axis=0))[-1] / 2
            return found.without_key("too_efficient", of_lengths.too_efficient(mean, mean / load))
        return within_capacity(found, options)

    def conditions(self, certified: Certified) -> list[Condition]:
        return [conditions.SHUTTER, *of_memory(certified), conditions.DOUBLE_CLICKS]

    def of_rate(self, bound: RatioBound | None, whole_gate: bool, photons: list[Condition]) -> list[Condition]:
        if bound is None or bound.joint is None:
            return [conditions.EXACT_RATIOS, *photons, conditions.SHUTTER, conditions.NO_MEMORY]
        own = conditions_of(bound.joint, () if whole_gate else bound.warnings)
        return [*own, *photons, conditions.SHUTTER, no_memory(bound.joint.detectors)]

    def ratios(self, receiver: Receiver) -> np.ndarray:
        return np.divide(*receiver.corners.T)[[0, -1]]


def as_pair(found: Certified, options: ReceiverOptions) -> Certified:
    """Without key, if the detectors were taken out of a passive receiver."""
    options.require_unused(["dark_counts"], "is for four detectors. A pair's key length holds for any dark counts")
    options.require_unused(
        ["analysers", "efficiency_tolerance"], "is covered only at a passive receiver, with four detectors"
    )
    if any(each.among_four for each in found.detectors):
        return found.without_key("passive_receiver", of_passive.pair_of_four(found.names))
    return found


def read_pair(paths: Sequence[PathLike]) -> tuple[list[np.ndarray], Mismatch]:
    """Two exact matrices, from .npy files."""
    if len(paths) != 2:
        raise InputError(f"matrices must be two .npy files, found {len(paths)}")
    matrices = []
    for path in paths:
        with require_file(path).open("rb") as file:
            matrices.append(read_npy(file, str(path)))
    mismatch = Mismatch.from_matrices(*matrices, names=(str(paths[0]), str(paths[1])))
    return [np.atleast_2d(matrix) for matrix in matrices], mismatch
