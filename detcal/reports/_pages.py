"""All the files of a report, made in memory."""

from collections.abc import Callable, Sequence
from functools import partial

from detcal.output import distinct_stems
from detcal.results import Rated, Result, Study, key_texts, matrix_bound, verdict
from detcal.templates import render
from detcal_findings import joined
from keyrate.receiver import PLACES
from reconstruct import Calibration
from reconstruct.bounds import detector_warnings, scan_warnings
from reconstruct.calibration import VERSION

from . import _detector_page, _pair_page, _passive_page
from ._canvas import check_format
from ._panels import Page
from ._pdf import find_browser, print_to_pdf
from ._provenance import provenance

_PROVENANCE = "Conditions and provenance"


def report_files(
    calibration: Calibration,
    result: Rated | None,
    studies: Sequence[Study],
    pdf: bool,
    figures: str | None,
    progress: Callable[[str], None],
) -> tuple[dict[str, bytes], list[str]]:
    """Files by name, and the problems met. With a ``result``, index.html is the last page."""
    check_format(figures)
    browser = find_browser() if pdf else None
    stems = distinct_stems(calibration.detectors, ["index"])
    options = result.options.record() if result else calibration.options
    simulated = "simulated" in str(calibration.scan.metadata.get("note", "")).casefold()
    files, problems = dict[str, bytes](), list[str]()

    def finish(page: Page, template: str, **values: object) -> None:
        html = render(template, panels=page.panels, simulated=simulated, version=VERSION, **values).encode()
        files.update(page.files | {f"{page.stem}.html": html})
        problems.extend(page.problems)
        if browser is not None:
            progress(f"Printing {page.stem}.pdf")
            files[f"{page.stem}.pdf"] = print_to_pdf(html, browser)

    verdicts = {}
    for name, detector in calibration.detectors.items():
        progress(f"Writing the report of {name}")
        page, record = Page(stems[name], figures), calibration.scan.detectors[name]
        bound, epsilon = matrix_bound(detector, result)
        verdicts[name] = verdict(detector, result)
        _detector_page.add_panels(page, detector, bound, epsilon)
        page.add(_PROVENANCE, partial(provenance, calibration, record, options))
        warnings = [*scan_warnings(calibration.scan), *detector_warnings(detector)]
        finish(
            page,
            "detector.html",
            name=name,
            serial=record.serial,
            verdict=verdicts[name],
            good=bound.obstacle is None,
            numbers=key_texts(detector),
            warnings=warnings,
            paired=result is not None,
        )
    if result is not None:
        progress("Writing the report of the receiver")
        page = Page("index", figures)
        if isinstance(result, Result):
            _pair_page.add_panels(page, result, studies)
        else:
            _passive_page.add_panels(page, result, studies)
        page.add(_PROVENANCE, partial(provenance, calibration, None, options))
        places = PLACES if len(result.detectors) == 4 else ("bit 0", "bit 1")
        members = [
            (place, name, f"{stems[name]}.html", verdicts[name][0])
            for place, name in zip(places, result.detectors, strict=True)
        ]
        title = joined(result.detectors)
        finish(page, "receiver.html", title=title, result=result, members=members, warnings=result.warnings)
    return files, list(dict.fromkeys(problems))
