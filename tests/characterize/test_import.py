import zipfile

import h5py
import numpy as np
import pytest

from characterize import InputError, fit_detector, import_scan, read_scan
from tests import bench
from tests.conftest import ROOT


@pytest.fixture
def load(tmp_path):
    def load(*texts, **settings):
        paths = [tmp_path / f"t{index}.csv" for index in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return import_scan(paths, **settings)

    return load


def table(scan, kind="timing_scan", name="D0"):
    return scan.detectors[name].tables[kind]


@pytest.mark.parametrize("names", ["D0,D1", "clicks D0,clicks D1", "D0 counts,D1_counts", "counts (D0),counts (D1)"])
def test_wide_tables(load, names):
    scan = load(f"delay (ps),gates,mu,{names} / 0,100,0.5,7,8 / 10,100,0.5,9,10 / ,1000,0,1,2")
    assert [table(scan, name=name).clicks.tolist() for name in ("D0", "D1")] == [[7, 9], [8, 10]]
    assert table(scan, "dark", "D1").clicks.tolist() == [2]
    assert scan.modes.center.tolist() == [0, 10]


def test_the_four_tables_from_separate_files(load):
    scan = load(
        "gates,clicks / 1000,1",
        "delay (ns),gates,mu,clicks / -0.1,100,0.5,7 / 0,100,0.5,9 / 0.1,100,0.5,8",
        "first,second,phase (°),gates,mu,clicks / 1,0,90,100,0.5,5",
        "re0,im0,re1,im1,gates,mu,clicks / 1,0,0,-1,100,0.5,6",
        mode_spacing="200 ps", pulse_fwhm="150 ps", detectors={"*": {"dead_gates": 2}},
    )  # fmt: skip
    assert (scan.modes.center.tolist(), scan.modes.pulse_fwhm) == (pytest.approx([-0.1, 0.1]), pytest.approx(0.15))
    assert table(scan, "superposition").phase == pytest.approx([np.pi / 2])
    assert table(scan, "probes").amplitudes.tolist() == [[1, -1j]]
    assert (len(table(scan, "dark")), scan.detectors["D0"].dead_gates) == (1, 2)


def test_power_attenuation_and_wavelength_give_mu(load):
    text = "delay (ps),rate (kHz) / 0,1.5"
    options = {"attenuation": 70, "wavelength": "1550 nm", "seconds": 2}
    pulsed = table(load(text, power="1 uW", gate_rate="1 MHz", **options))
    assert (pulsed.light, pulsed.exposure, pulsed.clicks) == (pytest.approx([0.78029], rel=1e-4), [2e6], [3000])
    assert table(load(text, power="-30 dBm", **options)).light == pytest.approx([780290], rel=1e-4)


def test_running_counters(load):
    text = "delay (ps),gates,clicks / 0,100,5 / 1,300,12 / 2,400,20"
    found = table(load(text, mu=0.5, cumulative="clicks,gates"))
    assert (found.clicks.tolist(), found.exposure.tolist()) == ([5, 7, 8], [100, 200, 100])
    assert table(load(text, mu=0.5, cumulative="clicks,gates", counter_start="first-row")).delay.tolist() == [1, 2]


def test_a_monitor_scales_the_stated_light_across_files(load):
    texts = [f"delay (ps),clicks,monitor / 0,5,{a} / 1,5,{b}" for a, b in ((9, 10), (10, 11))]
    scan = load(*texts, mu=0.5, gates=100, detector="{stem}")
    assert [table(scan, name=name).light.tolist() for name in ("t0", "t1")] == [[0.45, 0.5], [0.5, 0.55]]


def test_polarizations_by_letter_and_by_angle_agree(load):
    options = {"gates": 100, "mu": 0.5}
    letters = load("pol,clicks / H,1 / v,1 / D,1 / A,1 / R,1 / L,1", **options)
    points = [(0, 0), (180, 0), (90, 0), (-90, 0), (0, 90), (0, -90)]
    sphere = load("longitude (deg),latitude (deg),clicks / " + " / ".join(f"{a},{b},1" for a, b in points), **options)
    ellipse = load(
        "azimuth (deg),ellipticity (deg),clicks / " + " / ".join(f"{a / 2},{b / 2},1" for a, b in points), **options
    )
    expected = table(letters, "probes").amplitudes
    for scan in (sphere, ellipse):
        overlaps = np.abs(np.sum(table(scan, "probes").amplitudes.conj() * expected, axis=1))
        assert overlaps == pytest.approx(np.linalg.norm(expected, axis=1))
    assert (letters.domain, letters.modes.label) == ("polarization", ("H", "V"))


def test_a_phase_control_gets_its_scale_from_the_fringe(load):
    volts = np.linspace(-3, 6, 19)
    clicks = np.random.default_rng(0).poisson(1e5 * (1 + 0.3 * np.cos(2 * np.pi * (volts - 1) / 4.2 + 0.7)))
    text = "U (V),clicks / " + " / ".join(f"{u},{n}" for u, n in zip(volts, clicks, strict=True))
    options = {"columns": {"control": "U"}, "seconds": 1, "flux": 1e6}
    scan = load(text, control_zero=1, **options)
    assert table(scan, "superposition").phase == pytest.approx(2 * np.pi * (volts - 1) / 4.2, abs=0.02)
    assert fit_detector(scan, "D0").fringes[0].phase.value == pytest.approx(0.7, abs=0.02)
    assert "phase is exactly" in scan.metadata["assumption"]
    with pytest.raises(InputError, match="--control-zero"):
        load(text, modes="0, 113 ps", pulse_fwhm="100 ps", **options)
    with pytest.raises(InputError, match=r"too faint .* --control-period"):
        load("U,clicks / " + " / ".join(f"{u},{1000 + i % 3}" for i, u in enumerate(volts)), **options)


GOOD = {"gates": 1e6, "mu": 0.5}


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("delay,clicks / 0,5", GOOD, "has no unit.*--unit delay=ps"),
        ("phase,clicks / 0,5", GOOD, "--unit phase=deg"),
        ("delay (parsec),clicks / 0,5", GOOD, "unknown unit 'parsec'"),
        ("delay (nm),clicks / 1550,5", GOOD, "--domain"),
        ("delay (ps),gates (1e6),mu,clicks / 0,1,0.5,5", {}, "plain number"),
        ("delay (ps);clicks / 1,250;5", GOOD, r"line 2, column 'delay \(ps\)': '1,250'.*--decimal"),
        ("delay (ps);clicks / 0;12.345", GOOD, "--decimal"),
        ("delay (ps);clicks / 0,5;5 / 1.5;5", GOOD, "decimal comma, but"),
        ("delay (ps),clicks / 0,5 / 1,n/a", GOOD, "line 3.*'n/a'.*--skip-lines"),
        ("delay (ps),clicks / 0,5 / Total,5", GOOD, "line 3.*'Total'"),
        ("delay (ps),clicks / 0,5 / 1,", GOOD, "line 3: no count.*--skip-empty"),
        ("delay (ps),clicks / 0,5 / 1,5,5", GOOD, "line 3: 3 cells under 2 headers"),
        ("delay (ps),clicks / 0,5 / 1,2000000", GOOD, "line 3: 2000000 clicks in 1000000 gates"),
        ("0,5 / delay (ps),clicks / 1,5", GOOD, "line 1: this looks like data"),
        ("delay (ps),clicks,counts / 0,5,6", GOOD, "--column clicks=NAME"),
        ("delay (ps),mu,clicks / 0,0.5,5", GOOD, "both a column and a setting"),
        ("delay (ps),clicks / 0,5", {"gates": 100}, "how much light"),
        ("delay (ps),clicks / 0,5", {"mu": 0.5}, "how long"),
        ("detector,delay (ps),clicks / A,1,5 / A,2,5 / Total,3,10", GOOD, "line 4: 'Total' looks like a summary"),
        ("x,clicks / 0,5", GOOD, "names no probe"),
        ("delay (ps),clicks / 0,5 / 1,4", GOOD | {"cumulative": "clicks"}, "line 3: the running counter"),
        ("delay (ps),clicks / 0,5", GOOD | {"pulse_fwhm": 100}, "needs a unit"),
        ("delay (ps),clicks / 0,5", GOOD | {"pulse_fwmh": "1 ps"}, "did you mean pulse_fwhm"),
        ("delay (ps),clicks / 0,5", GOOD | {"detectors": {"D7": {"bit": 0}}}, "detector 'D7'"),
        ("Time differences (ps)\tCounts per bin / 0\t5", {"seconds": 1}, "--uniform-light"),
    ],
)
def test_what_is_unclear_is_refused_with_the_remedy(load, text, settings, message):
    with pytest.raises(InputError, match=message):
        load(text, **settings)


