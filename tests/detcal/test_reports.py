import re
from dataclasses import replace

import numpy as np
import pytest

import detcal
from characterize import DetectorModel, InputError, Modes, simulate
from detcal import output
from detcal.advice import advise
from detcal.reports import QUIET, find_browser
from detcal.results import merged
from reconstruct import calibrate
from tests import bench
from tests.detcal.conftest import CALIBRATION, SMALL, TIMING, strict

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HOSTILE = ["<script>alert(1)</script>", r"$\frac$", "../探测器", "_x"]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    try:
        path = find_browser()
    except InputError:
        pytest.skip("needs Chromium, Chrome or Edge on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=list(QUIET))


def visit(browser, path):
    """The page unfolded, once it has made no request, logged no error, cut nothing off, and printed all of itself."""
    page, events = browser.new_page(viewport={"width": 1100, "height": 800}), []
    page.on("request", lambda request: request.url.startswith(("data:", path.as_uri())) or events.append(request.url))
    for name in ("console", "pageerror", "dialog"):
        page.on(name, lambda event: events.append(str(event)))
    page.goto(path.as_uri())
    assert events == []
    page.emulate_media(media="print")
    printed = page.inner_text("body")
    page.emulate_media(media="screen")
    page.locator("details").evaluate_all("all => all.forEach(each => each.open = true)")
    assert printed.split() == page.inner_text("body").split()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth && !document.scripts.length")
    clipped = """[...document.querySelectorAll('figure svg text')].filter(text => {
        const a = text.getBoundingClientRect(), b = text.closest('svg').getBoundingClientRect();
        return a.left < b.left - 2 || a.right > b.right + 2 || a.top < b.top - 2 || a.bottom > b.bottom + 2;
    }).map(text => text.textContent)"""
    assert page.evaluate(clipped) == []
    return page


def test_a_report_shows_its_figures_and_the_numbers_of_the_result(browser, tmp_path):
    warnings = detcal.run(SMALL, qber=0.02, out=tmp_path, link="gys").warnings
    result = strict((tmp_path / "result.json").read_text())
    for name, figures in (("D0", 6), ("index", 6)):
        page = visit(browser, tmp_path / f"{name}.html")
        drawn = page.locator("figure svg").evaluate_all(
            "all => all.map(svg => [svg.getBoundingClientRect().height, svg.querySelectorAll('path, use, "
            "image').length])"
        )
        assert len(drawn) == figures and np.min(drawn, axis=0).tolist() >= [150, 10]
    shown = np.array(re.findall(r"\d+\.\d{4}\b", page.inner_text("body")), dtype=float)
    for block in (result["estimate"], result["certified"]):
        assert all(((rate - shown >= 0) & (rate - shown < 1e-4)).any() for rate in block["rates"].values())
        assert ((shown - block["max_ratio"] >= 0) & (shown - block["max_ratio"] < 1e-4)).any()
    body = page.inner_text("body")
    assert list(warnings) == result["warnings"]
    assert [text for text in result["assumptions"] + merged(warnings) if text not in body] == []
    page.click("text=D1 >> visible=true >> xpath=self::a")
    assert page.title() == "Calibration of D1"


def test_the_first_screen_is_the_answer_and_the_details_are_folded(browser, tmp_path):
    answer = detcal.run(SMALL, qber=0.02, out=tmp_path).answer
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.goto((tmp_path / "index.html").as_uri())
    box, shown = page.locator("header").bounding_box(), page.inner_text("body")
    assert box["y"] + box["height"] < 800 and answer.headline in shown
    assert page.locator("header .conditions summary").all_inner_texts() == [each.text for each in answer.conditions]
    assert page.locator("section > details[open] h2").all_inner_texts() == ["The two matrices"]
    first = answer.conditions[0]
    assert first.reason not in shown
    page.click(".conditions summary")
    assert f"{first.reason} {first.remedy}" in page.inner_text("header")


def renamed(names, **changes):
    modes = Modes(label=("<b>", "$x$"))
    scan = bench.scan([bench.random_response(seed, modes) for seed in (0, 1)], modes, domain="polarization")
    detectors = {
        name: replace(scan.detectors["AB"[index % 2]], name=name, serial=name) for index, name in enumerate(names)
    }
    return replace(scan, detectors=detectors, **changes)


@pytest.mark.parametrize("names", [HOSTILE[:2], HOSTILE[2:]])
def test_names_and_metadata_appear_as_typed(browser, tmp_path, names):
    out = tmp_path / "deep/out"
    detcal.run(renamed(names, metadata={text: text for text in HOSTILE}), qber=0.02, out=out, figures="svg")
    assert all(out in path.parents for path in tmp_path.rglob("*") if path.is_file())
    page = visit(browser, out / "index.html")
    assert page.inner_text("h1") == " and ".join(names) and all(text in page.inner_text("body") for text in HOSTILE)
    labels = page.locator("svg text").all_text_contents()
    assert all(text in labels for text in [*names, "<b>", "$x$"])


def test_clashing_names_overwrite_nothing(tmp_path):
    names = ["index", "INDEX", "d", "D", "a/b", "a_b"]
    scan = bench.scan([np.eye(1) / 5], Modes(label=("a",)))
    detectors = {name: replace(scan.detectors["A"], name=name) for name in names}
    detcal.run(replace(scan, detectors=detectors), qber=0.02, pair=("index", "d"), out=tmp_path)
    pages = {path.name.casefold(): path.read_text() for path in tmp_path.glob("*.html")}
    assert len(pages) == 7 and "BB84 key rate report" in pages["index.html"]
    assert all(sum(f"<h1>{name}</h1>" in page for page in pages.values()) == 1 for name in names)


@pytest.mark.parametrize(
    ("domain", "modes", "options"),
    [
        ("frequency", Modes([1549.9, 1550.0, 1550.1], "nm", 0.09), {}),
        ("space", Modes([-1.0, 1.0], "mm"), {"source": "continuous", "light": 1e6, "exposure": 1, "dark": 100}),
        ("time", bench.pulses(1), {"exposure": 3}),
        ("time", bench.pulses(4), {"phases": [0.5], "exposure": 1e4}),
    ],
)
def test_every_domain_and_degenerate_scan_gets_whole_pages(browser, tmp_path, domain, modes, options):
    scan = bench.scan([bench.random_response(seed, modes) for seed in (0, 1)], modes, domain=domain, **options)
    detcal.run(bench.edited(scan, "B", "dark"), qber=0.02, out=tmp_path)
    for name in ("B", "index"):
        text = visit(browser, tmp_path / f"{name}.html").inner_text("body")
        assert "not recorded" in text and not re.search(r"\b(nan|None|inf)\b", text)


def test_a_broken_panel_shows_its_data_and_the_rest_survives(tmp_path, monkeypatch):
    monkeypatch.setattr("detcal.reports._scan_plots.timing", lambda _: 1 / 0)
    with pytest.warns(UserWarning, match="Timing scan"):
        detcal.write_reports(CALIBRATION, tmp_path)
    page = (tmp_path / "D0.html").read_text()
    assert "could not be made (ZeroDivisionError" in page and "row (of 33)" in page and page.count("<svg") == 6


def test_pdf_pages_are_a4_and_figures_are_files(browser, tmp_path, monkeypatch):
    calibration = calibrate(renamed(["D"]))
    detcal.write_reports(calibration, tmp_path, pdf=True, figures="png")
    size = re.search(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)", (tmp_path / "D.pdf").read_bytes())
    assert [float(each) for each in size.groups()] == pytest.approx([595, 842], abs=1.5)
    assert (tmp_path / "figures/D/efficiency-matrix.png").read_bytes().startswith(b"\x89PNG")
    monkeypatch.setenv("DETCAL_BROWSER", "no-such-browser")
    with pytest.raises(InputError, match="needs Chromium"):
        detcal.write_reports(calibration, tmp_path / "none", pdf=True)


def test_following_the_advice_brings_the_promised_rate():
    models, modes = (
        {"A": DetectorModel(center=-60, width=700), "B": DetectorModel(center=60, width=700)},
        bench.pulses(6),
    )

    def rated(models=models, gates=10**7, **options):
        return detcal.run(simulate(models, modes, gates=gates), qber=0.02, **options)

    now = rated()
    advice = {each.action.split()[0]: each for each in advise(now)}
    assert advice["Move"].action == "Move the gate of B 120 ps earlier."
    window = [float(end) for end in advice["Block"].flags[0].removeprefix("--shutter=").split(":")]
    assert window[1] - window[0] >= 3 * modes.pulse_fwhm
    followed = {
        "Move": rated(models | {"B": models["A"]}),
        "Count": rated(gates=10**8),
        "Block": rated(window=window),
        "Use": rated(method="four_phase"),
    }
    for word, result in followed.items():
        assert result.key_rate - now.key_rate == pytest.approx(advice[word].key_rate - now.key_rate, rel=0.25)
    assert "--assume-diagonal" in detcal.run(TIMING, qber=0.02).routes[0].flags


def test_results_display_in_jupyter():
    calibration = calibrate(renamed(HOSTILE[:2]))
    result = detcal.rate(calibration, qber=0.02)
    assert (
        output.rate_text(result.key_rate) in result._repr_html_() and "| tight |" in result.certified._repr_markdown_()
    )
    assert "<script>" not in result._repr_html_() + calibration._repr_markdown_()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(0.188871, 0.000164, "0.18887 ± 0.00016"), (906.56, 13.7, "907 ± 14"), (12345, 996, "12300 ± 1000"),
     (1.0068e-5, 1.003e-7, "(1.007 ± 0.010)e-5"), (-1e-9, 0.02, "0.000 ± 0.020"), (3.0, 0.0, "3 (no uncertainty)")],
)  # fmt: skip
def test_uncertainties_have_two_figures(value, error, text):
    assert output.measured(value, error) == text


def test_shown_rates_round_down_and_ratios_up():
    assert (output.rate_text(0.69999), output.rate_text(1.99e-5), output.up(1.23001)) == ("0.6999", "1.9e-05", "1.2301")


def test_a_wandering_source_is_not_told_to_count_for_longer():
    scan = simulate({"A": DetectorModel(), "B": DetectorModel(0.19)}, bench.pulses(4), drift=0.005)
    words = [each.action.split()[0] for each in advise(detcal.run(scan, qber=0.02))]
    assert "Steady" in words and "Count" not in words
