"""A sweep's page."""

from collections.abc import Callable
from functools import partial

from characterize.sweeps import CountSweep, DetectorSweep
from detcal.results import SweepResult, curve_name, fit_lines, limit_lines, merged, points_table
from detcal_findings import joined

from ._best_plot import advice_panel
from ._canvas import check_format
from ._linearity_panel import linearity_content
from ._panels import Content, Page
from ._pdf import find_browser
from ._sweep_plots import against_setting

_CAPTION = (
    "Bars are standard errors, and a line is the fitted turn-on. Crosses on the axis mark settings that were left out. "
    "A dark rate of zero has no place on its logarithmic scale."
)


def _detector(sweep: CountSweep, detector: DetectorSweep) -> Content:
    facts = []
    for curve in detector.curves:
        lines = [*limit_lines(sweep, curve), *fit_lines(sweep, curve)]
        facts += lines if curve.held is None else [f"{curve_name(sweep, detector.name, curve)}: {' '.join(lines)}"]
    draw, table = partial(against_setting, sweep, detector), points_table(sweep, detector.points)
    return Content(facts=facts, draw=draw, caption=_CAPTION, tables=[table], fold="All points")


def _provenance(result: SweepResult) -> Content:
    rows = [("input", f"{name}\nSHA-256 {digest}") for name, digest in result.sweep.inputs]
    return Content(facts=result.assumptions, tables=[[("item", "value"), *rows, ("read as", "\n".join(result.notes))]])


def _title(result: SweepResult) -> str:
    """It says which point the certificates are of."""
    if result.advice is None or not result.advised:
        return result.headline
    return f"{joined(list(result.advised))} at the setting that gives the most key at {result.advice.distance_km:g} km"


def sweep_page(pdf: bool, figures: str | None) -> Callable[[SweepResult], tuple[dict[str, bytes], list[str]]]:
    """Checks the formats now. The function gives a result's files by name, and the problems met."""
    check_format(figures)
    browser = find_browser() if pdf else None

    def files(result: SweepResult) -> tuple[dict[str, bytes], list[str]]:
        page, sweep = Page("sweep", figures), result.sweep
        if result.advice:
            page.add("The setting that gives the most key", partial(advice_panel, result.advice), shown=True)
        if len(overview := result.overview) > 2 or result.linearity:
            page.add("Overview", lambda: Content(tables=[overview]), shown=True)
        for index, (name, detector) in enumerate(sweep.detectors.items()):
            if detector.linearity:
                page.add(f"Linearity of {name}", partial(linearity_content, detector.linearity), shown=not index)
            if detector.points:
                page.add(f"Detector {name}", partial(_detector, sweep, detector), shown=not index)
        page.add("Assumptions and provenance", partial(_provenance, result))
        made = page.finish(
            "sweep.html",
            browser,
            title=_title(result),
            certificates=list(result.certificates.values()),
            warnings=merged(result.warnings),
            simulated=sweep.simulated,
        )
        return made, list(dict.fromkeys(page.problems))

    return files