def test_the_flags_settle_it_and_nothing_is_dropped_unsaid(load):
    assert table(load("delay (ps);clicks / 1,250;5", decimal=",", **GOOD)).delay.tolist() == [1.25]
    assert table(load("delay (ps);clicks / 1,250;5", decimal=".", **GOOD)).delay.tolist() == [1250]
    scan = load(
        "Title / delay (ps),clicks,x / 0,5,a / #1,6,a / 2,,a / Total,5", skip_lines="6", skip_empty=True, **GOOD
    )
    for said in (
        "above the header: line 1",
        "comments: line 4",
        "1 rows without a count",
        "as asked: line 6",
        "not used: 'x'",
    ):
        assert said in scan.metadata["import"]


def test_unnamed_files_are_not_joined_silently(load):
    texts = "delay (ps),clicks / 0,5", "delay (ps),clicks / 0,6"
    with pytest.raises(InputError, match="--detector"):
        load(*texts, **GOOD)
    assert table(load(*texts, detector="D0", **GOOD)).clicks.tolist() == [5, 6]


def test_pymeasure_results_and_histograms(load):
    scan = load("#Procedure: <Scan> / #Parameters: / #\tBias: 51 V / #Data: / Delay (ps),Counts / 0,5", **GOOD)
    assert scan.metadata["Bias"] == "51 V"
    export = "#PicoHarp 300 / #channels per curve / 3 / #ns/channel / 0.0040\t0.0040 / #counts / 1\t2 / 3\t4 / 5\t6"
    scan = load(export, uniform_light=True, seconds=1, rebin=2)
    found = table(scan, name="curve1")
    assert [found.delay.tolist(), found.clicks.tolist(), found.exposure.tolist()] == [[2, 8], [6, 6], [2, 1]]
    assert (scan.scale, "uniform in time" in scan.metadata["assumption"]) == ("relative", True)
    with pytest.raises(InputError, match="truncated"):
        load(export[:-6], uniform_light=True, seconds=1)


