"""A passive receiver: four detectors behind a beam splitter. Its dark counts can favour a basis, so they count."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from detcal.options import ReceiverOptions
from detcal_findings import Condition, conditions, of_lengths, of_passive, of_rates, of_windows
from keyrate import KeyRateError, Receiver
from keyrate.receiver import PLACES, Stokes, dark_limits
from reconstruct.bounds import ReceiverBound

from ._analysers import estimated, shows_analysers, with_analysers
from ._bounded import covering, of_memory, with_bound, with_memory_covered, within_capacity
from ._certified import Certified, Setup, Stated

# Dark counts that are not known per gate are taken to be at most this likely. Mostly their ratios matter.
_MOST_DARK, _USUAL_DARK = 1e-4, 1e-5
# In seconds. It only stands in where no dark run counted anything.
_LONGEST_GATE = 1.0
# Four efficiencies with this sum fit any tolerance. The corners depend only on their ratios.
DIM = 0.01


class PassiveSetup(Setup):
    kind = "passive"

    def calibrated(self, found: Certified, options: ReceiverOptions, finite: bool) -> Certified:
        if options.dark_counts is not None:
            dark_limits(options.dark_counts)
        if shows_analysers(found.detectors):
            if finite:
                return _of_polarizations(found, options)
            return with_bound(found, options).without_key("unresolved", of_passive.no_rate_from_analysers())
        if not finite:
            # A rate refuses these itself, or leaves them to the key length beside it.
            options = replace(options, analysers=None, efficiency_tolerance=None)
        options.require_unused(
            ["efficiency_tolerance"],
            "is for --efficiencies or a polarization calibration. This calibration bounds the mismatch by itself",
        )
        found, analysers = with_analysers(found, options.analysers)
        if (found := covering(with_bound(found, options), options, finite)).zero_rate:
            return _with_window_route(found) if finite else found
        bound = found.bound
        assert bound is not None
        found, darks = _with_measured_darks(found.assuming(of_passive.splitter_included()), bound, options)
        if found.zero_rate:
            return found
        receiver = Receiver.from_shares(bound.least, darks, bound.sizes, analysers)
        return within_capacity(replace(found, receiver=receiver), options)

    def stated(self, given: Stated, options: ReceiverOptions) -> Certified:
        assert given.efficiencies is not None
        darks = None if options.dark_counts is None else list(options.dark_counts)
        found = Certified(self, PLACES, provisos=(conditions.STATED_RECEIVER,)).assuming(
            _ratios(options), of_passive.splitter_included(), of_passive.dark_probabilities(darks, _USUAL_DARK)
        )
        found, analysers = with_analysers(found, options.analysers)
        found = within_tolerance(found, given.efficiencies, darks or [_USUAL_DARK] * 4, analysers, options)
        return found if darks else found.provided(conditions.EQUAL_DARKS)

    def conditions(self, certified: Certified) -> list[Condition]:
        return [conditions.SHUTTER, *of_memory(certified), conditions.MULTIPLE_CLICKS]

    def brightness(self, efficiencies: np.ndarray) -> np.ndarray:
        """One detector alone may be brightest where the others see little."""
        return efficiencies.prod(axis=0)


def _with_window_route(found: Certified) -> Certified:
    """Where the reason for no key asks for a shutter, and the detectors may be free-running."""
    zero, gated = found.zero_rate, any(each.record.dead_gates or each.record.gate_rate for each in found.detectors)
    if zero is None or zero.code != "uncovered" or gated:
        return found
    return found.without_key(zero.code, f"{zero.message} {of_windows.window_route()}")


def _of_polarizations(found: Certified, options: ReceiverOptions) -> Certified:
    """The scan's two modes are the qubit itself, so their mismatch is the measurement. Only the darks are bounded."""
    options.require_unused(["analysers"], "has no part here: this polarization calibration gives the analysers itself")
    options.require_unused(["window"], "needs a calibration in time, and this one is in polarization")
    found = with_bound(found, options)
    bound = found.bound
    assert bound is not None
    efficiencies, analysers, warnings = estimated(found.detectors)
    found = replace(found, efficiencies=tuple(efficiencies.tolist()), assumptions=(), warnings=warnings)
    found = found.assuming(of_passive.estimated_optics(), _ratios(options), of_passive.splitter_included())
    if (found := with_memory_covered(found.provided(conditions.ESTIMATED_ANALYSERS), options, True)).zero_rate:
        return found
    found, darks = _with_measured_darks(found, bound, options)
    if found.zero_rate:
        return found
    return within_tolerance(found, efficiencies, darks, analysers, options, absolute=bound.joint.absolute)


