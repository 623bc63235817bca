"""A key rate with everything that it rests on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from detcal.options import RateOptions
from detcal.output import METHOD_NAMES, down, epsilon_text, errors_text, jsonable, rate_text, up
from detcal.results.certificates import scan_certificates
from detcal.results.receivers import Answered, Route, pair_conditions, pair_setup
from detcal.results.sheets import stored_sheets
from detcal.templates import render
from detcal_findings import Answer, Condition, of_bounds, of_rates
from keyrate import KeyRates, WholeGateRate, ZeroRate, threshold
from keyrate.asymptotic import NOISY_METHODS
from keyrate.gate import WHOLE_GATE_ASSUMPTIONS
from reconstruct import DetectorCalibration, RatioBound
from reconstruct.calibration import VERSION
from reconstruct.tomography import inverse_root

from ._gates import MeasuredGates, measured_gates
from ._uncertainty import budget_costs, remedies
from ._whole_gate import GateStudy

_MOST_OF_IT = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class Result(Answered):
    """The rates of a pair of detectors, in bits per sifted detection. Made by `rate` and `run`.

    Attributes
    ----------
    detectors : the names of the detectors for bit 0 and bit 1.
    dimension : the number of modes in use; None for a bare interval of ratios.
    estimate : rates from the fitted or given matrices, with no allowance for their uncertainty.
    certified, bound : rates over the whole confidence interval of the ratios, and that interval.
        Both are None for matrices that were given as exact.
    """

    detectors: tuple[str, str]
    dimension: int | None
    estimate: KeyRates
    certified: KeyRates | None
    bound: RatioBound | None
    options: RateOptions
    pair: tuple[DetectorCalibration, DetectorCalibration] | None = None
    inputs: tuple[tuple[str, str], ...] = field(default=())
    study_gate: Callable[[], GateStudy] | None = None
    find_routes: Callable[["Result"], Sequence[Route]] | None = None

    @cached_property
    def routes(self) -> tuple[Route, ...]:
        """Beside a zero rate: the changes that would give a key."""
        return tuple(self.find_routes(self)) if self.find_routes else ()

    @cached_property
    def gate(self) -> GateStudy | None:
        """Made on demand, since a rate on the modes does not need the fits of the gate's tails."""
        return self.study_gate() if self.study_gate else None

    @cached_property
    def whole_gate(self) -> WholeGateRate | None:
        """With a ``gain``, the headline. ``estimate`` and ``certified`` stay those of the modes in use."""
        if self.options.gain is None or self.gate is None:
            return None
        return self.gate.rate(self.options.gain, self.estimate)

    @cached_property
    def gates(self) -> MeasuredGates | None:
        """What the timing scans show by themselves."""
        return measured_gates(self.pair) if self.pair else None

    @cached_property
    def max_loss(self) -> float | None:
        """The channel loss in dB at which the whole gate's key ends, at these error rates."""
        return self.gate.max_loss(self.estimate) if self.gate else None

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return pair_conditions(self.bound, self.method, whole_gate=self.whole_gate is not None)

    @property
    def epsilon(self) -> float:
        """The chance that the calibration's bound fails, for any of the shutters among which this one was chosen."""
        return self.bound.epsilon * (self.options.shutters_tried or 1) if self.bound else 0.0

    @property
    def method(self) -> str:
        return self.options.method

    @property
    def headline(self) -> KeyRates:
        return self.certified or self.estimate

    def max_ratio(self, kind: str) -> float | None:
        """Between the two detectors, by the "estimate" or as "certified"."""
        return (self.estimate if kind == "estimate" else self.headline).mismatch.max_ratio

    @property
    def key_rate(self) -> float:
        """The rate of ``method``: certified, unless the matrices were given as exact."""
        return self.whole_gate.key_rate if self.whole_gate else self.headline.rates[self.method]

    @property
    def zero_rate(self) -> ZeroRate | None:
        """Why ``key_rate`` is zero, and what to do about it."""
        if self.whole_gate:
            return self.whole_gate.zero_rate
        found = self.headline.zero_rate(self.method)
        return ZeroRate(found.code, self._uncertainty) if found and self._uncertainty else found

    @cached_property
    def _uncertainty(self) -> str | None:
        """What to do, if the calibration's uncertainty costs much of the key."""
        estimate, certified = self.estimate.rates[self.method], self.headline.rates[self.method]
        if self.bound is None or self.bound.margin is None or certified >= _MOST_OF_IT * estimate:
            return None
        return of_bounds.lost_to_uncertainty(estimate, certified, *remedies(self.bound, self.options)[0])

    @property
    def assumptions(self) -> tuple[str, ...]:
        if self.whole_gate and self.gate:
            return (of_rates.asymptotic(), of_rates.method("tight"), *WHOLE_GATE_ASSUMPTIONS, *self.gate.premises)
        beside = [of_rates.method_beside(name) for name in ("separate", "four_phase") if name != self.method]
        own = self.bound.assumptions if self.bound else (of_rates.exact_ratios(),)
        return (*self.headline.assumptions(self.method), *own, *beside)

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.whole_gate and self.gate:
            return self.gate.warnings(self.bound.warnings if self.bound else ())
        found = [*(self.bound.warnings if self.bound else ()), *self.estimate.warnings, *self.headline.warnings]
        return tuple(dict.fromkeys([self._uncertainty, *found] if self._uncertainty and self.key_rate else found))

    @cached_property
    def thresholds(self) -> dict[str, float]:
        """By method, the error rate (equal in both bases) at which the key ends."""
        mismatch, cost = self.headline.mismatch, self.options.ec_efficiency
        return {method: threshold(mismatch, method, ec_efficiency=cost) for method in NOISY_METHODS}

    @cached_property
    def best_mode(self) -> np.ndarray | None:
        """Eve's best mode: its amplitudes on the pulses in use, or in the given matrices' basis."""
        if self.estimate.mismatch.source is None:
            return None
        mode = self.estimate.mismatch.best_mode().astype(complex)
        if self.pair is None or self.bound is None:
            return mode
        return inverse_root(self.pair[0].modes.overlap[np.ix_(self.bound.modes, self.bound.modes)]) @ mode

    @cached_property
    def costs(self) -> dict[str, float]:
        return budget_costs(self.bound, self.options) if self.bound else {}

    def to_dict(self) -> dict[str, Any]:
        """The contents of result.json."""
        certified = None
        if self.certified is not None and self.bound is not None:
            certified = {"epsilon": self.epsilon, "ratio_interval": self.bound.interval} | _block(self.certified)
            certified["budget"] = [dict(matrix.budget) for matrix in self.bound.matrices]
            certified["budget_cost"] = self.costs
            certified["exposure_needed"] = self.bound.obstacle and self.bound.obstacle.exposure_needed
        gate = None
        if self.whole_gate and self.gate and self.options.gain:
            gate = jsonable(self.whole_gate) | {
                "max_loss_db": self.max_loss,
                "faked_state_qber": self.gate.faked_state_qber,
            }
            gate["attack_rate"] = self.gate.attack(self.options.gain, self.estimate)
        estimate = {"ratios": self.estimate.mismatch.ratios} | _block(self.estimate) | {"best_mode": self.best_mode}
        return jsonable(
            {
                "detectors": self.detectors,
                "dimension": self.dimension,
                "qber": self.estimate.qber,
                "qber_x": self.estimate.qber_x,
                "ec_efficiency": self.estimate.ec_efficiency,
                "method": self.method,
                "key_rate": self.key_rate,
                **self._remarks(),
                "measured": self.gates and self.gates.to_dict(),
                "datasheets": stored_sheets(self.pair or (), self.options.epsilon),
                "certificates": scan_certificates(self.pair or (), self.options.epsilon),
                "routes": [route.to_dict() for route in self.routes],
                "estimate": estimate,
                "certified": certified,
                "whole_gate": gate,
                "thresholds": self.thresholds,
                "options": self.options.record(),
                "inputs": [{"file": name, "sha256": digest} for name, digest in self.inputs],
                "version": VERSION,
            }
        )

    @property
    def answer(self) -> Answer:
        pair = " and ".join(self.detectors)
        if (zero := self.zero_rate) is not None:
            return Answer(f"No {'certified ' if self.bound else ''}key for {pair} ({zero.code}).", zero.message)
        scope = [errors_text(self.headline.qber, self.headline.qber_x), f"{self.method} method"]
        if self.whole_gate:
            extent = "whole gate, " if self.options.window is None else ""
            scope[1] = f"{extent}at a single-photon yield of {self.whole_gate.gain:g}"
        if self.bound and pair_setup(self.method).needs_bound:
            scope.append(epsilon_text(self.epsilon))
        headline = f"{rate_text(self.key_rate)} secret bits per sifted detection for {pair}"
        return Answer(headline, of_rates.use(scope), self.conditions)

    def _repr_html_(self) -> str:
        return render("result.html", result=self, table=rate_table(self), note=of_rates.asymptotic())


def _block(rates: KeyRates) -> dict[str, Any]:
    summary = {"max_ratio": rates.mismatch.max_ratio, "p_succ": rates.p_succ, "phase_error": rates.phase_error}
    return summary | {"rates": rates.rates, "certificates": rates.certificates}


def rate_table(result: Result) -> list[list[str]]:
    """A header and rows, as the terminal, the notebook and the report all show them."""
    blocks = (
        {"certified": result.certified, "estimate": result.estimate} if result.certified else {"rate": result.estimate}
    )
    rows = [["method", *blocks, "certified key ends at" if result.certified else "key ends at"]]
    for method, label in METHOD_NAMES.items():
        limit = f"{down(100 * result.thresholds[method], 2)}% QBER" if result.thresholds.get(method) else "–"
        rows.append([label, *(rate_text(block.rates[method]) for block in blocks.values()), limit])
    return [*rows, ["max ratio", *(up(block.mismatch.max_ratio) for block in blocks.values()), ""]]
