"""A pair of detectors on a link: its rate, its range, and the curves that set the methods side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from characterize import InputError
from characterize.files import PathLike
from detcal.options import MethodOptions, ReceiverOptions, require_tight
from detcal.output import figures, jsonable
from detcal.results.pair import calibrated_gate, exact_gate, mismatches
from detcal.results.receivers import (
    Answered,
    Pair,
    conditions_record,
    pair_conditions,
    pair_setup,
    read_pair,
    require_no_assumptions,
)
from detcal_findings import Answer, Condition, clause, of_bounds, of_links, of_rates
from keyrate import (
    KeyRateError,
    Link,
    LinkRate,
    Mismatch,
    WholeGate,
    ZeroRate,
    link_rate,
    max_distance,
    multi_photon_share,
    optimal_intensity,
)
from keyrate.refusals import require_range
from reconstruct.tomography import orthonormal

from ._settings import DETECTOR_DECOYS, OF_BLOCKS
from ._signal import Signal, calibrated_signal, exact_signal, fill_in

CURVES = {
    "mismatch_ignored_insecure": "mismatch ignored (INSECURE)",
    "separate": "the paper's bound",
    "tight": "tight bound",
    "four_phase": "four-phase",
}
_POINTS = 33
_TYPICAL_ATTENUATOR = 0.005


@dataclass(frozen=True, eq=False, repr=False)
class LinkStudy(Answered):
    """A pair of detectors on a link. Made by `link`.

    Attributes
    ----------
    link, mismatch, method, distance_km : what was rated.
    notes : where the link's numbers came from.
    premises : the calibration's assumptions. `assumptions` adds the link's own.
    conditions, condition : all that the rate needs, and without which the whole key can be lost; and that as a clause.
    """

    link: Link
    mismatch: Mismatch | WholeGate
    method: str
    distance_km: float
    notes: tuple[str, ...]
    premises: tuple[str, ...]
    warnings: tuple[str, ...]
    condition: str | None = None  # type: ignore[assignment]
    conditions: tuple[Condition, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "conditions", self.conditions or pair_conditions(None, self.method, on_link=True))
        object.__setattr__(self, "condition", self.condition or clause(self.conditions))

    def _case(self, curve: str) -> tuple[Mismatch | WholeGate, str]:
        # Ignoring the mismatch gives 1 - h(e), the same formula as with four phase settings.
        return self.mismatch, "four_phase" if curve == "mismatch_ignored_insecure" else curve

    def rate_at(self, curve: str, distance_km: float) -> LinkRate:
        """The rate at another distance, by one of the methods in `ranges`."""
        mismatch, method = self._case(curve)
        return link_rate(self.link, mismatch, distance_km, method=method)

    @cached_property
    def rate(self) -> LinkRate:
        return self.rate_at(self.method, self.distance_km)

    @property
    def key_rate(self) -> float:
        """Secret bits per pulse at ``distance_km``."""
        return self.rate.per_pulse

    @property
    def assumptions(self) -> tuple[str, ...]:
        return (*self.rate.assumptions, *self.premises)

    @cached_property
    def ranges(self) -> dict[str, float | None]:
        cases = {curve: self._case(curve) for curve in (*CURVES, self.method)}
        return {curve: max_distance(self.link, mismatch, method=method) for curve, (mismatch, method) in cases.items()}

    @cached_property
    def curves(self) -> dict[str, np.ndarray]:
        """Bits per pulse against distance. Measured gains give a single point."""
        ends = [end for end in self.ranges.values() if end and math.isfinite(end)]
        distances = np.linspace(0, max(ends, default=40 / self.link.fibre_loss), _POINTS)
        # Each curve falls steeply just before its end.
        distances = np.unique([*distances, *(end * share for end in ends for share in (0.96, 0.99, 0.998))])
        if self.link.measured:
            distances = np.array([self.distance_km])
        rates = {
            curve: [self.rate_at(curve, each) for each in distances] for curve in dict.fromkeys((*CURVES, self.method))
        }
        columns = {"distance_km": distances} | {
            name: np.array([r.per_pulse for r in each]) for name, each in rates.items()
        }
        columns["mu"] = np.array([each.mu for each in rates[self.method]], dtype=float)
        if self.link.clock_rate:
            columns[f"{self.method}_per_second"] = columns[self.method] * self.link.clock_rate
        return columns

    @property
    def _obstacle(self) -> ZeroRate | None:
        """What rules out key on any link."""
        return self.mismatch.zero_rate if pair_setup(self.method).needs_bound else None

    @cached_property
    def zero_rate(self) -> ZeroRate | None:
        if self.rate.per_pulse > 0:
            return None
        if self._obstacle is not None:
            return self._obstacle
        link, lacks = self.link, None
        if link.source == "weak_coherent" and link.decoy in ("none", "lp"):
            lacks_vacuum = link.decoy == "lp" and 0 not in (*link.decoys, *(row.intensity for row in link.measured))
            lacks = "vacuum" if lacks_vacuum else "decoys"
        return ZeroRate("error_rate_too_high", of_links.link_errors_too_high(self.rate.qber, lacks, link.counted))

    @property
    def answer(self) -> Answer:
        place = f"at {self.distance_km:g} km"
        if self.link.measured:
            place = (
                f"with the counts (epsilon {self.link.epsilon:g})" if self.link.counted else "with the measured gains"
            )
        if (zero := self.zero_rate) is not None:
            return Answer(f"No key {place} ({zero.code}).", zero.message)
        speed = f", or {figures(self.rate.per_second)} per second" if self.rate.per_second else ""
        end = self.ranges[self.method]
        reach = f" The key ends at {figures(end)} km." if end and math.isfinite(end) else ""
        scope = "whole gate, one photon at Bob" if isinstance(self.mismatch, WholeGate) else f"{self.method} method"
        source = f", mu = {self.rate.mu:.3g}, decoys: {self.link.decoy}" if self.rate.mu else ""
        use = f"For planning (asymptotic, {scope}{source}).{reach}"
        return Answer(f"{figures(self.rate.per_pulse)} secret bits per pulse {place}{speed}", use, self.conditions)

    def to_dict(self) -> dict[str, Any]:
        """The contents of link.json."""
        rate = jsonable(self.rate)
        best = optimal_intensity(self.link, self.mismatch, self.distance_km, method=self.method)
        found = {
            "key_rate": rate.pop("per_pulse"),
            "bits_per_second": rate.pop("per_second"),
            "zero_rate": self.zero_rate,
            **conditions_record(self.conditions),
            "distance_km": None if self.link.measured else self.distance_km,
            "max_distance_km": self.ranges[self.method],
            "optimal_mu": None if self._obstacle else best,
            **rate,
            "assumptions": self.assumptions,
            "warnings": self.warnings,
            "notes": self.notes,
            "max_ratio": self.mismatch.max_ratio if isinstance(self.mismatch, Mismatch) else None,
            "whole_gate": isinstance(self.mismatch, WholeGate),
            "link": self.link,
        }
        return jsonable(found | {"max_distances_km": self.ranges, "curves": self.curves})


def study_calibrated(pair: Pair, settings: dict[str, Any], method: str, options: ReceiverOptions) -> LinkStudy:
    """With certified ratios, the efficiencies at the signal mode, and the measured dark counts."""
    epsilon, assumptions = options.epsilon, options.assumptions
    # Detector decoys lean on each matrix's own bound too, which then takes half of epsilon.
    bound, _, certified = mismatches(pair, epsilon / (1 + ("detector_decoy" in settings)), assumptions)
    if stated := [size for d in pair if (size := d.scan.tolerances.attenuator) is not None]:
        settings = {"attenuator_tolerance": max(stated)} | settings
    assert bound.joint is not None
    signal, smallest = calibrated_signal(bound.joint, settings), 0.0
    if not any(matrix.obstacle for matrix in bound.matrices):
        centers = [matrix.lower * matrix.center for matrix in bound.matrices if matrix.center is not None]
        smallest = min(np.linalg.eigvalsh(orthonormal(center, bound.joint.overlap))[0] for center in centers)
    warnings = [*bound.warnings, *signal.warnings]
    gate = calibrated_gate(bound) if settings.get("whole_gate") else None
    study = study_exact(gate.gate if gate else certified, signal, smallest, settings, method, epsilon)
    confidence = of_bounds.confidence(epsilon * (options.shutters_tried or 1))
    premises = (confidence, *(gate.premises if gate else bound.assumptions)[1:], *study.premises[1:])
    conditions = pair_conditions(bound, method, whole_gate=gate is not None, on_link=True)
    warned = gate.warnings(warnings) if gate else tuple(warnings)
    return replace(study, premises=premises, warnings=warned, condition=None, conditions=conditions)


def study_matrices(paths: Sequence[PathLike], settings: dict[str, Any], options: MethodOptions) -> LinkStudy:
    require_no_assumptions(options.assumptions, options.pair)
    matrices, mismatch = read_pair(paths)
    smallest = min(np.linalg.eigvalsh(matrix.astype(complex))[0] for matrix in matrices)
    gate = exact_gate(matrices) if settings.get("whole_gate") else None
    study = study_exact(
        gate.gate if gate else mismatch, exact_signal(matrices), smallest, settings, options.method, options.epsilon
    )
    return replace(study, premises=(*study.premises, *gate.premises[1:]), warnings=gate.warnings(())) if gate else study


def study_exact(
    mismatch: Mismatch | WholeGate,
    signal: Signal,
    smallest: float,
    settings: dict[str, Any],
    method: str,
    epsilon: float,
) -> LinkStudy:
    """``smallest`` is the detectors' least eigenvalue."""
    settings = settings | {"epsilon": epsilon}
    if settings.pop("whole_gate", False):
        require_tight(method, "--whole-gate")
    for name in OF_BLOCKS & settings.keys():
        raise InputError(f"{name} belongs to a key length, so it needs --pulses")
    file, notes = settings.pop("measured_file", None), fill_in(settings, signal, pair_setup(method))
    tolerance, premises = settings.pop("attenuator_tolerance", None), [of_rates.exact_ratios()]
    if "detector_decoy" in settings:
        bases = [settings.pop(name) for name in DETECTOR_DECOYS if name in settings]
        eta = min(max(smallest, 0.0), 1.0)
        settings["tagged_fraction"] = max(
            multi_photon_share(full, less, tau, eta, tolerance or 0) for full, less, tau in bases
        )
        typical = max(multi_photon_share(full, less, tau, eta, _TYPICAL_ATTENUATOR) for full, less, tau in bases)
        premises.append(
            of_links.exact_attenuator(_TYPICAL_ATTENUATOR, typical)
            if tolerance is None
            else of_links.attenuator(tolerance)
        )
        if len(bases) < 2:
            notes.append(of_links.detector_decoy_of_z())
        notes.append(of_links.detector_decoy(smallest))
    if settings.pop("optimize", False):
        settings.pop("mu", None)
    distance = require_range("distance", settings.pop("distance", 0.0), 0, 1e6)
    try:
        link = Link(**settings)
        study = LinkStudy(
            link, mismatch, method, distance, tuple(notes), tuple(premises), getattr(mismatch, "notes", ())
        )
        if file is not None:
            # Rows that contradict each other are refused here, where their file is still known.
            _ = study.rate
    except KeyRateError as error:
        if file is None:
            raise
        raise KeyRateError(f"the link measured in {file}: {error}") from None
    return study


def link_table(study: LinkStudy) -> list[list[str]]:
    """A header and one row per curve, as the terminal and the report show them."""
    rows = [["method", "bits per pulse", "bits per second", "range (km)"]]
    for curve, label in (CURVES | {study.method: CURVES.get(study.method, study.method)}).items():
        rate = study.rate_at(curve, study.distance_km)
        rows.append([label, figures(rate.per_pulse), figures(rate.per_second), figures(study.ranges[curve])])
    return rows
