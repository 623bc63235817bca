"""What a detector's report says."""

from functools import partial

import numpy as np

from characterize.checks import factor, family_of
from characterize.fits import Fringe
from characterize.goodness import FLAG_LEVEL, MAX_WANDER
from characterize.model import TIME_BANDWIDTH, spacing
from detcal.output import BUDGET_NAMES, chance, measured, percent
from detcal.results import coherence_sentence
from reconstruct import DetectorCalibration
from reconstruct.bounds import MatrixBound
from reconstruct.tomography import describe_missing

from . import _matrix_plots, _scan_plots
from ._panels import Content, Page, Table

_FRINGES, _DATA_ROWS, _TABULATED = 6, 60, 4
# The checks that a sound scan can fail, by dim or unmeasured modes.
_OF_COVERAGE = ("complete", "invertible", "well_conditioned")
_INSTEAD = {
    "whole_gate": "The whole-gate rate needs no bound on the dimmest modes relative to their own efficiency: at the "
    "stated single-photon yield, Eve can get only a small share of the detections from them.",
    "ratios": "The rate needs only the ratios between the detectors, which are known better than each efficiency.",
}


def add_panels(
    page: Page, detector: DetectorCalibration, bound: MatrixBound, epsilon: float, basis: str | None
) -> None:
    """``basis`` is what a rate rests on that does without the ``bound``."""
    scan_title = "Timing scan" if detector.scan.domain == "time" else "Scan along the mode axis"
    entries = partial(_entries, detector.response, detector.response_error, "M")
    page.add(scan_title, partial(_timing, detector), partial(_data, detector, "timing_scan"), shown=True)
    page.add("Efficiency map", partial(_map, detector), entries, shown=True)
    page.add("Fringes", partial(_fringes, detector), partial(_data, detector, "superposition"))
    page.add("Poincaré sphere", partial(_sphere, detector), entries, shown=True)
    page.add("Efficiency matrix", partial(_matrix, detector), entries)
    page.add("Eigenvalues and eigenmodes", partial(_eigenmodes, detector), entries)
    page.add("Coherence test", partial(_coherence, detector), entries)
    page.add("Goodness of fit", partial(_goodness, detector))
    page.add("Validation", partial(_validation, detector, bound, basis))
    page.add("Uncertainty budget", partial(_budget, detector, bound, epsilon, basis))
    page.add("Modes", partial(_modes, detector))


def _data(detector: DetectorCalibration, kind: str) -> Table:
    table = detector.record.tables[kind]
    names = [
        name
        for name in ("delay", "first", "second", "phase", "light", "exposure", "clicks")
        if getattr(table, name) is not None
    ]
    rows = [[str(row), *(f"{table[name][row]:.10g}" for name in names)] for row in range(min(len(table), _DATA_ROWS))]
    return [[f"row (of {len(table):,})", *names], *rows]


def _timing(detector: DetectorCalibration) -> Content | None:
    gate, unit = detector.fits.gate, detector.modes.units or ""
    if gate is None:
        return None
    caption = "Residuals are in standard deviations of counting noise, in the colour of their fit."
    if detector.fits.pulse_train is not None:
        caption += (
            " The pulse-train fit, a sum of shifted pulses, assumes no gate shape, and so follows the data closely."
        )
    if count := len(detector.estimate.interpolated):
        caption += f" It supplies the diagonal at the {count} modes on which no row falls."
    draw = partial(_scan_plots.timing, detector)
    if gate.center is None or gate.width is None or gate.peak is None:
        return Content(notice=f"The gate fit failed: {gate.problem}.", draw=draw, caption=caption)
    scatter = gate.deviance / max(gate.dof, 1)
    if scatter > 2:
        caption += (
            " The gate shape does not explain the scan within counting noise, so its uncertainties are scaled up and "
            "it is only a description."
        )
    if detector.modes.pulse_fwhm:
        caption += " The pulse's blur lowers and widens the curve. The width and the peak efficiency leave that out."
    row = [gate.shape.replace("_", "-"), measured(*gate.center, unit), measured(*gate.width, unit), f"{scatter:.3g}"]
    table = [["unblurred gate", "centre", "width (FWHM)", "χ² / dof"], row]
    notice = f"Gate fit: {gate.problem}." if gate.problem else ""
    return Content(notice=notice, draw=draw, caption=caption, tables=[table])


def _map(detector: DetectorCalibration) -> Content | None:
    if detector.modes.grid is None:
        return None
    layer = _scan_plots.efficiency_label(detector), detector.response.diagonal().real, False
    draw = partial(_matrix_plots.maps, detector.modes, [layer])
    return Content(draw=draw, caption="Points that were not measured are white.")


