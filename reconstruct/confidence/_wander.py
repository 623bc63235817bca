"""The intensity fluctuation to allow for: V_m is ``common`` to the detectors of a group, and V_d is ``apart``.

A setting's relative errors are e_k = m + d_k, with m their mean. The error of Σ x_k e_k then has the variance

    V_m (Σ x_k)² + V_d Σ (x_k - mean x)².

Each part has several estimates and a stated limit F. Each of those is widened by its own Student factor, for its share
of the chance, and the lowest counts.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from characterize.goodness import MAX_WANDER

from ._groups import Group
from ._residuals import Evidence, Squares, relative_counting
from ._tails import Tail

# How often sound data refute a limit, or a quieter set of residuals. That only widens the bound.
_REFUTED = 1e-3


class Part(NamedTuple):
    """A relative variance beyond counting, to be used as if known. ``at_limit`` says that no estimate was lower."""

    variance: float
    at_limit: bool


class Wander(NamedTuple):
    """``refuted`` is the fluctuation that the scan shows, if that is beyond the stated limit."""

    common: Part
    apart: Part
    refuted: float | None


def allow_wander(group: Group, evidence: list[Evidence], tail: Tail, stated: float | None) -> Wander:
    count = len(group)
    shown = _beyond(stated, group, evidence) if stated is not None else None
    limit = MAX_WANDER if stated is None or shown else stated
    candidates = list(_candidates(evidence, count))
    common = [(squares.common, squares.dof) for squares in candidates]
    apart = [(squares.apart, (count - 1) * squares.dof) for squares in candidates if count > 1]
    # A splitter that fluctuates moves its outputs in opposite ways, which puts all of the limit into the differences.
    opposed = limit * math.sqrt(count / max(count - 1, 1))
    # Every residual holds at least this much counting noise, which is allowed for separately.
    counting = float(np.nan_to_num(relative_counting(group).min(initial=np.inf), posinf=0))
    return Wander(_lowest(common, counting / count, limit, tail), _lowest(apart, counting, opposed, tail), shown)


def _candidates(evidence: list[Evidence], count: int) -> Iterator[Squares]:
    """The matrix's residuals, alone and with each other set that is not clearly quieter than they are."""
    for matrix, others in evidence:
        if matrix.dof:
            yield matrix
        for other in others:
            noisier = matrix.dof and any(
                mine / matrix.dof > special.fdtri(matrix.dof, other.dof, 1 - _REFUTED) * theirs / other.dof
                for mine, theirs in ((matrix.common, other.common), (matrix.apart, other.apart))
            )
            yield matrix if noisier else matrix.pooled(other)


def _lowest(estimates: list[tuple[float, int]], counting: float, limit: float, tail: Tail) -> Part:
    """The lowest of the (t_j s_j / z)² and of the limit, each for its share of the chance."""
    z = tail.sigmas()
    widened = [total / dof * (tail.sigmas(dof, 0.5 / len(estimates)) / z) ** 2 - counting for total, dof in estimates]
    stated = (limit * tail.sigmas(share=0.5) / z) ** 2
    lowest = min(widened, default=math.inf)
    return Part(max(min(lowest, stated), 0.0), stated < lowest)


def _beyond(limit: float, group: Group, evidence: list[Evidence]) -> float | None:
    """Only the matrix's residuals are held to the limit strictly: a curve that fits imperfectly is no fluctuation."""
    count = len(group)
    shown = [
        math.sqrt(max(total / matrix.dof - matrix.counting, 0))
        for matrix, _ in evidence
        if (total := matrix.common + matrix.apart / count)
        > special.chdtri(max(matrix.dof, 1), _REFUTED) * (limit**2 + matrix.counting)
    ]
    for estimate in group.estimates:
        train = estimate.fits.pulse_train if estimate.trusts_train else None
        tests = [estimate.goodness, *([] if train is None else [train.goodness])]
        shown += [
            test.wander
            for test in tests
            if test.dof >= 3 and (test.p_value or 0) < _REFUTED and test.wander > 3 * limit
        ]
    return max(shown, default=None)
