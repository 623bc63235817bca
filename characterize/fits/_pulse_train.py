"""The timing scan as a train of Gaussian pulses, which assumes no gate shape.

Any scan with pulses of FWHM w is the detector's own curve blurred by the pulse, so it is a sum of
Gaussians of that width. They sit w/4 apart, the Nyquist spacing for this curve: beyond 2/w the blur
passes under 1e-6. (At the modes' own spacing, set by the field's narrower band, a flat curve
would ripple by 12%.) A weak prior holds what the scan leaves open, and that shows in the error.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from characterize.goodness import ENOUGH_DOF, BenchErrors, Goodness, assess, explained_by_bench
from characterize.model import Counts, LinearFit, Tolerances, fit_counts, row_numbers, stretches

_PER_WIDTH = 4
# Pulses on either side that reach a point: three widths away a pulse is down to 1e-11.
_REACH = 3 * _PER_WIDTH
_MAX_PULSES = 1600
_BLOCK, _CHUNK = 48, 1024
_MAX_NODES = 30_000
_OFFSETS = np.arange(-_REACH, _REACH + 1, dtype=np.int32)
_BAND = len(_OFFSETS)
# With fewer rows on the same pulses, a QR of their own saves nothing.
_CROWD = 4 * _BAND
# The map H loses digits as the square of the fit's condition. Any weights give a valid H, so they are cut to this.
_MOST_WEIGHT = 1e12

# Pairs of an offset along the scan and a weight.
Stencil = Sequence[tuple[float, float]]


class Interpolation(NamedTuple):
    """Values of the curve; standard errors; limits on what the scan's step could hide; dark slopes."""

    value: np.ndarray
    error: np.ndarray
    hidden: np.ndarray
    dark_slope: np.ndarray


