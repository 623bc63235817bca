import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import detcal
from characterize import InputError, read_scan
from keyrate import verify
from reconstruct import calibrate
from tests import bench
from tests.detcal.conftest import PAIR, TIMING
from tests.keyrate import paper

HEADER = "intensity,probability,z_detections,z_errors,x_detections,x_errors\n"
ROWS = "0.5,0.7,2235301,22791,139706,1424\n0.1,0.2,128192,1407,8012,88\n0.0002,0.1,256,65,16,4\n"
EARLIER = "0.1,0.2,128011,1399,8100,80\n0.5,0.7,2236100,22650,139511,1450\n0.0002,0.1,270,71,14,3\n"
LINK = {"efficiencies": [0.1, 0.1], "distance": 50, "background": 2e-6, "misalignment": 0.01}


@cache
def calibration():
    return calibrate(read_scan(PAIR))


@pytest.fixture
def length(cli):
    Path("block.csv").write_text(HEADER + ROWS)
    Path("earlier.csv").write_text(HEADER + EARLIER)

    def run(*flags, receiver=("--interval", 0.8, 1.25), **status):
        return cli("keylength", *receiver, "--block", "block.csv", "--z-probability", 0.8, *flags, **status)

    return run


def rated(source, **options):
    return detcal.keylength(source, block="block.csv", z_probability=0.8, ec_efficiency=1.16, **options)


def test_an_earlier_block_a_link_and_the_menu_each_fix_the_weights(length):
    Path("link.toml").write_text("".join(f"{name} = {value}\n" for name, value in (LINK | {"pulses": 1e9}).items()))
    found = [length(*flags, "--json") for flags in (["--tuned-on", "earlier.csv"], ["--tuned-on", "link.toml"], [])]
    # 969,336 is an independent solver's length, with weights tuned on the block itself.
    assert [each["key_length"] / 969_336 for each in found] == pytest.approx([0.998, 0.998, 0.97], abs=0.03)
    assert [each["weights"]["choices"] > 1 for each in found] == [False, False, True]
    assert found[0]["epsilon"] == {"calibration": 0, "secret": 1e-10, "correct": 1e-15, "total": 1e-10 + 1e-15}
    assert 1 < found[0]["alpha"] < 2 and found[0]["zero_rate"] is None
    assert any("any attack" in text for text in found[0]["assumptions"])
    assert "mean efficiency within 0.9" in length()


def test_the_block_cannot_tune_its_own_weights_unnoticed(length):
    assert "the block itself" in length("--tuned-on", "./block.csv", status=2)
    Path("copy.csv").write_text(HEADER + ROWS)
    assert "not safe" in length("--tuned-on", "copy.csv", "--out", "a", "--json")["warnings"][0]
    assert "not safe" in length("--weights", "a/keylength.json", "--json")["warnings"][0]
    Path("trimmed.csv").write_text(HEADER + ROWS.replace("2235301", "2235290"))
    assert "not safe" in length("--tuned-on", "trimmed.csv", "--json")["warnings"][0]
    rows = np.loadtxt("block.csv", delimiter=",", skiprows=1)
    rows[:, 2:] = np.random.default_rng(0).binomial(rows[:, 2:].astype(int), 0.99)
    np.savetxt("shorter.csv", rows, "%.10g", ",", header=HEADER.strip(), comments="")
    assert "not safe" in length("--tuned-on", "shorter.csv", "--json")["warnings"][0]
    menu = length("--out", "b", "--json")
    later = length("--block", "earlier.csv", "--weights", "b/keylength.json", "--out", "c", "--json")
    assert later["weights"]["choices"] == menu["weights"]["choices"] > 1
    assert length("--weights", "c/keylength.json", "--json")["weights"]["choices"] == menu["weights"]["choices"]
    again = length("--weights", "b/keylength.json", "--json")
    assert again["weights"]["choices"] == menu["weights"]["choices"]
    assert again["key_length"] == pytest.approx(menu["key_length"], rel=1e-4)


