"""All the files of a report, made in memory."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from detcal.advice import Choice
from detcal.output import distinct_stems
from detcal.results import (
    Rated,
    Result,
    Study,
    key_texts,
    matrix_bound,
    measured_gates,
    rated_without_bound,
    verdict,
)
from detcal.templates import render
from detcal_findings import joined
from keyrate.receiver import PLACES
from reconstruct import Calibration
from reconstruct.bounds import detector_warnings, scan_warnings
from reconstruct.calibration import VERSION

from . import _detector_page, _gates_panel, _pair_page, _passive_page
from ._canvas import check_format
from ._datasheet_page import add_datasheet_panels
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
    forecasts: Sequence[Choice] = (),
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

    # A pair without a rate has no page of its own, so each detector's shows both gates.
    verdicts, detectors = {}, list(calibration.detectors.values())
    gates = None if result else measured_gates(detectors)
    for name, detector in calibration.detectors.items():
        progress(f"Writing the report of {name}")
        page, record = Page(stems[name], figures), calibration.scan.detectors[name]
        bound, epsilon = matrix_bound(detector, result)
        verdicts[name] = verdict(detector, result)
        basis = rated_without_bound(detector, result)
        if gates is not None:
            _gates_panel.add_gates(page, gates, detectors, np.arange(len(detector.modes)))
        _detector_page.add_panels(page, detector, bound, epsilon, basis)
        if record.datasheet is not None:
            add_datasheet_panels(page, record.datasheet, epsilon)
        page.add(_PROVENANCE, partial(provenance, calibration, record, options))
        warnings = [*scan_warnings(calibration.scan), *detector_warnings(detector)]
        finish(
            page,
            "detector.html",
            name=name,
            serial=record.serial,
            verdict=verdicts[name],
            good=bound.obstacle is None or basis is not None,
            numbers=key_texts(detector),
            warnings=warnings,
            paired=result is not None,
        )
    if result is not None:
        progress("Writing the report of the receiver")
        page = Page("index", figures)
        if isinstance(result, Result):
            _pair_page.add_panels(page, result, studies, forecasts)
        else:
            _passive_page.add_panels(page, result, studies)
        page.add(_PROVENANCE, partial(provenance, calibration, None, options))
        places = PLACES if len(result.detectors) == 4 else ("bit 0", "bit 1")
        members = [
            (place, name, f"{stems[name]}.html", verdicts[name][0])
            for place, name in zip(places, result.detectors, strict=True)
        ]
        # Where there is no key, the measurement is the news.
        lead = page.panels.pop(0) if result.zero_rate and page.panels[0].title == _gates_panel.TITLE else None
        head = {"title": joined(result.detectors), "lead": lead, "members": members} | _headline(result)
        finish(page, "receiver.html", result=result, warnings=result.warnings, **head)
    return files, list(dict.fromkeys(problems))


def _headline(result: Rated) -> dict[str, object]:
    """The result's sentence, with each of its conditions apart."""
    swapped = isinstance(result, Result) and result.method == "four_phase" and not result.zero_rate
    return {
        "claim": f"{result.answer.headline} {result.answer.use}",
        "conditions": [f"if {each.text}" for each in result.answer.conditions],
        "note": "Four phase settings work for any mismatch, so this rate does not rest on these verdicts." * swapped,
    }
