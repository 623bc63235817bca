"""Four phase settings: one or two detectors whose bit values Bob swaps in secret. They need no bound."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from characterize import InputError
from detcal.options import ReceiverOptions
from detcal_findings import Condition, conditions, joined, of_swaps
from keyrate import Link, Receiver
from reconstruct import DetectorCalibration, RatioBound

from ._active import ActiveSetup, as_pair
from ._certified import Certified, Setup, Stated
from ._scanned import Scanned

# The most that the mean efficiency may be.
_HALF = Receiver.with_four_phases().capacity / 2


class FourPhaseSetup(Setup):
    kind, flaw, flagged = "four_phase", "double clicks", "with --four-phase"
    needs_hold_off = needs_bound = False

    def calibrated(self, found: Certified, options: ReceiverOptions, finite: bool) -> Certified:
        scanned = Scanned(found.detectors)
        least, mean = scanned.efficiency if scanned.absolute else (0.0, 0.0)
        found = replace(found, warnings=tuple(scanned.warnings), modulator_span=scanned.span)
        found = as_pair(_within_half(found, options, least), options)
        if len(found.names) == 1:
            return found.assuming(of_swaps.one_detector(found.names[0]))
        if options.max_efficiency is not None:
            return found
        if not scanned.absolute:
            return replace(found, warnings=(*found.warnings, of_swaps.efficiency_unchecked()))
        if found.receiver is not None and (peaks := max(scanned.peaks, mean)) > _HALF:
            found = replace(found, warnings=(of_swaps.peaks_beyond_half(peaks), *found.warnings))
        return found.assuming(of_swaps.efficiency_seen(mean)) if mean else found

    def stated(self, given: Stated, options: ReceiverOptions) -> Certified:
        found, seen = Certified(self, ("E0", "E1")), 0.0
        if given != Stated():
            pair = ActiveSetup().stated(given, options)
            found = Certified(self, pair.names, inputs=pair.inputs, matrices=pair.matrices)
        if found.matrices:
            seen = round(float(np.linalg.eigvalsh(np.sum(found.matrices, axis=0))[-1] / 2), 12)
        return as_pair(_within_half(found, options, seen), options)

    def conditions(self, certified: Certified) -> list[Condition]:
        return of_swapping(certified.detectors)

    def of_rate(self, bound: RatioBound | None, whole_gate: bool, photons: list[Condition]) -> list[Condition]:
        return [conditions.FOUR_PHASES, *photons, *of_swapping(bound.joint.detectors if bound and bound.joint else ())]

    def require_link(self, link: Link, certified: Certified) -> None:
        """A forecast must not break the condition on which its own length rests."""
        if len(link.efficiencies) != 2:
            raise InputError("--four-phase is for one or two detectors, and the link has four efficiencies")
        if len(certified.names) == 1 and all(link.efficiencies):
            raise InputError(
                f"the link has two efficiencies, for the one detector {certified.names[0]}. Make the second 0"
            )
        total = sum(link.efficiencies)
        if certified.receiver is not None and total * 10 ** (-link.extra_loss / 10) > 1:
            raise InputError(
                "four phase settings need a mean efficiency of at most 0.5, Bob's own losses included, and the link's "
                f"is {total / 2:.3g}. Bob must lose {math.ceil(1000 * math.log10(total)) / 100:g} dB or more before "
                "his detectors: count that in --extra-loss"
            )


def of_swapping(detectors: Sequence[DetectorCalibration]) -> list[Condition]:
    scanned = Scanned(detectors)
    span = scanned.span and "the whole gate, {:.4g} to {:.4g} {} or more".format(*scanned.span)
    free = scanned.free_running and f"the free-running {joined(scanned.free_running)}"
    return [
        conditions.SECRET_SWAPS,
        conditions.EVERY_CLICK,
        conditions.MODULATOR.at(span or None),
        conditions.FILTERS,
        conditions.NO_BLINDING,
        conditions.GATED.at(free or None),
    ]


def _within_half(found: Certified, options: ReceiverOptions, seen: float) -> Certified:
    """``seen`` is a mean efficiency that the detectors reach, without Bob's own losses."""
    stated = options.max_efficiency
    # No detector sees more than all the light, however its scan was scaled.
    if (mean := stated or min(seen, len(found.names) / 2)) > _HALF:
        return found.without_key("too_efficient", of_swaps.beyond_half(mean, stated is not None))
    return replace(found, receiver=Receiver.with_four_phases()).provided(conditions.LOSSES.at(f"{stated or _HALF:g}"))
