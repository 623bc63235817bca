"""Which detectors a job rates, and which kind of receiver they make. Other code asks the `Setup` chosen here."""

import os
from collections.abc import Sequence
from dataclasses import replace

from characterize import Detector, InputError
from characterize.files import PathLike
from characterize.model import BASES, passive_order
from keyrate.receiver import PLACES
from reconstruct import Calibration, DetectorCalibration, read_calibration

from ._active import ActiveSetup
from ._certified import Setup
from ._four_phase import FourPhaseSetup
from ._passive import PassiveSetup

Pair = tuple[DetectorCalibration, DetectorCalibration]


def setup_for(detectors: int, four_phase: bool | None) -> Setup:
    if detectors != len(PLACES):
        return FourPhaseSetup() if four_phase else ActiveSetup()
    if four_phase:
        raise InputError(
            "--four-phase is for one or two detectors behind Bob's phase modulator, and this is a passive receiver"
        )
    return PassiveSetup()


def pair_setup(method: str) -> ActiveSetup | FourPhaseSetup:
    """The receiver that a pair's asymptotic ``method`` rates."""
    return FourPhaseSetup() if method == "four_phase" else ActiveSetup()


def loaded(calibration: Calibration | PathLike) -> Calibration:
    if not isinstance(calibration, Calibration | str | os.PathLike):
        raise InputError(f"a calibration is a calibration.h5 or a Calibration, found a {type(calibration).__name__}")
    return calibration if isinstance(calibration, Calibration) else read_calibration(calibration)


def positions(detectors: Sequence[Detector], wanted: tuple[str, str] | None, where: str) -> Sequence[int]:
    """Of the detectors for bit 0 and bit 1, or of a passive receiver's Z0, Z1, X0 and X1."""
    names, bits = [each.name for each in detectors], [each.bit for each in detectors]
    if wanted is not None:
        for name in wanted:
            if names.count(name) != 1:
                raise InputError(
                    f"{where}: --pair needs exactly one detector called {name!r}; there are {', '.join(names)}"
                )
        return names.index(wanted[0]), names.index(wanted[1])
    if len(bits) < 2:
        raise InputError(f"{where}: a key rate needs two detectors, found {len(bits)}. `detcal calibrate` takes one")
    if order := passive_order(detectors):
        return order
    if {each.basis for each in detectors} >= set(BASES):
        found = ", ".join(f"{d.name} at {d.basis or '?'}{'?' if d.bit is None else d.bit}" for d in detectors)
        raise InputError(
            f"{where}: a passive receiver needs one detector at each of Z0, Z1, X0 and X1, by basis and bit; found "
            f"{found}. For an active receiver, give --pair A B"
        )
    zeros, ones = ([index for index, bit in enumerate(bits) if bit == value] for value in (0, 1))
    if len(zeros) == len(ones) == 1:
        return zeros[0], ones[0]
    if len(bits) > 2 or len(zeros) > 1 or len(ones) > 1:
        other = ", or place a passive receiver's four by their basis and bit" if len(bits) >= 4 else ""
        raise InputError(
            f"{where}: it is unclear which of {', '.join(names)} detect bit 0 and bit 1. Say so with --pair A B{other}"
        )
    return (1, 0) if zeros == [1] or ones == [0] else (0, 1)


def choose_detectors(
    calibrations: Sequence[Calibration], wanted: tuple[str, str] | None, *, four_phase: bool | None = None
) -> list[DetectorCalibration]:
    detectors = [detector for calibration in calibrations for detector in calibration.detectors.values()]
    if four_phase and len(detectors) == 1 and wanted is None:
        return detectors
    records = [detector.record for detector in detectors]
    if len(calibrations) == len(detectors) == 2 and records[0].bit == records[1].bit:
        # Calibrated apart, each may have sat in the same socket. The order of the files decides.
        records = [replace(record, bit=None) for record in records]
    where = ", ".join(name for each in calibrations for name, _ in each.scan.inputs) or "the calibration"
    chosen = [detectors[index] for index in positions(records, wanted, where)]
    # A pair's own files may not show that it was taken out of four.
    taken_out = wanted is not None and len(calibrations) > 1 and passive_order(records)
    return [each.as_one_of_four() for each in chosen] if taken_out else chosen


def require_one_receiver(calibrations: Sequence[object], *stated: object, four_phase: bool | None = None) -> None:
    given = bool(calibrations) + sum(each is not None for each in stated)
    if given > 1 or not (given or four_phase):
        raise InputError(
            "give exactly one of: calibration files, --matrices E0.npy E1.npy, --interval LOW HIGH, "
            "--efficiencies Z0,Z1,X0,X1. A block with a time window takes --datasheet SHEET"
        )
