"""The panels that set a receiver's detectors side by side."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from detcal.output import chance, up
from detcal.results import MeasuredGates, Rated, Result
from detcal_findings import Finding
from reconstruct import DetectorCalibration

from ._matrix_plots import magnitudes, maps
from ._panels import Content, Page
from ._scan_plots import curves, gate_curves


def gates_panel(gates: MeasuredGates, pair: Sequence[DetectorCalibration], result: Result | None = None) -> Content:
    """It says which of the page's ratios matters, and why the others differ."""
    bound, said = result.bound if result else None, []
    if result and bound and bound.interval and not result.whole_gate:
        ratio = up(result.headline.mismatch.max_ratio)
        said.append(
            f"For the key, the ratio that matters is the certified {ratio}, over all light in the modes in use."
        )
    elif gates.span and gates.max_ratio != 1:
        said.append(f"The ratio that matters is this {gates.max_ratio:#.3g}: it holds where the detectors click most.")
    if gates.span:
        said.append("The plot's grey points lie beyond the gates, in their dim tails.")
    for text in result.warnings if result else ():
        if isinstance(text, Finding) and text.code == "sensitive_outside" and (worst := text.values["worst"]):
            said.append(f"The warning's {worst}, is the worst single row outside the modes, even if too dim to plot.")
    if gates.span:
        said.append("Eve can aim there too, so a key must block that light or allow for it.")
    caption = (
        f"The ratio is {pair[0].name} over {pair[1].name}, shown where both lie three standard errors above zero. "
        "“Within the gates” means between the dotted lines, where either is above half its height. Fitted widths "
        "and peaks leave out the pulse's blur."
    )
    draw = partial(gate_curves, gates, pair, bound.modes if bound else np.arange(len(pair[0].modes)))
    return Content(" ".join(said), draw=draw, caption=caption, facts=gates.comparison, items=gates.sentences[:2])


def matrices_panel(detectors: Sequence[DetectorCalibration]) -> Content | None:
    if any(each.missing or len(each.modes) < 2 for each in detectors):
        return None
    facts = []
    for each in detectors:
        test, fit = each.fit_test, "too few settings to test the fit"
        if test.p_value is not None:
            fit = "more scatter than counting noise" if test.flagged else f"a clean fit (p = {chance(test.p_value)})"
        fringes = f", {len(each.fits.fringes):,} fringes" if each.fits.fringes else ""
        facts.append(f"{each.name}: {len(each.modes)} modes{fringes}; {test.misfit or fit}")
    caption = (
        "The magnitude of each entry. The diagonal is the efficiency of single modes, and the entries beside it are "
        "the coherences. Each detector's page has its measurements and phases."
    )
    return Content(facts=facts, draw=partial(magnitudes, detectors), caption=caption)


def add_efficiencies(
    page: Page,
    result: Rated,
    ratios: Iterable[tuple[str, list[int], list[int]]],
    compared: tuple[str, Callable[[np.ndarray], np.ndarray]],
    advised: np.ndarray | None = None,
) -> None:
    """Over two axes, maps with the ``ratios``: a title, and the detectors above and below. Else curves, ``compared``.

    The modes of an ``advised`` shutter are marked in place of those in use.
    """
    assert result.bound is not None and result.bound.joint is not None
    detectors, modes = result.bound.joint.detectors, result.bound.joint.detectors[0].modes
    marked, label = (result.bound.joint.modes, "modes in use") if advised is None else (advised, "advised shutter")
    if modes.grid is None:
        caption = (
            f"{compared[0]}, where all lie three standard errors above zero. A superposition can lie beyond these."
        )
        draw = partial(curves, detectors, marked, label, compared[1])
        page.add("Efficiency curves", lambda: Content(draw=draw, caption=caption))
        return
    values = np.array([detector.response.diagonal().real for detector in detectors])
    layers = [(name, each, False) for name, each in zip(result.detectors, values, strict=True)]
    for title, top, bottom in ratios:
        first, second = values[top].sum(axis=0), values[bottom].sum(axis=0)
        layers.append((title, np.divide(first, second, out=np.full(len(first), np.nan), where=second > 0), True))
    caption = "Each detector's efficiency, and their ratios."
    if len(marked) < len(modes):
        caption += f" A frame marks the {label}."
    page.add("Efficiency maps", lambda: Content(draw=partial(maps, modes, layers, marked), caption=caption))
