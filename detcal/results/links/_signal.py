"""What a link takes from its detectors: the honest signal's efficiencies, and the dark counts."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from characterize import InputError
from characterize.model import mode_difference
from detcal.results.receivers import Certified, Setup
from detcal_findings import of_links
from keyrate import Link
from keyrate.finite import USUAL_EC_EFFICIENCY
from reconstruct import DetectorCalibration
from reconstruct.bounds import Joint

_WORTH_STATING = ("fibre_loss", "extra_loss", "misalignment", "ec_efficiency")


class Signal(NamedTuple):
    """``diagonals`` (detectors x modes, NaN where unusable) are efficiencies, and ``dark`` is per pulse."""

    diagonals: np.ndarray
    names: tuple[str, ...]
    dark: float | None = None
    warnings: tuple[str, ...] = ()


def calibrated_signal(joint: Joint, settings: Mapping[str, Any]) -> Signal:
    return _signal(joint.detectors, joint.modes, joint.absolute, settings)


def certified_signal(certified: Certified, settings: Mapping[str, Any]) -> Signal:
    if certified.bound:
        signal = calibrated_signal(certified.bound.joint, settings)
        if certified.efficiencies is None:
            return signal
        passed = np.array(certified.efficiencies)[:, None]
        return signal._replace(diagonals=passed, names=("the light that each analyser passes",))
    if not (detectors := certified.detectors):
        return exact_signal(certified.matrices)
    # Four phases bound no ratios, so every mode is in use. Detectors that were scanned on different ones share none.
    shared = not any(mode_difference(detectors[0].modes, each.modes) for each in detectors)
    absolute = all(each.scan.scale == "absolute" or each.record.peak_efficiency for each in detectors)
    return _signal(detectors, range(len(detectors[0].response) * shared), absolute, settings)


def _signal(
    detectors: Sequence[DetectorCalibration], modes: Iterable[int], absolute: bool, settings: Mapping[str, Any]
) -> Signal:
    if not absolute and ("detector_decoy" in settings or not {"efficiencies", "measured"} & set(settings)):
        raise InputError(
            "the scan is relative and states no peak_efficiency, so the efficiencies are unknown. Give --efficiencies, "
            "and a tagged fraction in place of detector-decoy data"
        )
    used = list(modes)
    diagonals = np.full((len(detectors), len(detectors[0].response) * bool(used)), np.nan)
    diagonals[:, used] = [detector.response.diagonal().real[used] for detector in detectors]
    darks = [d.fits.dark.value for d in detectors if d.fits.dark is not None and d.scan.source != "continuous"]
    if len(darks) == len(detectors):
        return Signal(diagonals, detectors[0].modes.names, 1 - math.prod(1 - each for each in darks))
    unused = "background" not in settings and any(detector.fits.dark for detector in detectors)
    return Signal(diagonals, detectors[0].modes.names, None, (of_links.darks_unused(),) if unused else ())


def exact_signal(matrices: Sequence[np.ndarray]) -> Signal:
    diagonals = np.array([matrix.diagonal().real for matrix in matrices]) if matrices else np.zeros((2, 0))
    return Signal(diagonals, tuple(f"row {index} of the matrices" for index in range(diagonals.shape[1])))


def fill_in(settings: dict[str, Any], signal: Signal, setup: Setup) -> list[str]:
    """Gives ``settings`` the efficiencies and the background that they lack. Returns notes on where each came from."""
    notes, diagonals = list(settings.pop("notes", ())), signal.diagonals
    mode, fallback = settings.pop("signal_mode", None), settings.pop("fallback_background", None)
    if "efficiencies" not in settings:
        if not diagonals.size:
            raise InputError(
                "the link needs efficiencies, those of the detectors for the honest signal. Give --efficiencies"
            )
        usable = np.flatnonzero(np.isfinite(diagonals).all(axis=0))
        if mode is None and usable.size:
            mode = int(usable[setup.brightness(diagonals[:, usable]).argmax()])
        if not isinstance(mode, int) or mode not in usable:
            raise InputError(f"the signal mode must be a measured mode in use, one of {usable.tolist()}; found {mode}")
        settings["efficiencies"] = tuple(np.clip(diagonals[:, mode], 0, 1))
        notes.append(of_links.signal_mode(mode, signal.names[mode]))
    if "background" not in settings and "measured" not in settings:
        if signal.dark is None and fallback is None:
            raise InputError("the dark counts are unknown. Give --background, the chance of a dark click per pulse")
        settings["background"] = fallback if signal.dark is None else signal.dark
        notes.append(of_links.background("preset" if signal.dark is None else "calibration", settings["background"]))
    if "measured" not in settings:
        usual = {"ec_efficiency": USUAL_EC_EFFICIENCY} if "pulses" in settings else {}
        defaults = {name: usual.get(name, getattr(Link, name)) for name in _WORTH_STATING if name not in settings}
        if defaults:
            notes.append(of_links.defaults(defaults))
        settings |= defaults
    return notes