def test_saved_weights_are_proven_again_for_the_receiver_at_hand(length):
    first = length("--tuned-on", "earlier.csv", "--out", "out", "--ec-efficiency", 1.16, "--json")
    again = length("--weights", "out/keylength.json", "--ec-efficiency", 1.16, "--json")
    assert again["key_length"] == pytest.approx(first["key_length"], rel=1e-4) and not again["warnings"]
    worse = length("--weights", "out/keylength.json", "--json", receiver=("--interval", 0.5, 2))
    # 811,551 is an independent solver's length for this wider interval.
    assert worse["key_length"] < 811_551 and "lowered" in worse["warnings"][0]
    first["weights"]["bits"] = (np.array(first["weights"]["bits"]) + 1).tolist()
    Path("forged.json").write_text(json.dumps(first))
    assert length("--weights", "forged.json", "--json")["key_length"] <= 969_336 * 1.005
    for text in ("{}", "[1]", "nonsense", json.dumps(first | {"alpha": "x"})):
        Path("bad.json").write_text(text)
        assert "bad.json: not a whole keylength.json" in length("--weights", "bad.json", status=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + ROWS.replace("8012,88", "80,88"), "line 3 has more x_errors (88) than x_detections (80)"),
        (HEADER + ROWS.replace("0.5,0.7", "0.5,0.6"), "must sum to 1, found 0.9"),
        (HEADER + ROWS.replace("0.1,0.2", "0.5,0.2"), "the intensity 0.5 is repeated"),
        (HEADER + ROWS.replace("256", "-256"), "z_detections in line 4 must be between 0"),
        (HEADER + ROWS.replace("256", "25.6"), "line 4: z_detections must be a whole number"),
        (HEADER + ROWS.replace("0.0002,", ","), "line 4: the intensity is empty"),
        (HEADER + "0.5,1,1000,10,100,1\n", "from 2 to 8 intensities"),
        (HEADER.replace("x_errors", "other") + ROWS, "no column 'x_errors'"),
        (HEADER.replace("\n", ",multiple_clicks\n") + ROWS.replace("\n", ",5\n"), "belong to a passive receiver"),
    ],
)
def test_a_bad_block_gets_one_message_with_its_place(length, text, message):
    Path("block.csv").write_text(text)
    error = length(status=2)
    assert error.startswith("error: block.csv") and message in error and error.count("\n") == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--leaked-bits", 1e5, "--ec-efficiency", 1.1], "not both"),
        (["--source", "single_photon"], "one row"),
        (["--epsilon-secret", 0], "epsilon_secret"),
        (["--shutter=0:1"], "not to exact input"),
        (["--dark-counts", "0,0,0,0"], "four detectors"),
        (["--efficiencies", "0.2,0.2,0.2,0.2"], "exactly one"),
        (["--tuned-on", "gys"], "needs pulses"),
    ],
)
def test_flags_that_cannot_hold_are_refused(length, flags, message):
    assert message in length(*flags, status=2)


def test_a_workbook_of_single_photons_and_the_leak_as_counted(cli):
    book = openpyxl.Workbook()
    book.active.append(["Z detections", "Z errors", "X detections", "X errors"])
    book.active.append([19600, 392, 3600, 72])
    book.save("block.xlsx")
    flags = "keylength", "--interval", 1, 1, "--block", "block.xlsx", "--z-probability", 0.7, "--json"
    unstated = cli(*flags, "--leaked-bits", 3000)
    stated = cli(*flags, "--leaked-bits", 4000, "--source", "single-photon")
    assert "really revealed only 1.16 bits" in cli(*flags[:-1], "--leaked-bits", 1.16)
    assert unstated["key_length"] - stated["key_length"] == 1000
    assert "With a laser" in unstated["warnings"][0] and not stated["warnings"]
    assert cli(*flags, "--leaked-bits", 19000, "--require-key", status=3)["zero_rate"]["code"] == "error_rate_too_high"


def test_matrices_give_the_length_of_their_interval_or_the_reason_for_none(length):
    for pair, code in ((paper.EXAMPLE_2, None), ((np.diag([0.5, 0]), np.eye(2) / 2), "singular"),
                       ((np.diag([1, 0.5, 1]), np.diag([0.5, 1, 1])), "too_efficient")):  # fmt: skip
        np.save("a.npy", pair[0])
        np.save("b.npy", pair[1])
        found = length("--json", receiver=("--matrices", "a.npy", "b.npy"))
        assert (found["zero_rate"] or {}).get("code") == code and bool(found["key_length"]) == (code is None)
    assert length("--max-efficiency", 0.5, "--json", receiver=("--matrices", "a.npy", "b.npy"))["key_length"] > 0


