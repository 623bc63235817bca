"""A datasheet's page, and one detector's panels for any page."""

from collections.abc import Callable
from functools import partial

from characterize.datasheets import DetectorSheet, Figure, Hazard
from detcal.options import DatasheetOptions
from detcal.output import time_text
from detcal.results import DatasheetResult, WindowFigures, crosstalk_lines, datasheet_table, merged, missing_lines
from detcal_findings import joined

from . import _datasheet_plots as plots
from ._canvas import check_format
from ._panels import Content, Page
from ._pdf import find_browser

# Detectors side by side in a table, and cross-correlations on one printed page.
_COLUMNS, _PAIRS = 4, 6
_HAZARD = (
    "Left: the hazard is the rate of clicks at that time, given none since the last. It is zero in the dead time, and "
    "its excess over the settled level of {level} per second is the afterpulses. Right: the chance that a click causes "
    "another later than the hold-off. The upper limit fails with a probability of at most {epsilon:g}."
)


def add_datasheet_panels(page: Page, sheet: DetectorSheet, epsilon: float, hold_off: float | None = None) -> None:
    """One detector's figures and plots, on a page that is about it alone. ``hold_off`` is in seconds."""
    asked = DatasheetOptions(hold_off=hold_off, epsilon=epsilon)
    page.add("Datasheet", partial(_figures, sheet, asked))
    _add_plots(page, sheet, asked)


def _add_plots(page: Page, sheet: DetectorSheet, asked: DatasheetOptions, whose: str = "", shown: bool = False) -> None:
    page.add(f"After a click{whose}", partial(_after_a_click, sheet, asked), shown=shown)
    page.add(f"Timing response{whose}", partial(_timing, sheet))


def _figures(sheet: DetectorSheet, asked: DatasheetOptions) -> Content:
    return Content(
        notice=" ".join(sheet.warnings),
        tables=[datasheet_table([sheet], asked, details=True)],
        items=missing_lines([sheet], asked),
    )


def _after_a_click(sheet: DetectorSheet, asked: DatasheetOptions) -> Content | None:
    if sheet.gaps is None or not sheet.gaps.counts[1:].any():
        return None
    if isinstance(hazard := sheet.gaps.hazard, Hazard) and len(hazard.times) > 1:
        caption = _HAZARD.format(level=f"{float(f'{hazard.level:.3g}'):,.10g}", epsilon=asked.epsilon)
        if sheet.gaps.period:
            caption += " The light is pulsed, so none comes in the first half period, and the hazard may dip there."
        return Content(draw=partial(plots.after_a_click, sheet, hazard, asked), caption=caption)
    caption = "These gaps give no hazard, so their histogram is shown. Its bins grow with the gap."
    return Content(draw=partial(plots.gap_histogram, sheet.gaps), caption=caption)


def _timing(sheet: DetectorSheet) -> Content | None:
    if sheet.arrivals is None:
        return None
    caption = "Arrival times, on a linear and a logarithmic scale. They include the light pulse and the time tagger."
    return Content(draw=partial(plots.timing_response, sheet.arrivals), caption=caption)


def _window(result: DatasheetResult) -> Content | None:
    if not isinstance(found := result.timing, WindowFigures):
        return Content(facts=result.timing_lines) if found else None
    caption = (
        f"Left: the responses, each less its detector's delay, and the window of {time_text(found.window)}. Right: the "
        "share of each detector's clicks inside that window, for a pulse that comes late or early. The mismatch is the "
        "largest gap between these curves. Its limit also allows for counting noise, background, the pulse's length, "
        f"and {time_text(found.timing.clock_blur(found.epsilon))} for the clock's drift and the tagger's tick."
    )
    return Content(facts=found.lines, draw=partial(plots.time_window, found.timing, found.window), caption=caption)


def _correlations(result: DatasheetResult) -> Content | None:
    if not (pairs := result.datasheet.coincidences):
        return None
    largest = sorted(pairs, key=lambda p: -max(c.value if isinstance(c, Figure) else 0 for *_, c in p.crosstalk))
    caption = "Cross-talk is a peak above the accidental coincidences. Its side shows which detector causes it."
    if len(pairs) > _PAIRS:
        caption += f" These are the {_PAIRS} pairs with the most, of {len(pairs)}."
    lines = crosstalk_lines(result.crosstalk, details=len(pairs) == 1)
    return Content(facts=lines, draw=partial(plots.cross_correlations, largest[:_PAIRS]), caption=caption)


def _provenance(result: DatasheetResult) -> Content:
    rows = [("input", f"{name}\nSHA-256 {digest}") for name, digest in result.datasheet.inputs]
    if result.notes:
        rows.append(("read as", "\n".join(result.notes)))
    return Content(facts=result.assumptions, tables=[[("item", "value"), *rows]])


def datasheet_page(pdf: bool, figures: str | None) -> Callable[[DatasheetResult], tuple[dict[str, bytes], list[str]]]:
    """Checks the formats now. The function gives a result's files by name, and the problems met."""
    check_format(figures)
    browser = find_browser() if pdf else None

    def files(result: DatasheetResult) -> tuple[dict[str, bytes], list[str]]:
        page, sheets = Page("datasheet", figures), list(result.detectors.values())
        groups = [sheets[k : k + _COLUMNS] for k in range(0, len(sheets), _COLUMNS)]
        page.add("Time window", partial(_window, result), shown=True)
        for sheet in sheets:
            _add_plots(page, sheet, result.asked, f": detector {sheet.name}", shown=sheet is sheets[0])
        page.add("Cross-talk", partial(_correlations, result))
        whole = [result.table(each, details=True) for each in groups]
        page.add("All figures", lambda: Content(tables=whole, items=missing_lines(sheets, result.asked)))
        page.add("Assumptions and provenance", partial(_provenance, result))
        names = f"{'Detectors' if len(sheets) > 1 else 'Detector'} {joined(list(result.detectors))}"
        made = page.finish(
            "datasheet.html",
            browser,
            title=names if len(groups) == 1 else f"{len(sheets)} detectors",
            certificates=list(result.certificates.values()),
            about_limits=result.about_limits,
            warnings=merged(result.warnings),
            simulated=result.datasheet.simulated,
        )
        return made, list(dict.fromkeys(page.problems))

    return files
