"""The few facts about a detector that head its terminal summary and its JSON, and its verdict."""

from collections.abc import Iterable
from typing import Any

from characterize.fits import Measured
from detcal.output import chance, jsonable, measured, percent
from detcal.results.certificates import scan_certificates
from detcal.results.pair import Result
from detcal.results.peaks import best_mode, gate_peak
from detcal.results.sheets import stored_sheets
from detcal_findings import Finding, of_bounds
from reconstruct import Assumptions, DetectorCalibration
from reconstruct.bounds import Joint, MatrixBound, bound_matrix, detector_warnings
from reconstruct.calibration import DEFAULT_EPSILON

from ._kinds import Rated

_VERDICTS = {
    "diagonal_only": "Diagonal only",
    "incomplete": "Incomplete",
    "misfit": "Misfit",
    "unresolved": "Unresolved",
}
_WITHOUT_BOUND = {
    "whole_gate": (
        "Bounded for the whole gate",
        "Its dimmest modes are lost in the noise, which that rate allows for.",
    ),
    "ratios": ("Ratios bounded", "Its ratios to the others are certified, though its own matrix is not."),
}


def matrix_bound(detector: DetectorCalibration, result: Rated | None) -> tuple[MatrixBound, float]:
    """The bound that the receiver's rate used, or else the default one; and the receiver's epsilon."""
    if joint := _joint_with(detector, result):
        return joint.own[joint.detectors.index(detector)], joint.epsilon
    anchored = detector.scan.scale == "relative" and detector.record.peak_efficiency is not None
    return bound_matrix(detector, DEFAULT_EPSILON / 2, Assumptions(), anchored), DEFAULT_EPSILON


def _joint_with(detector: DetectorCalibration, result: Rated | None) -> Joint | None:
    joint = result.bound.joint if result and result.bound else None
    return joint if joint and detector in joint.detectors else None


def rated_without_bound(detector: DetectorCalibration, result: Rated | None) -> str | None:
    """If the rate needs no bound on this detector's dimmest mode and has none, what it rests on instead.

    That is "whole_gate" or "ratios".
    """
    obstacle = matrix_bound(detector, result)[0].obstacle
    if not (result and result.bound and _joint_with(detector, result) and obstacle and obstacle.code == "unresolved"):
        return None
    if result.whole_gate and result.whole_gate.ratio_interval:
        return "whole_gate"
    return None if result.bound.obstacle else "ratios"


def verdict(detector: DetectorCalibration, result: Rated | None) -> tuple[str, str]:
    """A word and a sentence."""
    bound = matrix_bound(detector, result)[0]
    if basis := rated_without_bound(detector, result):
        return _WITHOUT_BOUND[basis]
    if bound.obstacle is not None:
        return _VERDICTS[bound.obstacle.code], bound.obstacle.message
    used = 0 if bound.center is None else len(bound.center)
    subject = (
        "every mode"
        if used == len(detector.modes)
        else f"every mode within the window ({used} of {len(detector.modes)})"
    )
    width = percent(max(bound.upper - 1, 1 - bound.lower))
    word = "Bounded under an assumption" if bound.assumed else "Bounded"
    return word, f"The efficiency for {subject}, superpositions included, is known to within {width} of its value."


def key_numbers(detector: DetectorCalibration) -> dict[str, Measured | None]:
    """None where the scan does not give the number. Of a complete matrix, the peak is its largest eigenvalue."""
    gate, dark, of_gate = detector.fits.gate, detector.fits.dark, gate_peak(detector)
    return {
        "peak_efficiency": best_mode(detector) or of_gate,
        "gate_peak": of_gate,
        "gate_center": gate.center if gate else None,
        "gate_width": gate.width if gate else None,
        "dark": Measured(dark.value, dark.error) if dark else None,
    }