def test_a_phu_file(tmp_path):
    """Written here from the published tag layout, as no sample could be had."""

    def tag(name, kind, value, index=-1):
        return (
            name.encode().ljust(32, b"\0")
            + np.array([index], "<i4").tobytes()
            + np.array([kind], "<u4").tobytes()
            + np.array([value]).tobytes()
        )

    whole, real = 0x10000008, 0x20000008
    tags = (
        tag("HistoResult_NumberOfCurves", whole, 2)
        + tag("HistoResult_BitsPerBin", whole, 32)
        + tag("Measurement_Mode", whole, 0)
    )
    for curve in (0, 1):
        tags += tag("HistResDscr_HistogramBins", whole, 3, curve) + tag(
            "HistResDscr_DataOffset", whole, 1024 + 12 * curve, curve
        )
        tags += tag("HistResDscr_MDescResolution", real, 8e-12, curve) + tag(
            "HistResDscr_MDescStopAfter", whole, 2000, curve
        )
    head = b"PQHISTO\0" + b"1.1.00\0\0" + tags + tag("Header_End", 0xFFFF0008, 0)
    (tmp_path / "a.phu").write_bytes(head.ljust(1024, b"\0") + np.arange(1, 7, dtype="<u4").tobytes())
    found = table(import_scan(tmp_path / "a.phu", uniform_light=True), name="curve1")
    assert [found.delay.tolist(), found.clicks.tolist(), found.exposure.tolist()] == [[0, 8, 16], [4, 5, 6], [2] * 3]


def test_arrays_by_row_column_and_field(tmp_path):
    data = np.array([[0, 10, 20], [5, 6, 7]])
    np.savez(tmp_path / "a.npz", rows=data, columns=data.T)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run"] = np.rec.fromarrays(data, names="t,n")
    for name, delay, clicks in (
        ("a.npz", "rows[0]", "rows[1]"),
        ("a.npz", "columns[:,0]", "columns[:, 1]"),
        ("a.h5", "run/t", "run/n"),
    ):
        found = table(
            import_scan(tmp_path / name, columns={"delay": delay, "clicks": clicks}, units={"delay": "ps"}, **GOOD)
        )
        assert [found.delay.tolist(), found.clicks.tolist()] == data.tolist()


def test_nothing_is_unpickled_followed_or_allocated_on_a_files_say_so(tmp_path):
    np.savez(tmp_path / "pickle.npz", clicks=np.array([{}], dtype=object))
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive, archive.open("clicks.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": (10**13,)})
    with h5py.File(tmp_path / "link.h5", "w") as file:
        file["clicks"] = h5py.ExternalLink("other.h5", "/clicks")
    for name, message in (("pickle.npz", "never loaded"), ("huge.npz", "over the limit"), ("link.h5", "not followed")):
        with pytest.raises(InputError, match=message):
            import_scan(tmp_path / name, columns={"clicks": "clicks"}, **GOOD)


