"""The kinds of result, and which of them a calibration gets."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

from characterize import InputError
from characterize.files import PathLike
from detcal.options import MethodOptions, RateOptions, ReceiverOptions
from detcal.results.lengths import LengthResult
from detcal.results.links import OF_STATES, BlockStudy, LinkStudy, study_blocks, study_calibrated, study_matrices
from detcal.results.pair import Result, rate_pair
from detcal.results.passive import PassiveResult, rate_passive
from detcal.results.receivers import (
    Certified,
    Stated,
    certify,
    choose_detectors,
    loaded,
    require_pair_options,
    stated_receiver,
)
from reconstruct import Calibration, DetectorCalibration

Rated = Result | PassiveResult
Study = LinkStudy | BlockStudy | LengthResult


def rate_calibrated(calibrations: Sequence[Calibration], options: RateOptions, *, blocks: bool = False) -> Rated:
    """With ``blocks``, the options may serve key lengths beside this rate."""
    detectors = choose_detectors(calibrations, options.pair)
    if whole := certified_for_rates(detectors, options):
        return rate_passive(whole, options)
    if not blocks:
        require_pair_options(options)
    return rate_pair((detectors[0], detectors[1]), options)


def certified_for_rates(detectors: Sequence[DetectorCalibration], options: ReceiverOptions) -> Certified | None:
    """Four detectors are rated as a whole receiver. A pair has methods of its own, and gets None."""
    return certify(detectors, options, finite=False) if len(detectors) == 4 else None


def as_pair_result(result: Rated | None) -> Result | None:
    """For what only a pair has: its own link rates, and the choice between a shutter and four phases."""
    return result if isinstance(result, Result) else None


def require_pair(result: Rated, refusal: str) -> Result:
    if isinstance(result, PassiveResult):
        raise InputError(refusal)
    return result


def study_link(
    calibrations: Sequence[Calibration | PathLike],
    matrices: Sequence[PathLike] | None,
    settings: dict[str, Any],
    held: Collection[str],
    options: MethodOptions,
    progress: Callable[[str], None],
) -> LinkStudy | BlockStudy:
    """A pair without ``pulses`` has asymptotic rates by several methods. All else is forecast as a whole receiver."""
    four = settings["efficiencies"] if len(settings.get("efficiencies", ())) == 4 else None
    if bool(calibrations) == bool(matrices) and (matrices or not (four or options.four_phase)):
        raise InputError("give either calibration files or --matrices E0.npy E1.npy")
    read = [loaded(each) for each in calibrations]
    detectors = choose_detectors(read, options.pair, four_phase=options.four_phase) if read else []
    pair = bool(matrices) or len(detectors) == 2
    if "pulses" not in settings and pair and OF_STATES.isdisjoint(settings):
        require_pair_options(options)
        if matrices:
            return study_matrices(matrices, settings, options)
        return study_calibrated((detectors[0], detectors[1]), settings, options.method, options)
    if options.method != "tight":
        raise InputError(f"--method {options.method} is for a pair's asymptotic rate. Leave it out")
    if detectors:
        certified = certify(detectors, options, finite="pulses" in settings or pair)
    else:
        certified = stated_receiver(Stated(matrices or None, efficiencies=None if matrices else four), options)
    return study_blocks(certified, settings, held, progress, options)