def key_texts(detector: DetectorCalibration) -> list[tuple[str, str]]:
    """Labels and values. Gate figures are left out where the modes have no axis."""
    numbers, scan, unit = key_numbers(detector), detector.scan, detector.modes.units or ""

    def text(name: str, unit: str = "", absent: str = "not recorded") -> str:
        number = numbers[name]
        return absent if number is None else measured(*number, unit)

    stated = scan.scale == "relative" and detector.record.peak_efficiency
    kind = ""
    if scan.scale == "relative":
        kind = " (as stated)" if stated else " (relative)"
    # The modes need not sample the top of the gate, so their largest eigenvalue can lie below measured points.
    name, label = "peak_efficiency", "peak efficiency"
    if numbers["gate_peak"] is not None:
        name, kind = "gate_peak", f" (with the best mode at the stated {stated:g})" if stated else kind
    elif numbers[name] is not None and detector.modes.center is not None:
        label = "efficiency of the best mode"
    found = [(label + kind, text(name, absent="not determined"))]
    if detector.modes.center is not None:
        noun = "gate" if scan.domain == "time" else "response"
        absent = "not determined" if detector.fits.gate else "not recorded"
        found += [
            (f"{noun} centre", text("gate_center", unit, absent)),
            (f"{noun} width (FWHM)", text("gate_width", unit, absent)),
        ]
    gated = scan.source != "continuous"
    return [*found, ("dark probability per gate", text("dark")) if gated else ("dark rate", text("dark", "/s"))]


def coherence_sentence(detector: DetectorCalibration) -> str:
    test, modes = detector.coherence, detector.modes
    if test is None:
        return "Not tested: it needs measured coherences and, where pulses overlap, a timing scan."
    in_time = detector.scan.domain == "time"
    model = "an instantaneous detector" if in_time else "a detector that is diagonal in these modes"
    k = test.strongest
    size = measured(float(test.departure[k]), float(test.error[k]))
    where = f"between modes {test.first[k]} and {test.second[k]}"
    if modes.center is not None:
        where = f"at a {'delay' if in_time else 'distance'} of {test.delay[k]:.4g} {modes.units}, {where}"
    if not test.departs:
        return (
            f"The coherences are consistent with {model} (p = {chance(test.p_value)}). The largest "
            f"deviation is {size} {where}, with one quadrature {test.scores[k]:.1f} standard errors off."
        )
    return (
        f"The coherences depart from {model} (p {'= ' if test.p_value >= 1e-15 else ''}{chance(test.p_value)}). The "
        f"largest departure is {size} {where}, with one quadrature {test.scores[k]:.3g} standard errors off."
    )


def detector_dict(detector: DetectorCalibration, result: Result | None = None) -> dict[str, Any]:
    (bound, epsilon), test, coherence = matrix_bound(detector, result), detector.fit_test, detector.coherence
    found: dict[str, Any] = {name: number and number._asdict() for name, number in key_numbers(detector).items()}
    found |= {"eigenvalues": detector.eigenvalues, "verdicts": {k: v.status for k, v in detector.verdicts.items()}}
    found["bound"] = {"lower": bound.lower, "upper": bound.upper, "budget": bound.budget, "obstacle": bound.obstacle}
    found["gate_problem"] = detector.fits.gate and detector.fits.gate.problem
    found["fit"] = {
        name: getattr(test, name)
        for name in ("deviance", "dof", "p_value", "flagged", "wander", "misfit", "worst_rows")
    }
    found["fit"]["tables"] = {
        t.table: {"deviance": t.deviance, "dof": t.dof, "p_value": t.p_value} for t in test.tables
    }
    found["coherence"] = coherence and {"departs": coherence.departs, "p_value": coherence.p_value} | {
        name: getattr(coherence, name)[coherence.strongest]
        for name in ("departure", "error", "delay", "first", "second")
    }
    found["datasheet"] = stored_sheets([detector], epsilon).get(detector.name)
    found["certificate"] = scan_certificates([detector], epsilon)[detector.name]
    return jsonable(found | {"warnings": detector_warnings(detector)})


def merged(warnings: Iterable[str]) -> list[str]:
    """What is said of several detectors in the same words is said once."""
    names: dict[str, list[str]] = {}
    for text in warnings:
        about = text.values if isinstance(text, Finding) and text.code == "about" else {"found": text}
        names.setdefault(about["found"], []).extend(filter(None, [about.get("detector")]))
    return [of_bounds.about(", ".join(each), text) if each else text for text, each in names.items()]