def _ratios(options: ReceiverOptions) -> str:
    tolerance = options.efficiency_tolerance
    return of_passive.within_tolerance(tolerance) if tolerance else of_rates.exact_ratios()


def within_tolerance(
    found: Certified,
    efficiencies: ArrayLike,
    darks: ArrayLike,
    analysers: Stokes,
    options: ReceiverOptions,
    absolute: bool = True,
) -> Certified:
    """Detectors that are too efficient for their tolerance, or whose scale is unknown, need ``max_efficiency``."""
    tolerance = options.efficiency_tolerance or 0.0
    receiver = partial(Receiver.from_efficiencies, darks=darks, tolerance=tolerance, analysers=analysers)
    if absolute:
        try:
            return replace(found, receiver=receiver(efficiencies))
        except KeyRateError as error:
            if getattr(error.args[0], "code", None) != "too_efficient":
                raise
    total = float(np.sum(efficiencies))
    dim = receiver(np.multiply(efficiencies, DIM / total))
    if not tolerance:
        return replace(found, receiver=dim)
    if options.max_efficiency is not None:
        return replace(within_capacity(replace(found, receiver=dim, bound=None), options), bound=found.bound)
    most = dim.capacity / 2
    said = (
        of_lengths.too_efficient(total * (1 + tolerance) / 2, most) if absolute else of_lengths.efficiency_unknown(most)
    )
    return found.without_key("too_efficient", said)


def _with_measured_darks(
    found: Certified, bound: ReceiverBound, options: ReceiverOptions
) -> tuple[Certified, np.ndarray]:
    per_second = np.array([each.scan.source == "continuous" for each in bound.joint.detectors])
    return with_darks(found, bound.darks, per_second, options)


def with_darks(
    found: Certified, darks: np.ndarray, per_second: np.ndarray, options: ReceiverOptions
) -> tuple[Certified, np.ndarray]:
    """From the dark runs' lower and upper limits, to those per gate."""
    if options.dark_counts is not None:
        stated, measured = np.array(options.dark_counts, float), darks[1] > 0
        if (rates := measured & per_second).any():
            darks[:, rates] *= _gate_length(stated[rates], *darks[:, rates])
        found = found.assuming(of_passive.dark_probabilities(stated.tolist(), 0))
        refuted = measured & ((stated < darks[0]) | (stated > darks[1]))
        darks = np.where(refuted, [np.minimum(darks[0], stated), np.maximum(darks[1], stated)], stated)
        if names := [name for name, wrong in zip(found.names, refuted, strict=True) if wrong]:
            found = replace(found, warnings=(of_passive.darks_refuted(names), *found.warnings))
    elif missing := [name for name, low in zip(found.names, darks[0], strict=True) if not low]:
        return found.without_key("no_dark_run", of_passive.no_dark_run(missing)), darks
    elif per_second.all():
        darks, found = darks * _MOST_DARK / darks.max(), found.assuming(of_passive.darks_per_second(_MOST_DARK))
    elif per_second.any():
        found = found.without_key("no_dark_run", of_passive.darks_in_two_units(np.compress(per_second, found.names)))
    return found, darks


def _gate_length(stated: np.ndarray, low: np.ndarray, high: np.ndarray) -> float:
    """From limits per second to limits per gate. It is unknown, so any that fits what is ``stated`` will do."""
    shortest, longest = np.max(stated / high), np.min(stated[low > 0] / low[low > 0], initial=_LONGEST_GATE)
    if 0 < shortest < longest:
        return float(math.sqrt(shortest * longest))
    return float(2 * stated.sum() / (low + high).sum() or _MOST_DARK / high.max())