def test_the_raw_nist_files_give_the_reference_scan(shared):
    files = sorted(shared.glob("lab-files/nist-polarization/*/*polscan.dat"))
    scan, reference = (
        import_scan(files, ROOT / "data/nist-polarization.toml"),
        read_scan(shared / "scans/snspd-polarization.h5"),
    )
    bench.assert_same_tables(scan, reference)
    for name, detector in scan.detectors.items():
        assert [getattr(detector, key) for key in ("bit", "serial", "peak_efficiency", "scale_uncertainty")] == [
            getattr(reference.detectors[name], key) for key in ("bit", "serial", "peak_efficiency", "scale_uncertainty")
        ]
        raw = (detector.tables["probes"].clicks - detector.tables["dark"].clicks) / detector.tables["probes"].light
        assert raw.max() / raw.min() == pytest.approx(1.018, abs=0.001)


@pytest.mark.parametrize(
    ("name", "edges"), [("17_36_17", (69.94, 92.70)), ("17_38_21", (60.17, 83.98)), ("17_47_45", None)]
)
def test_the_leiden_scans_give_their_edges(shared, name, edges):
    path = shared / f"lab-files/leiden-delay/2022-01-18-{name}.npz"
    scan = import_scan(
        path, columns={"delay": "data[0]", "clicks": "data[4]"}, units={"delay": "step"}, seconds=1, relative=True
    )
    gate = fit_detector(scan, "D0").gate
    if edges:
        assert (gate.shape, gate.edges) == ("flat_top", pytest.approx(edges, abs=0.05))
    else:
        assert gate.shape != "flat_top" and gate.center.value == pytest.approx(71.0, abs=0.1)


@pytest.mark.parametrize(
    ("name", "totals", "step"),
    [
        ("picoquant/v20_t3.ptu", [45012, 32871], 64),
        ("picoquant/october_29_21_1800.dat", [87704546, 55208685, 94503470], 4),
        ("swabian/HH.txt", [507671], 20),
    ],
)
def test_instrument_histograms_give_their_totals(shared, name, totals, step):
    with pytest.raises(InputError, match="--uniform-light"):
        import_scan(shared / "lab-files" / name)
    scan = import_scan(shared / "lab-files" / name, uniform_light=True, seconds=1)
    assert [each.tables["timing_scan"].clicks.sum() for each in scan.detectors.values()] == totals
    assert np.diff(scan.modes.center) == pytest.approx(step)


def test_a_truncated_ptu_file_is_refused(shared, tmp_path):
    (tmp_path / "cut.ptu").write_bytes((shared / "lab-files/picoquant/v20_t3.ptu").read_bytes()[:200_000])
    with pytest.raises(InputError, match="truncated"):
        import_scan(tmp_path / "cut.ptu", uniform_light=True)


def test_the_fringe_against_temperature(shared):
    columns = {"control": "Temp", "clicks": "coins_per_30min", "clicks_error": "coinserr_per_30min"}
    scan = import_scan(shared / "lab-files/fringe-vs-temperature.csv", columns=columns, seconds=1800, relative=True)
    assert "period 0.427" in scan.metadata["import"] and "visibility 0.966" in scan.metadata["import"]
    assert fit_detector(scan, "D0").fringes[0].visibility.value == pytest.approx(0.966, abs=0.011)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("swabian/VV.txt", "no click"),
        ("pymeasure/results_for_testing_parameters.csv", "no counts among .*'Random Number'"),
        ("broken/truncated.h5", "truncated"),
    ],
)
def test_lab_files_without_a_scan_are_refused(shared, name, message):
    with pytest.raises(InputError, match=message):
        import_scan(shared / "lab-files" / name, uniform_light=True, seconds=1)


@pytest.mark.parametrize("head", ["delay （ps）,clicks", "delay (ps),clicks / -,-", "delay,clicks / [ps],"])
def test_units_in_other_brackets_or_in_a_row_of_their_own(load, head):
    assert load(f"{head} / 0,5", **GOOD).modes.units == "ps"


def test_accents_spelt_two_ways_name_one_detector(load):
    assert list(load("detector,delay (ps),clicks / \u00c5,0,5 / A\u030a,1,5", **GOOD).detectors) == ["\u00c5"]


def test_a_recipe_in_a_code_page_is_refused_rather_than_misread(tmp_path):
    (tmp_path / "r.toml").write_bytes('detector = "Датчик"'.encode("cp1251"))
    with pytest.raises(InputError, match=r"r\.toml line 1: .* Save it as UTF-8"):
        import_scan("unread.csv", tmp_path / "r.toml")


def test_a_named_probe_column_need_not_be_in_the_dark_file(load):
    texts = "t (ns),N,clicks / 0,100,5", "N,clicks / 1000,1"
    scan = load(*texts, mu=0.5, columns={"delay": "t", "gates": "N"})
    assert (table(scan).clicks.tolist(), table(scan, "dark").exposure.tolist()) == ([5], [1000])
    with pytest.raises(InputError, match="no column 'time'"):
        load(*texts, mu=0.5, columns={"delay": "time", "gates": "N"})