def _telling(detector: DetectorCalibration) -> list[Fringe]:
    """Those with the most significant coherence, and those that fit worst."""
    fringes, test = detector.fits.fringes, detector.coherence
    if len(fringes) <= _FRINGES:
        return list(fringes)
    residuals = next(t.residuals for t in detector.fit_test.tables if t.table == "superposition")
    scores = np.zeros((len(detector.modes),) * 2)
    if test is not None:
        scores[test.first, test.second] = scores[test.second, test.first] = test.scores
    worst = sorted(fringes, key=lambda fringe: -np.abs(residuals[fringe.rows]).max())[:2]
    strongest = sorted(fringes, key=lambda f: -scores[f.first, f.second])
    return [fringe for fringe in strongest if fringe not in worst][: _FRINGES - 2] + worst


def _fringes(detector: DetectorCalibration) -> Content | None:
    fringes = detector.fits.fringes
    if not fringes:
        return None
    chosen, failed = _telling(detector), [fringe for fringe in fringes if fringe.problem]
    table = [["modes", "offset", "visibility", "phase"]]
    for fringe in chosen:
        cells = [f"no fit: {fringe.problem}", "", ""]
        if fringe.offset and fringe.visibility and fringe.phase and fringe.offset.error:
            phase, error = fringe.phase
            cells = [
                measured(detector.scale * fringe.offset.value, detector.scale * fringe.offset.error),
                measured(*fringe.visibility),
                measured(np.degrees(phase), np.degrees(error), "°") if error else "too faint",
            ]
        table.append([f"{fringe.first} and {fringe.second}", *cells])
    caption = "Each probe is an equal superposition of two modes. Uncertainties here are from counting alone."
    if len(chosen) < len(fringes):
        caption += (
            f" Of {len(fringes):,} fringes, these are the four with the most significant coherence and the two "
            "that fit worst."
        )
    if detector.modes.pulse_fwhm:
        caption += (
            " Overlapping pulses interfere with each other, which gives even an ideal detector a visibility equal to "
            "their overlap. The table includes that. The plots are per photon sent, so they show only the rest."
        )
    notice = (
        f"{len(failed):,} of {len(fringes):,} fringes have no fit of their own: {failed[0].problem}." if failed else ""
    )
    return Content(notice=notice, draw=partial(_scan_plots.fringes, detector, chosen), caption=caption, tables=[table])


def _sphere(detector: DetectorCalibration) -> Content | None:
    if detector.scan.domain != "polarization" or len(detector.modes) != 2 or detector.missing:
        return None
    caption = (
        "The efficiency for every polarization. D and A are the sum and difference of the two modes; R is (1, i) "
        "and L is (1, −i)."
    )
    return Content(draw=partial(_scan_plots.poincare, detector), caption=caption)


def _entries(values: np.ndarray, errors: np.ndarray, symbol: str) -> Table:
    upper = list(zip(*np.triu_indices(len(values)), strict=True))[:_DATA_ROWS]
    return [["entry", "real part", "imaginary part"]] + [
        [f"{symbol}({j}, {k})", measured(values[j, k].real, errors[j, k].real),
         measured(values[j, k].imag, errors[j, k].imag) if j != k else "0"]
        for j, k in upper
    ]  # fmt: skip


def _matrix(detector: DetectorCalibration) -> Content:
    values, errors, symbol, notice = detector.efficiency, detector.efficiency_error, "E", ""
    basis = " in the orthonormal basis nearest to the pulses" if detector.modes.pulse_fwhm else ""
    caption = f"The efficiency matrix E{basis}."
    if detector.missing:
        values, errors, symbol = detector.response, detector.response_error, "M"
        caption = "The response M on the modes as measured. Undetermined entries are white."
        notice = f"Not determined: {describe_missing(detector.missing, detector.modes.names)}."
    caption += (
        " A phase is shown only where the magnitude exceeds three standard errors. Those leave out the uncertainty "
        "of the light level."
    )
    draw = partial(_matrix_plots.matrix, values, errors, detector.modes) if np.isfinite(values).any() else None
    tables = [_entries(values, errors, symbol)] if len(values) <= _TABULATED else []
    return Content(notice=notice, draw=draw, caption=caption, tables=tables)


def _eigenmodes(detector: DetectorCalibration) -> Content | None:
    values, errors = detector.eigenvalues, detector.eigenvalue_errors
    if values is None or errors is None:
        return None
    text = (
        f"Over all superpositions of the {len(values)} modes, the efficiency runs from "
        f"{measured(values[0], errors[0])} to {measured(values[-1], errors[-1])}."
    )
    if detector.fits.gate is not None:
        text += (
            " The largest is not the peak of the scan's curve: the modes may miss its top, and coherences or noise "
            "can lift a superposition above it."
        )
    caption = (
        "Noise pushes the extreme eigenvalues outwards, which these first-order uncertainties do not show and the "
        "bound allows for."
    )
    return Content(text, draw=partial(_matrix_plots.eigenmodes, detector), caption=caption)


def _coherence(detector: DetectorCalibration) -> Content | None:
    if (test := detector.coherence) is None:
        return None
    if detector.modes.center is None or len(test.delay) < 2:
        return Content(coherence_sentence(detector))
    caption = (
        "An instantaneous detector has only an efficiency curve, which fixes all its coherences. The departure from "
        "that is relative to the two modes' efficiencies. Reflections show as a peak at their delay, to within the "
        "mode spacing."
    )
    return Content(coherence_sentence(detector), draw=partial(_matrix_plots.coherence, detector), caption=caption)