def nodes_of(delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the curve is evaluated, and each row's node. Neighbours share one only in a very long scan."""
    nodes = np.unique(delays)
    if len(nodes) <= _MAX_NODES:
        return nodes, np.searchsorted(nodes, delays).astype(np.int32)
    cells = np.rint((delays - nodes[0]) * (_MAX_NODES / np.ptp(nodes))).astype(np.int32)
    node = (np.cumsum(np.bincount(cells) > 0, dtype=np.int32) - 1)[cells]
    return np.bincount(node, delays) / np.bincount(node), node


class _Train:
    def __init__(self, delays: np.ndarray, width: float, peak: float, wanted: np.ndarray | None = None) -> None:
        """Its pulses reach all ``delays``, and any other positions that are ``wanted``."""
        self.step, self.peak = width / _PER_WIDTH, peak
        reached = delays if wanted is None else np.append(delays, wanted)
        self.first = reached.min() - _REACH * self.step
        self.count = math.ceil(np.ptp(reached) / self.step) + 2 * _REACH + 2
        self.delays = delays
        self.nodes, self.node = nodes_of(delays)
        self._on_nodes = np.array_equal(self.nodes[self.node], delays)
        self.design = self.pulses(self.nodes)
        # Amplitudes are the unblurred curve. They are expected near peak / 2, give or take 3 peaks.
        self.precision = (3 * peak) ** -2

    def pulses(self, positions: np.ndarray) -> sparse.csr_array:
        offset = (positions - self.first) / self.step
        index = np.rint(np.clip(offset, 0, self.count)).astype(np.int32)[:, None] + _OFFSETS
        rate = 4 * math.log(2) / _PER_WIDTH**2
        values = np.square(offset[:, None] - index)
        np.exp(np.multiply(values, -rate, out=values), out=values)
        values *= math.sqrt(rate / math.pi)
        values[(index < 0) | (index >= self.count)] = 0
        pointers = np.arange(len(positions) + 1, dtype=np.int32) * _BAND
        columns = np.clip(index, 0, self.count - 1).ravel()
        return sparse.csr_array((values.ravel(), columns, pointers), shape=(len(positions), self.count))

    def solve(self, values: np.ndarray, weights: np.ndarray) -> "_TrainSolution":
        pooled, curve = self.totals(lambda rows: weights[rows]), np.zeros(len(self.nodes))

        def at_nodes(rows: slice) -> np.ndarray:
            """A row beside its node differs from it by the curve's slope, which a first pass gives."""
            beside = self.at_rows(curve, rows) - curve[self.node[rows]] if curve.any() else 0.0
            return weights[rows] * (values[rows] - beside)

        for _ in range(1 if self._on_nodes else 2):
            factor, amplitudes = self._solve_nodes(self.totals(at_nodes) / pooled, pooled)
            curve = self.design @ amplitudes
        return _TrainSolution(self, weights, factor, amplitudes, curve)

    def totals(self, of: Callable[[slice], np.ndarray]) -> np.ndarray:
        """For each node, the sum over its rows."""
        parts = (np.bincount(self.node[rows], of(rows), len(self.nodes)) for rows in stretches(len(self.node)))
        return sum(parts, np.zeros(len(self.nodes)))

    def at_rows(self, curve: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        return curve[self.node[rows]] if self._on_nodes else np.interp(self.delays[rows], self.nodes, curve)

    def _solve_nodes(self, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By QR, a band at a time. The weights span 24 decades in a dark tail, too many for normal equations."""
        first, banded = self._weighted_rows(values, weights)
        factor, right = np.zeros((self.count, self.count)), np.zeros(self.count)
        carried = np.zeros((0, 1))
        for start in range(0, self.count, _BLOCK):
            width, done = min(_BLOCK + 2 * _REACH, self.count - start), min(_BLOCK, self.count - start)
            rows = np.flatnonzero((start <= first) & (first < start + _BLOCK))
            block = np.zeros((len(rows), width + 1))
            np.put_along_axis(block, first[rows, None] - start + np.arange(_BAND), banded[rows, :-1], axis=1)
            block[:, -1] = banded[rows, -1]
            prior = np.column_stack([np.eye(done, width), np.full(done, self.peak / 2)]) * self.precision**0.5
            above = np.insert(carried, [carried.shape[1] - 1] * (width + 1 - carried.shape[1]), 0, axis=1)
            upper = _triangle(np.vstack([above, block, prior]))
            factor[start : start + done, start : start + width], right[start : start + done] = (
                upper[:done, :-1],
                upper[:done, -1],
            )
            carried = upper[done : done + _BAND, done:]
        return factor, linalg.solve_triangular(factor, right, check_finite=False)

    def _weighted_rows(self, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's first pulse, and its band with its value. A crowd on the same pulses shrinks to its triangle."""
        first = self.design.indices[::_BAND]
        banded = np.column_stack([self.design.data.reshape(-1, _BAND), values])
        banded *= np.sqrt(weights)[:, None]
        kept = np.ones(len(first), bool)
        _, starts, sizes = np.unique(first, return_index=True, return_counts=True)
        for start, size in zip(starts[sizes > _CROWD], sizes[sizes > _CROWD], strict=True):
            banded[start : start + _BAND] = _triangle(banded[start : start + size])[:_BAND]
            kept[start + _BAND : start + size] = False
        return first[kept], banded[kept]


def _triangle(rows: np.ndarray) -> np.ndarray:
    """R of rows that end in their value. Householder QR is accurate for each row only if the heaviest come first."""
    return np.asarray(np.linalg.qr(rows[np.argsort(-np.abs(rows[:, :-1]).max(axis=1))], mode="r"))


@dataclass(frozen=True, eq=False)
class _TrainSolution:
    train: _Train
    weights: np.ndarray
    factor: np.ndarray
    amplitudes: np.ndarray
    curve: np.ndarray

    @property
    def predicted(self) -> np.ndarray:
        return self.train.at_rows(self.curve)

    def spread(self, pulses: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At each point: the variance in all, the part due to the prior, and the prior's total pull."""
        # Not kept: it is as large as the factor. The inverse's transpose is what LAPACK gives without a copy.
        found, root = [], linalg.lapack.dtrtri(self.factor.T, lower=True)[0].T
        for start in range(0, pulses.shape[0], _CHUNK):
            whitened = pulses[start : start + _CHUNK] @ root
            response = whitened @ root.T
            found.append([np.sum(whitened**2, axis=1), np.sum(response**2, axis=1), np.abs(response).sum(axis=1)])
        total, from_prior, pull = np.concatenate(found, axis=1)
        return total, self.train.precision * from_prior, self.train.precision * pull

    @property
    def leverage(self) -> np.ndarray:
        return self.weights * self._taken[self.train.node]

    @cached_property
    def _taken(self) -> np.ndarray:
        # With a prior the hat matrix H is no projector, and a residual keeps 1 - diag(2H - H²).
        total, from_prior, _ = self.spread(self.train.design)
        return total + from_prior


@dataclass(frozen=True, eq=False)
class PulseTrain:
    """The fitted curve. ``rows`` are the rows of the timing scan that it covers, at ``delays``.

    ``delay_error`` is the rms error of the delay line, in pulse widths, if the rows fit only with one.
    """

    rows: np.ndarray
    delays: np.ndarray
    goodness: Goodness
    _counts: Counts
    _fit: LinearFit[_TrainSolution]
    delay_error: float = 0.0

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        """The efficiency for a pulse at each position."""
        solution, positions = self._fit.solution, np.asarray(positions, dtype=float)
        parts = np.split(positions, range(_CHUNK, len(positions), _CHUNK))
        return np.concatenate([solution.train.pulses(part) @ solution.amplitudes for part in parts])

    def slope(self, positions: np.ndarray) -> np.ndarray:
        """The curve's change per pulse width, read over one width, which evens out the noise of single rows."""
        late, early = (
            np.clip(positions + side * self.width / 2, self.delays.min(), self.delays.max()) for side in (1, -1)
        )
        return (self(late) - self(early)) * self.width / np.maximum(late - early, self.width / _PER_WIDTH)

    @property
    def width(self) -> float:
        """The FWHM of the pulses."""
        return self._fit.solution.train.step * _PER_WIDTH

    def covers(self, positions: np.ndarray) -> np.ndarray:
        """Which positions lie inside the scanned range."""
        slack = 1e-3 * self._fit.solution.train.step
        return (positions >= self.delays.min() - slack) & (positions <= self.delays.max() + slack)

    def interpolate(self, positions: np.ndarray, wander: np.ndarray | float, min_counts: float = 0.0) -> Interpolation:
        """The curve with its uncertainties, if each row's light fluctuates by ``wander``."""
        train, start = self._fit.solution.train, self._fit.solution.predicted
        solution = fit_counts(train, self._counts, start=start, wander=wander, min_counts=min_counts).solution
        pulses = train.pulses(positions)
        total, from_prior, pull = solution.spread(pulses)
        slopes = train.design.T @ train.totals(lambda at: solution.weights[at] * self._counts[at].dark_slope(start[at]))
        return Interpolation(
            pulses @ solution.amplitudes,
            np.sqrt(np.maximum(total - from_prior, 0)),
            # The unblurred curve is taken to stay within one peak height of half the scan's peak.
            pull * train.peak,
            pulses @ linalg.cho_solve((solution.factor.T, True), slopes),
        )


def curve_weights(
    delays: np.ndarray, weights: np.ndarray, width: float, positions: np.ndarray, stencil: Stencil = ((0.0, 1.0),)
) -> tuple[np.ndarray, np.ndarray]:
    """The fit as a linear map H, for a scan whose peak is 1: the curve at ``positions`` is 1/2 + H (rows - 1/2).

    With it comes the most that the scan's step can hide at each, if the unblurred curve stays between -1/2 and 3/2.
    Another ``stencil`` gives both for Σ weight y(position + offset), with Σ weight/2 in place of the first 1/2.
    """
    wanted = np.add.outer([offset for offset, _ in stencil], positions)
    # No pulse reaches across a long gap, so shortening it changes nothing but the size of the train.
    places, place = np.unique(np.append(delays, wanted), return_inverse=True)
    near = np.cumsum(np.minimum(np.diff(places, prepend=places[0]), (2 * _REACH + 2) * width / _PER_WIDTH))[place]
    delays, wanted = near[: len(delays)], near[len(delays) :].reshape(wanted.shape)
    train, weights = _Train(delays, width, 1.0, wanted), np.minimum(weights, _MOST_WEIGHT)
    solution = train.solve(np.zeros(len(delays)), weights)
    first, *rest = (each[1] * train.pulses(at) for each, at in zip(stencil, wanted, strict=True))
    pulses = sum(rest, first).toarray()
    response = linalg.cho_solve((solution.factor.T, True), pulses.T, overwrite_b=True)
    return (train.design @ response)[train.node].T * weights, train.precision * np.abs(response).sum(axis=0)


def fit_pulse_train(
    delays: np.ndarray, counts: Counts, width: float, around: np.ndarray, stated: Tolerances
) -> PulseTrain | None:
    """Fit a timing scan taken with pulses of FWHM ``width``. None if it has under two positions.

    Of a very long scan, the part centred on the positions ``around`` is fitted.
    """
    half_span = _MAX_PULSES * width / _PER_WIDTH / 2
    rows = row_numbers(length := len(delays))
    if np.ptp(delays) > 2 * half_span:
        rows = np.flatnonzero(np.abs(delays - (around.min() + around.max()) / 2) <= half_span)
    if not len(rows) or not np.ptp(delays[rows]):
        return None
    delays, counts = delays if len(rows) == len(delays) else delays[rows], counts[rows]
    train = _Train(delays, width, float(np.max(np.abs(counts.efficiency()) + counts.errors())))
    goodness, fit = assess(train, counts, fit_counts(train, counts), delays, smoothed=True)
    if goodness.dof < ENOUGH_DOF:
        # A train that can follow any gate leaves little to judge the scatter by. Wider pulses leave more, and
        # whatever they fail to follow only adds to it, so their limit holds too.
        for stiffer in (_Train(delays, factor * width, train.peak) for factor in (2, 4)):
            other = assess(stiffer, counts, fit_counts(stiffer, counts), delays, smoothed=True)[0]
            if other.dof >= ENOUGH_DOF and not goodness.misfit:
                goodness = goodness.limited_by(other)
    found = PulseTrain(rows, delays, goodness, counts, fit)
    if goodness.misfit:
        slope = found.slope(train.nodes)[train.node]
        errors = BenchErrors(np.zeros(len(rows), int), rows, np.full(len(rows), length), slope, stated)
        if (delay := explained_by_bench(goodness, train, counts, fit, delays, errors, smoothed=True)) is not None:
            return replace(found, goodness=replace(goodness, misfit=None), delay_error=float(delay[0]))
    return found
