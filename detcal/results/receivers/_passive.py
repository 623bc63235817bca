"""A passive receiver: four detectors behind a beam splitter. Its dark counts can favour a basis, so they count."""

import math
from dataclasses import replace

import numpy as np

from detcal.options import ReceiverOptions
from detcal_findings import Condition, conditions, of_passive, of_rates
from keyrate import Receiver
from keyrate.receiver import PLACES, dark_limits
from reconstruct.bounds import ReceiverBound

from ._bounded import covering, of_memory, with_bound, within_capacity
from ._certified import Certified, Setup, Stated

# Dark counts that are not known per gate are taken to be at most this likely. Mostly their ratios matter.
_MOST_DARK, _USUAL_DARK = 1e-4, 1e-5
# In seconds. It only stands in where no dark run counted anything.
_LONGEST_GATE = 1.0


class PassiveSetup(Setup):
    kind = "passive"

    def calibrated(self, found: Certified, options: ReceiverOptions, finite: bool) -> Certified:
        if options.dark_counts is not None:
            dark_limits(options.dark_counts)
        if (found := covering(with_bound(found, options), options, finite)).zero_rate:
            return found
        assert found.bound is not None
        found = _with_darks(found.assuming(of_passive.splitter_included()), found.bound, options)
        return found if found.zero_rate else within_capacity(found, options)

    def stated(self, given: Stated, options: ReceiverOptions) -> Certified:
        assert given.efficiencies is not None
        darks = None if options.dark_counts is None else list(options.dark_counts)
        receiver = Receiver.from_efficiencies(given.efficiencies, darks or [_USUAL_DARK] * 4)
        found = Certified(self, PLACES, receiver, provisos=(conditions.STATED_RECEIVER,)).assuming(
            of_rates.exact_ratios(), of_passive.splitter_included(), of_passive.dark_probabilities(darks, _USUAL_DARK)
        )
        return found if darks else found.provided(conditions.EQUAL_DARKS)

    def conditions(self, certified: Certified) -> list[Condition]:
        return [conditions.SHUTTER, *of_memory(certified), conditions.MULTIPLE_CLICKS]

    def brightness(self, efficiencies: np.ndarray) -> np.ndarray:
        """One detector alone may be brightest where the others see little."""
        return efficiencies.prod(axis=0)


def _with_darks(found: Certified, bound: ReceiverBound, options: ReceiverOptions) -> Certified:
    darks, per_second = bound.darks, np.array([each.scan.source == "continuous" for each in bound.joint.detectors])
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
        return found.without_key("no_dark_run", of_passive.no_dark_run(missing))
    elif per_second.all():
        darks, found = darks * _MOST_DARK / darks.max(), found.assuming(of_passive.darks_per_second(_MOST_DARK))
    elif per_second.any():
        return found.without_key("no_dark_run", of_passive.darks_in_two_units(np.compress(per_second, found.names)))
    return replace(found, receiver=Receiver.from_shares(bound.least, darks, bound.sizes))


def _gate_length(stated: np.ndarray, low: np.ndarray, high: np.ndarray) -> float:
    """From limits per second to limits per gate. It is unknown, so any that fits what is ``stated`` will do."""
    shortest, longest = np.max(stated / high), np.min(stated[low > 0] / low[low > 0], initial=_LONGEST_GATE)
    if 0 < shortest < longest:
        return float(math.sqrt(shortest * longest))
    return float(2 * stated.sum() / (low + high).sum() or _MOST_DARK / high.max())
