"""Counts against a setting: the layouts, the figures and their errors, failures, and the turn-on."""

import math

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from characterize import InputError
from characterize.datasheets import Unknown
from characterize.files import warnings_in
from characterize.simulation import BiasModel, simulate_sweep
from characterize.sweeps import read_sweep

LIT = "bias,counts\n1,1010\n2,2020\n"
DARK = "bias,counts\n1,10\n2,20\n"


def swept(folder, files, over="bias", **settings):
    files = {"sweep.csv": files} if isinstance(files, str) else files
    for name, text in files.items():
        (folder / name).write_text(text)
    if "dark" in settings:
        settings["dark"] = folder / settings["dark"]
    paths = [folder / name for name in files if folder / name != settings.get("dark")]
    return read_sweep(paths, over, **({"seconds": 1, "photon_rate": 1e4} | settings))


def only(sweep):
    (detector,) = sweep.detectors.values()
    return detector


def values(detector, name="efficiency"):
    return [getattr(point, name) and getattr(point, name).value for point in detector.points]


def table(lit, dark, setting="bias", at=None):
    """Each entry is a count, a list of repeats, or None."""
    rows = [
        f"{at[step] if at else step + 1},{state},{count}\n"
        for state, block in (("off", dark), ("on", lit))
        for step, repeats in enumerate(block)
        if repeats is not None
        for count in np.atleast_1d(repeats)
    ]
    return f"{setting},light,counts\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("files", "settings"),
    [
        ("bias,counts,dark counts\n1,1010,10\n2,2020,20\n", {}),
        ("bias (V),light,dark\n1,1010,10\n2,2020,20\n", {}),
        ("bias,counts_off,counts_on\n1,10,1010\n2,20,2020\n", {}),
        ("bias,count rate (kHz),DCR (Hz)\n1,1.01,10\n2,2.02,20\n", {}),
        ("bias,counts,seconds,dark counts,dark seconds\n1,1010,1,100,10\n2,2020,1,200,10\n", {"seconds": None}),
        ("bias,a,b\n1,1010,10\n2,2020,20\n", {"columns": {"clicks": "a", "dark_clicks": "b"}}),
        ("bias,a,b\n1,1010,10\n2,2020,20\n", {"columns": {"clicks": "2", "dark_clicks": "3"}}),
        ("bias,light counts,dark counts\n1,1010,10\n2,2020,20\n", {"columns": {"clicks": "light counts"}}),
        ("bias;light;counts\n1,0;1;1010\n1,0;0;10\n2,0;0;20\n2,0;1;2020\n", {}),
        ("bias,shutter,counts\n1,open,1010\n1,Closed,10\n2,closed,20\n2,open,2020\n", {}),
        ("bias,led,counts\n1,ON,1010\n1,off,10\n2,off,20\n2,on,2020\n", {"light_column": "led"}),
        ("bias,flux,counts\n1,1e4,1010\n1,0,10\n2,0,20\n2,1e4,2020\n", {"photon_rate": None}),
        (f"# Dark counts\n{DARK}# Light counts\n{LIT}", {}),
        (f"laser on\n{LIT}\nlaser off\n{DARK}", {}),
        ({"a.csv": LIT, "b.csv": DARK}, {"dark": "b.csv"}),
        ({"run_light.csv": LIT, "run_dark.csv": DARK}, {}),
        ({"a_on.csv": LIT, "a_off.csv": DARK}, {"from_name": "{detector}_{light}"}),
        ({"cooler_off.csv": LIT, "b.csv": DARK}, {"dark": "b.csv"}),
    ],
)
def test_every_layout_gives_the_same_figures(tmp_path, files, settings):
    found = only(swept(tmp_path, files, **settings))
    assert values(found) == pytest.approx([0.1, 0.2])
    assert values(found, "dark_rate") == pytest.approx([10, 20])