def _goodness(detector: DetectorCalibration) -> Content | None:
    test = detector.fit_test
    if not test.misfit and test.p_value is None and all(each.p_value is None for each in test.tables):
        return None
    parts: list = [("whole matrix", test), *((_scan_plots.TABLE_NAMES[t.table], t) for t in test.tables)]
    table = [["rows", "deviance", "degrees of freedom", "p-value"]]
    table += [[name, f"{t.deviance:,.1f}", f"{t.dof:,.1f}", chance(t.p_value)] for name, t in parts]
    worst = [
        ["worst rows (counted from 0)", "residual"],
        *([where, f"{score:+.1f} σ"] for where, score in test.worst_rows[:3]),
    ]
    text = (
        f"The unconstrained fit is tested against counting noise. Below p = {FLAG_LEVEL:g} the scatter is in excess, "
        f"and widens the bound. Outliers, or scatter beyond {percent(MAX_WANDER)} of the light, withhold the rate."
    )
    draw = partial(_scan_plots.residuals, detector) if test.p_value is not None else None
    return Content(text, test.misfit or "", draw, tables=[table, worst] if len(worst) > 1 else [table])


def _in_use(detector: DetectorCalibration, bound: MatrixBound) -> int:
    return len(detector.modes if bound.estimate is None else bound.estimate)


def _validation(detector: DetectorCalibration, bound: MatrixBound, basis: str | None) -> Content:
    """A failed check is shown as such only where it bears on the page's verdict."""
    bounded, rows = bound.obstacle is None or basis is not None, []
    for each in detector.verdicts.values():
        spared = bounded and each.status == "fail" and each.name in _OF_COVERAGE
        # How well the matrix is known stands once, in the verdict.
        found = "it is sensitive to every mode" if (each.name, each.status) == ("invertible", "pass") else each.found
        rows.append([each.name.replace("_", " "), "not needed" if spared else each.status, found, each.rule])
    used, modes = _in_use(detector, bound), len(detector.modes)
    reasons = [
        f"These checks are of the matrix on all {modes} modes." if modes > 1 else "",
        f"The verdict above is for the {used} within the window." if used < modes else "",
        "The stated assumption stands in for the coherences that were not measured." if bound.assumed else "",
        _INSTEAD[basis] if basis else "",
    ]
    return Content(" ".join(filter(None, reasons)), tables=[[["check", "verdict", "found", "rule"], *rows]])


def _budget(detector: DetectorCalibration, bound: MatrixBound, epsilon: float, basis: str | None) -> Content | None:
    """It is that of the dimmest mode, and so says nothing about a rate that does without it."""
    if basis or not bound.budget:
        return None
    within = " within the window" if _in_use(detector, bound) < len(detector.modes) else ""
    rows = [[BUDGET_NAMES[name], percent(size) if size else "none"] for name, size in bound.budget.items()]
    text = (
        f"How far the efficiency of any mode{within} "
        f"can be from its fitted value, except with probability {epsilon / 2:g} (half of a pair's epsilon). The worst "
        "mode, usually the dimmest, sets these figures. At 100% the detector could be insensitive to it."
    )
    return Content(
        text, tables=[[["source", "relative half-width"], *rows, ["sum", percent(sum(bound.budget.values()))]]]
    )


def _modes(detector: DetectorCalibration) -> Content:
    modes = detector.modes
    rows = [["number of modes", str(len(modes))]]
    if modes.center is None or modes.units is None:
        rows.append(["names", ", ".join(modes.names)])
    else:
        rows.append(["positions", f"mode 0 at {modes.names[0]}, mode {len(modes) - 1} at {modes.names[-1]}"])
        if len(modes) > 1:
            rows.append(["smallest spacing", f"{spacing(modes):.5g} {modes.units}"])
    if modes.pulse_fwhm is None or modes.units is None:
        rows.append(["pulse width", "not recorded: the modes are taken as orthonormal"])
    else:
        rows.append(["pulse width (intensity FWHM)", f"{modes.pulse_fwhm:.5g} {modes.units}"])
        if family_of(modes.units) == "time":
            bandwidth = TIME_BANDWIDTH / (modes.pulse_fwhm * factor(modes.units, "ns", "modes"))
            rows.append(["matching filter (power FWHM)", f"{bandwidth:.4g} GHz"])
        rows.append(["overlap of neighbours", f"{modes.neighbour_overlap:.3g}"])
        rows.append(["condition number of the overlap", f"{np.linalg.cond(modes.overlap):.3g}"])
        if modes.out_of_band is not None:
            rows.append(["filter transmission outside the Nyquist band", percent(modes.out_of_band)])
    return Content("Light outside these modes is outside the proof.", tables=[[["item", "value"], *rows]])