def test_a_calibration_needs_a_window_that_shuts_out_its_contradicting_rows(length):
    for window in (None, (-5000, 5000)):
        refused = rated(calibration(), window=window)
        assert refused.key_length == 0 and refused.zero_rate.code == "uncovered"
    window = tuple(map(float, refused.zero_rate.message.split("--shutter=")[1].rstrip(".").split(":")))
    result = rated(calibration(), window=window, epsilon=1e-9)
    assert 850_000 < result.key_length < 969_336 and "outside the 8 modes from -397.73 to 397.73 ps" in str(result)
    assert result.epsilon["total"] == pytest.approx(1e-9 + 1e-10 + 1e-15, rel=1e-12)
    verify(result.length, *(each.efficiency for each in calibration().detectors.values()))
    assert "the 4 modes from -170.45 to 170.45 ps" in str(rated(calibration(), window=(-200, 200)))
    assert rated(calibrate(read_scan(TIMING))).zero_rate.code == "diagonal_only"


def test_memory_and_unknown_or_high_efficiency_give_no_key_until_they_are_answered(length):
    modes = bench.pulses(2)
    pair = [bench.random_response(seed, modes, 0.2, 0.22) for seed in (0, 1)]
    slow = calibrate(bench.edited(bench.scan(pair, modes), "A", afterpulse=1e-6))
    assert rated(slow).zero_rate.code == "memory" and rated(slow, assume_no_memory=True).key_length > 0
    relative = calibrate(bench.scan(pair, modes, scale="relative"))
    assert rated(relative).zero_rate.code == rated(relative, max_efficiency=1).zero_rate.code == "too_efficient"
    assert "keep the mean efficiency within 0.5" in str(rated(relative, max_efficiency=0.5))
    named = replace(modes, center=None, pulse_fwhm=None, units=None, label=("a", "b"))
    for third, code in ((0.7, None), (0.99, "too_efficient")):
        three = replace(named, label=("a", "b", "c"))
        scan = bench.scan([np.diag([0.6, 0.4, third]), np.diag([0.4, 0.6, third])], three, domain="space")
        assert getattr(rated(calibrate(scan)).zero_rate, "code", None) == code


def test_a_link_gives_lengths_that_keylength_confirms(cli):
    steps = []
    study = detcal.link(calibration(), window=(-200, 200), pulses=1e9, distance=50, out="out", progress=steps.append)
    found = json.loads(Path("out/link.json").read_text())
    assert len(steps) > 10 and Path("out/link.png").stat().st_size > 1e4
    block = study.best.length.block
    again = detcal.keylength(calibration(), window=(-200, 200), block=block, tuned_on=replace(block))
    assert found["key_length"] == pytest.approx(again.key_length, rel=1e-3) and found["key_length"] > 1e6
    curves = {name: np.array(values) for name, values in found["curves"].items()}
    assert (np.diff(curves["key_rate"]) < 0).all() and (1.02 * curves["key_rate"] < curves["asymptotic"]).all()
    assert sum(found["budget"].values()) == pytest.approx(block["z_detections"].sum())
    assert min(found["budget"].values()) > 0 and found["budget"]["key"] == found["key_length"]
    smallest = found["smallest_block"]["pulses"]
    small = detcal.link(calibration(), window=(-200, 200), pulses=0.8 * smallest, distance=50)
    assert small.zero_rate.code == "block_too_small" and study.smallest_block.length.key_length > 0
    held = detcal.link(calibration(), window=(-200, 200), pulses=1e9, distance=50, mu=0.3, z_probability=0.5)
    assert held.best.length.block.protocol.intensities[0] == 0.3 and 0 < held.key_length < 0.5 * study.key_length


def test_a_link_of_blocks_refuses_what_belongs_to_rates():
    assert detcal.link(calibration(), pulses=1e9).zero_rate.code == "uncovered"
    for options in ({"whole_gate": True}, {"tagged_fraction": 0.1}, {"method": "joint"}, {"decoy": "none"}):
        with pytest.raises(InputError):
            detcal.link(calibration(), window=(-200, 200), pulses=1e9, **options)
    with pytest.raises(InputError, match="needs --pulses"):
        detcal.link(calibration(), epsilon_secret=1e-9)


@pytest.mark.usefixtures("blank_detector_pages")
def test_the_report_shows_the_lengths_and_where_the_bits_went(cli):
    cli("run", PAIR, "--qber", 0.02, "--shutter=-200:200", "--link", "gys", "--pulses", 1e10, "--out", "out")
    page = Path("out/index.html").read_text()
    wanted = "Key length against distance", "smallest block", "multi-photon pulses", "finite size", "error correction"
    assert all(text in page for text in wanted) and "could not be made" not in page