def test_sheets_and_arrays(tmp_path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, counts in (("light", (1010, 2020)), ("dark", (10, 20))):
        sheet = book.create_sheet(title)
        for row in (("bias", "counts"), *zip((1, 2), counts, strict=True)):
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    np.savez(tmp_path / "a.npz", bias=[1.0, 2.0], counts=[1010, 2020], dark_counts=[10, 20])
    np.savez(tmp_path / "b.npz", bias=[1, 2, 1, 2], counts=[1010, 2020, 10, 20], light=[True, True, False, False])
    for name in ("a.xlsx", "a.npz", "b.npz"):
        assert values(only(read_sweep(tmp_path / name, "bias", seconds=1, photon_rate=1e4))) == pytest.approx(
            [0.1, 0.2]
        )


@pytest.mark.parametrize(
    ("files", "settings"),
    [
        ("bias,D0 light,D0 dark,D1 light,D1 dark\n1,1010,10,2020,20\n", {}),
        ("bias,counts D0,counts D1,dark counts D0,dark counts D1\n1,1010,2020,10,20\n", {}),
        ("detector,bias,counts,dark counts\nD0,1,1010,10\nD1,1,2020,20\n", {}),
        (
            {"D0.csv": "bias,counts,dark\n1,1010,10\n", "D1.csv": "bias,counts,dark\n1,2020,20\n"},
            {"detector": "{stem}"},
        ),
    ],
)
def test_several_detectors(tmp_path, files, settings):
    found = swept(tmp_path, files, **settings).detectors
    assert {name: values(each)[0] for name, each in found.items()} == pytest.approx({"D0": 0.1, "D1": 0.2})


@pytest.mark.parametrize(
    ("files", "settings", "cause"),
    [
        ("volts,counts\n1,2\n", {}, "no column 'bias'; there are 'volts'"),
        ("bias,counts\n1,5\n2,-1\n", {}, "line 3: counts must be whole"),
        ("bias,counts\n1,5\n,7\n", {}, "line 3: 'bias' is empty"),
        ("bias,efficiency\n1,0.5\n", {}, "a sweep needs counts"),
        (LIT, {"seconds": None}, "how long each row counted"),
        ("bias,shutter,counts\n1,1,10\n1,0,1000\n", {}, "could mean either"),
        ("bias,counts,dark counts\n1,10,1000\n2,20,2000\n", {}, "swapped"),
        ({"a.csv": LIT, "b.csv": DARK}, {}, "--detector"),
        ({"a.csv": "bias (V),counts\n1,5\n", "dark.csv": "bias (mV),counts\n1,4\n"}, {}, "one unit"),
        (LIT, {"detectors": {"*": {"dead_time": "1 ms"}}}, "dead time allows"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, files, settings, cause):
    with pytest.raises(InputError, match=cause):
        swept(tmp_path, files, **settings)


def test_what_was_not_measured_stays_unknown(tmp_path):
    unlit = only(swept(tmp_path, table([1010, 2020], [10, 20]), photon_rate=None))
    assert values(unlit) == [None, None]
    assert values(unlit, "signal") == pytest.approx([1000, 2000])
    sweep = swept(tmp_path, LIT)
    assert values(only(sweep)) == values(only(sweep), "dark_rate") == [None, None]
    assert "--dark" in warnings_in(sweep.notes)[0]
    assert values(only(swept(tmp_path, "bias,dark counts\n1,10\n")), "dark_rate") == [10]
    too_high = swept(tmp_path, table([1010, 20020], [10, 20]))
    assert values(only(too_high)) == [pytest.approx(0.1), None]
    assert "impossible" in warnings_in(too_high.notes)[0]


def test_a_power_becomes_photons_at_each_wavelength(tmp_path):
    files = {"a.csv": "wavelength (nm),counts\n800,1010\n1600,110\n", "b.csv": "counts,seconds\n10,1\n"}
    sweep = swept(tmp_path, files, "wavelength", dark="b.csv", photon_rate=None, power="1 nW", attenuation=60)
    photons = 1e-15 * np.array([800e-9, 1600e-9]) / 1.98644586e-25
    assert values(only(sweep)) == pytest.approx([1000, 100] / photons)
    assert not warnings_in(sweep.notes)


def test_gates_count_poisson_photons(tmp_path):
    text = f"bias,counts,dark counts\n1,{round(1e8 * (1 - (1 - 1e-4) * math.exp(-0.5 * 0.2)))},10000\n"
    gated = {"seconds": None, "photon_rate": None, "gates": 1e8, "mu": 0.5}
    for rate, per, dark in ((None, "gate", 1e-4), ("1 MHz", "second", 100)):
        sweep = swept(tmp_path, text, gate_rate=rate, **gated)
        assert (sweep.per, *values(only(sweep), "dark_rate")) == (per, pytest.approx(dark))
        assert values(only(sweep)) == pytest.approx([0.2])


def test_errors_are_poisson_unless_the_repeats_scatter(tmp_path):
    steady, noisy = [4990, 5010, 5030, 4970], [4700, 5300, 5200, 4800]
    first, second = only(swept(tmp_path, table([steady, noisy], [0, 0]))).points
    assert first.efficiency.error == pytest.approx(math.sqrt(5000 / 4) / 1e4, rel=1e-3)
    assert second.efficiency.error == pytest.approx(np.std(noisy, ddof=1) / 2e4, rel=1e-3)
    (stated,) = only(swept(tmp_path, table([steady], [0]), light_uncertainty=0.02)).points
    assert stated.efficiency.error == pytest.approx(math.hypot(first.efficiency.error, 0.01))


RISING, FLOOR = [1000, 5000, 8000, 9000, 9200], [100, 200, 400, 800, 1000]


@pytest.mark.parametrize(
    ("lit", "dark", "codes"),
    [
        (RISING, FLOOR, ""),
        ([*RISING[:3], 0, 0], FLOOR, "latched latched"),
        (RISING, [*FLOOR[:3], 0, 0], "latched latched"),
        ([*RISING[:4], 4000], FLOOR, "latched"),
        ([*RISING[:3], [9000, 9000, 3000], None], FLOOR, "latched beyond_limit"),
        (RISING, [*FLOOR[:4], [1000, 0, 0]], "latched"),
        ([*RISING[:3], 7000, 0], FLOOR, "latched latched"),
        ([*RISING[:3], 900_000, 950_000], FLOOR, "broken_down broken_down"),
        (RISING, [*FLOOR[:4], 500_000], "broken_down"),
        ([*RISING[:3], 900_000, 0], [*FLOOR[:3], 890_000, 0], "broken_down latched"),
    ],
)
@pytest.mark.parametrize(
    ("setting", "at"), [("bias", [1, 2, 3, 4, 5]), ("bias", [-1, -2, -3, -4, -5]), ("threshold", [5, 4, 3, 2, 1])]
)
def test_failed_steps_are_left_out(tmp_path, lit, dark, codes, setting, at):
    (curve,) = only(swept(tmp_path, table(lit, dark, setting, at), setting)).curves
    sound = len(lit) - len(codes.split())
    assert [point.left_out and point.left_out.code for point in curve.points] == [None] * sound + codes.split()
    assert curve.limit == (curve.points[sound] if codes else None)
    assert [bool(point.efficiency) for point in curve.points] == [index < sound for index in range(len(lit))]


def test_a_detector_that_recovers_has_no_limit(tmp_path):
    (curve,) = only(swept(tmp_path, table([1000, 5000, 0, 9000, 9200], [100, 900, 400, 500, 600]))).curves
    assert [bool(point.left_out) for point in curve.points] == [False, False, True, False, False]
    assert curve.limit is None


@pytest.mark.parametrize("setting", ["wavelength", "temperature"])
def test_counts_may_fall_with_other_settings(tmp_path, setting):
    found = only(swept(tmp_path, table([9000, 7000, 4000, 1500], [100] * 4, setting), setting))
    assert values(found) == pytest.approx([0.89, 0.69, 0.39, 0.14])


def test_each_temperature_has_its_own_limit(tmp_path):
    files = {"1K.csv": table(RISING, FLOOR), "2K.csv": table([*RISING[:3], 0, 0], FLOOR)}
    sweep = swept(tmp_path, files, ["temperature", "bias"], from_name="{temperature}")
    assert (sweep.over, sweep.units) == (("temperature", "bias"), ("K", None))
    assert [(curve.held, curve.limit and curve.limit.setting) for curve in only(sweep).curves] == [
        (1, None),
        (2, (2, 4)),
    ]


@given(
    st.integers(0, 999), st.floats(2, 7), st.floats(0.03, 0.5), st.floats(-1, 4), st.floats(0, 12), st.integers(3, 12)
)
def test_a_sound_detector_loses_no_point(tmp_path, seed, decades, width, floor, steepness, steps):
    rng, x = np.random.default_rng(seed), np.linspace(0, 1, steps)
    dark = 10**floor + 10 ** (decades - 0.5) * np.exp(steepness * (x - 1))
    lit = dark + 10**decades * special.ndtr((x - 0.4) / width)
    text = table(*(rng.poisson(each, (3, steps)).T for each in (lit, dark)))
    assert [point for point in only(swept(tmp_path, text, photon_rate=None)).points if point.left_out] == []


def test_the_fit_finds_an_error_function_and_says_where_it_fails(tmp_path):
    counts = np.random.default_rng(1).poisson(8e5 * special.ndtr((np.arange(1, 21) - 8) / 2))

    def fit(lit):
        return only(swept(tmp_path, table(lit, [0] * len(lit)), photon_rate=1e6)).curves[0].fit

    good = fit(counts)
    assert (good.shape, good.converged, good.fits, good.errors_trusted) == ("error_function", True, True, True)
    for figure, truth in ((good.plateau, 0.8), (good.midpoint, 8), (good.width, 2 * 2 * 1.28155)):
        assert abs(figure.value - truth) < 3 * figure.error < 0.01 * truth
    assert fit(counts[:8]).plateau_from is None
    assert isinstance(fit(counts[:4]), Unknown) and isinstance(fit([5000] * 8), Unknown)
    counts[16] -= 8000
    bad = fit(counts)
    assert (bad.converged, bad.fits, bad.errors_trusted, bad.misses) == (True, False, False, (17,))
    assert math.isnan(bad.plateau.error)


@pytest.mark.parametrize(("fluctuation", "drift"), [(0, 0), (0.01, 0), (0.01, 0.01)])
def test_errors_cover_the_truth(tmp_path, fluctuation, drift):
    """Dead time takes a tenth of the counts, and afterpulses add as much. Slow drift is stated as the light's error."""
    model = BiasModel(dark_rate=100, dead_time=1e-6, afterpulse=0.1, latches_at=56.5)
    models = dict.fromkeys((f"D{index}" for index in range(40)), model)
    rows = simulate_sweep(models, range(50, 59), 5e5, repeats=8, fluctuation=fluctuation, drift=drift, seed=5)
    text = "detector,bias,light,counts\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    stated = {"*": {"dead_time": "1 us", "afterpulse": 0.1}}
    found = swept(tmp_path, text, photon_rate=5e5, detectors=stated, light_uncertainty=drift).detectors.values()
    assert {tuple(p.setting[0] for p in each.points if p.left_out) for each in found} == {(57, 58)}
    points = [point for each in found for point in each.points[1:7]]
    pulls = {
        name: [(getattr(p, name).value - truth(*p.setting)) / getattr(p, name).error for p in points]
        for name, truth in (("efficiency", model.efficiency), ("dark_rate", model.dark))
    }
    for name, each in pulls.items():
        assert 0.58 < np.mean(np.abs(each) < 1) < 0.78 and np.mean(np.abs(each) < 2) > 0.89, name
    if not fluctuation:
        trusted = [fit for each in found if (fit := each.curves[0].fit).errors_trusted]
        assert sum(abs(fit.plateau.value - 0.2) < 2 * fit.plateau.error for fit in trusted) >= 34
