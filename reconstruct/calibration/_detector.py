"""One calibrated detector."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from characterize import Detector, Fits, Modes, Scan
from characterize.goodness import FitTest, TestedRows, fit_test
from characterize.model import passive_order, stretches
from reconstruct.confidence import Enclosure, Group, Observations, Premises, enclose, observations_of, pool
from reconstruct.diagnostics import (
    Coherence,
    Verdict,
    compare_with_memoryless,
    judge_complete,
    judge_condition,
    judge_hermitian,
    judge_invertible,
    judge_physical,
)
from reconstruct.tomography import Covariance, Estimate, Missing, inverse_root, missing_entries, orthonormal, scaled

DEFAULT_EPSILON = 1e-10
# Of a detector's failure probability, the share kept for its `scale_uncertainty`.
SCALE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class DetectorCalibration:
    """A detector's matrices, their errors and the verdicts on them. Made by `calibrate`.

    Matrices are complex, d x d, and hold NaN where the scan does not determine them. In an error
    matrix the real part is the standard error of the real part, and likewise the imaginary. Errors
    are those of the unconstrained fit, and leave out `scale_uncertainty`.

    Attributes
    ----------
    response : M_jk = <g_j|E|g_k> in the pulse basis, by maximum likelihood under 0 <= E <= I.
    converged : whether that fit converged.
    scale : the factor from the scan's light units to efficiencies; 1 for an absolute scan.
    scan : the scan that it came from.
    """

    name: str
    response: np.ndarray = field(repr=False)
    converged: bool
    scale: float
    scan: Scan = field(repr=False)
    estimate: Estimate = field(repr=False)
    _enclosures: dict[tuple[object, ...], Enclosure] = field(default_factory=dict, repr=False)
    _among_four: bool = field(default=False, repr=False)

    @property
    def among_four(self) -> bool:
        """Whether it is known as one of a passive receiver's detectors, by its scan or by `as_one_of_four`."""
        return self._among_four or bool(passive_order(self.scan.detectors.values()))

    def as_one_of_four(self) -> "DetectorCalibration":
        return replace(self, _among_four=True)

    @property
    def modes(self) -> Modes:
        return self.scan.modes

    @property
    def record(self) -> Detector:
        """The detector's tables and attributes, as the scan holds them."""
        return self.estimate.detector

    @property
    def fits(self) -> Fits:
        """The dark rate, and the fits of the timing scan and the fringes, in the scan's light units."""
        return self.estimate.fits

    @cached_property
    def efficiency(self) -> np.ndarray:
        """E = S^(-1/2) M S^(-1/2), in the orthonormal basis nearest to the pulses."""
        return orthonormal(self.response, self.modes.overlap)

    @cached_property
    def response_error(self) -> np.ndarray:
        return scaled(self._noise.response_errors(), self.scale)

    @cached_property
    def efficiency_error(self) -> np.ndarray:
        return scaled(self._noise.efficiency_errors(), self.scale)

    @cached_property
    def unconstrained_response(self) -> np.ndarray:
        """M by maximum likelihood, with no constraint but that it is Hermitian."""
        return self.estimate.matrix(self.scale * self.estimate.fit.solution.parameters)

    @cached_property
    def linear_response(self) -> np.ndarray:
        """M by linear inversion of the rows' efficiencies."""
        return self.estimate.matrix(self.scale * self.estimate.linear_inversion())

    @cached_property
    def missing(self) -> tuple[Missing, ...]:
        """What the scan does not determine."""
        return missing_entries(self.estimate, ~self.estimate.known)

    @cached_property
    def eigenvalues(self) -> np.ndarray | None:
        """Of E, ascending; None unless the matrix is complete."""
        return None if self.missing else np.maximum(np.linalg.eigvalsh(self.efficiency), 0)

    @cached_property
    def eigenmodes(self) -> np.ndarray | None:
        """Their amplitudes on the pulses, one column each."""
        return None if self.missing else inverse_root(self.modes.overlap) @ np.linalg.eigh(self.efficiency)[1]

    @cached_property
    def eigenvalue_errors(self) -> np.ndarray | None:
        """To first order, so too small where eigenvalues lie within their errors of each other."""
        if self.eigenmodes is None:
            return None
        shape = self.estimate.model.tomography.layout
        return self.scale * np.sqrt([self._noise.variance_of(shape.functional(c)) for c in self.eigenmodes.T])

    @cached_property
    def timing_curve(self) -> np.ndarray | None:
        """The timing scan's distinct delays, and the efficiency and its error at each. Read-only."""
        if (table := self.record.tables.get("timing_scan")) is None:
            return None
        delays, counts = np.unique(table["delay"]), self.fits.counts("timing_scan")
        curve, repeats = np.zeros((3, len(delays))), np.zeros(len(delays))
        curve[0] = delays
        for rows in stretches(len(table)):
            group = np.searchsorted(delays, table["delay"][rows])
            np.add.at(curve[1], group, counts[rows].efficiency())
            np.add.at(curve[2], group, counts[rows].errors() ** 2)
            np.add.at(repeats, group, 1.0)
        np.sqrt(curve[2], out=curve[2])
        curve[1:] /= repeats
        curve[1:] *= self.scale
        curve.flags.writeable = False
        return curve

    @cached_property
    def fit_test(self) -> FitTest:
        estimate, train = self.estimate, self.fits.pulse_train
        timing = None if train is None else TestedRows(train.goodness, {"timing_scan": train.rows})
        matrix = TestedRows(estimate.goodness, estimate.probes.rows)
        return fit_test(self.record, matrix, timing, estimate.trusts_train, self.fits.dark)

    @cached_property
    def coherence(self) -> Coherence | None:
        """The test against an instantaneous detector; None where no coherence was measured."""
        return compare_with_memoryless(self.estimate, scaled(self.response_error, 1 / self.scale))

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        """By name: complete, hermitian, positive, at_most_identity, invertible, well_conditioned."""
        whole = None if self.missing else self.enclose(np.arange(len(self.modes)), DEFAULT_EPSILON / 2, Premises())
        found = (
            judge_complete(self.estimate),
            *self.consistency,
            judge_invertible(whole, DEFAULT_EPSILON),
            judge_condition(self.eigenvalues),
        )
        return {verdict.name: verdict for verdict in found}

    @cached_property
    def consistency(self) -> tuple[Verdict, ...]:
        """The verdicts that only a wrong scan fails."""
        absolute = self.scan.scale == "absolute"
        return judge_hermitian(self.estimate), *judge_physical(self.observations, self.scale, absolute)

    @cached_property
    def _noise(self) -> Covariance:
        return Covariance(self.estimate)

    @cached_property
    def observations(self) -> Observations:
        """Its settings as every bound starts from them."""
        return observations_of(Group((self.estimate,), (pool(self.estimate),)), self.scan.tolerances)

    def enclose(self, modes: np.ndarray, epsilon: float, premises: Premises, *, peak: bool = False) -> Enclosure:
        key = modes.tobytes(), epsilon, premises, peak
        if key not in self._enclosures:
            self._enclosures[key] = enclose(self.observations, modes, (1 - SCALE_SHARE) * epsilon, premises, peak)
        return self._enclosures[key]

    def _repr_markdown_(self) -> str:
        rows = [f"| {verdict.name} | {verdict.status} | {verdict.found} |" for verdict in self.verdicts.values()]
        name = re.sub(r"[^\w ]", lambda match: f"&#{ord(match[0])};", self.name)
        return "\n".join([f"Detector {name}", "", "| check | verdict | found |", "|---|---|---|", *rows])
