"""All the files of a report, made in memory."""

from collections.abc import Callable, Sequence
from functools import partial

from characterize.files import says_simulated
from detcal.advice import Choice
from detcal.options import DatasheetOptions
from detcal.output import distinct_stems
from detcal.results import (
    PassiveResult,
    Rated,
    Result,
    Study,
    certificate,
    matrix_bound,
    measured_gates,
    merged,
    rated_without_bound,
    verdict,
)
from detcal_findings import joined
from keyrate.receiver import PLACES
from reconstruct import Calibration
from reconstruct.bounds import detector_warnings, is_about_blocking, scan_warnings

from . import _detector_page, _pair_page, _passive_page
from ._canvas import check_format
from ._datasheet_page import add_datasheet_panels
from ._mode_panels import gates_panel
from ._panels import GATES, Page
from ._pdf import find_browser
from ._provenance import provenance

# By the result's type: its detectors' places, and what adds the panels of its page.
_RECEIVERS: dict[type, tuple[Sequence[str], Callable[..., None]]] = {
    Result: (("bit 0", "bit 1"), _pair_page.add_panels),
    PassiveResult: (PLACES, _passive_page.add_panels),
}
_PROVENANCE = "Provenance"


def report_files(
    calibration: Calibration,
    result: Rated | None,
    studies: Sequence[Study],
    pdf: bool,
    figures: str | None,
    progress: Callable[[str], None],
    forecasts: Sequence[Choice] = (),
) -> tuple[dict[str, bytes], list[str]]:
    """Files by name, and the problems met. With a ``result``, index.html is the last page."""
    check_format(figures)
    browser = find_browser() if pdf else None
    stems = distinct_stems(calibration.detectors, ["index"])
    options = result.options.record() if result else calibration.options
    simulated = says_simulated(calibration.scan.metadata)
    files, problems = dict[str, bytes](), list[str]()

    def finish(page: Page, template: str, **values: object) -> None:
        if browser is not None:
            progress(f"Printing {page.stem}.pdf")
        files.update(page.finish(template, browser, simulated=simulated, **values))
        problems.extend(page.problems)

    # A pair without a rate has no page of its own, so each detector's shows both gates.
    verdicts, detectors = {}, list(calibration.detectors.values())
    gates = None if result else measured_gates(detectors)
    for name, detector in calibration.detectors.items():
        progress(f"Writing the report of {name}")
        page, record = Page(stems[name], figures), calibration.scan.detectors[name]
        bound, epsilon = matrix_bound(detector, result)
        basis, (word, sentence) = rated_without_bound(detector, result), verdict(detector, result)
        good = bound.obstacle is None or basis is not None
        verdicts[name] = {"name": name, "file": f"{page.stem}.html", "word": word, "good": good}
        if gates is not None:
            page.add(GATES, partial(gates_panel, gates, detectors), shown=True)
        _detector_page.add_panels(page, detector, bound, epsilon, basis)
        if record.datasheet is not None:
            add_datasheet_panels(page, record.datasheet, epsilon)
        page.add(_PROVENANCE, partial(provenance, calibration, record, options))
        warnings = [*scan_warnings(calibration.scan), *detector_warnings(detector)]
        found = certificate(name, calibration=detector, asked=DatasheetOptions(epsilon=epsilon))
        head = {"sentence": sentence, "certificate": found, **verdicts[name]}
        finish(page, "detector.html", warnings=warnings, pressing=good, paired=result is not None, **head)
    if result is not None:
        progress("Writing the report of the receiver")
        page, (places, add_panels) = Page("index", figures), _RECEIVERS[type(result)]
        add_panels(page, result, studies, forecasts)
        page.add(_PROVENANCE, partial(provenance, calibration, None, options))
        members = [verdicts[name] | {"place": place} for place, name in zip(places, result.detectors, strict=True)]
        head = {"title": joined(result.detectors), "answer": result.answer, "members": members}
        # Where Bob has a shutter, the first condition says what the warnings about blocking would.
        said = result.options.window is not None and all(map(is_about_blocking, result.warnings))
        finish(
            page, "receiver.html", warnings=merged(result.warnings), pressing=result.answer.good and not said, **head
        )
    return files, list(dict.fromkeys(problems))
