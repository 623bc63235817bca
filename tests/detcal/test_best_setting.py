"""The setting that gives the most key on a link."""

import numpy as np
import pytest

import detcal
from characterize import InputError

LINK = {"mu": 0.5, "misalignment": 0.02, "distance": 25, "clock_rate": "1 GHz"}
DIODE = [(0.1, 100), (0.2, 1000), (0.25, 20_000)]


@pytest.fixture
def advise(tmp_path):
    """Each detector has an efficiency and a dark rate at 1 V, 2 V and so on."""

    def advised(detectors, link=LINK, **options):
        rows = [
            f"{name},{bias},{round(1e6 * efficiency + dark)},{dark}"
            for name, points in detectors.items()
            for bias, (efficiency, dark) in enumerate(points, 1)
        ]
        (path := tmp_path / "sweep.csv").write_text("\n".join(["detector,bias (V),counts,dark counts", *rows]))
        options = {"photon_rate": 1e6, "gate_length": "1 ns", "seconds": 1} | options
        return detcal.sweep(path, "bias", link=link, **{key: value for key, value in options.items() if value})

    return advised


def receiver(result):
    (found,) = result.to_dict()["advice"]["receivers"]
    return found, [each["setting"] for each in found["detectors"].values()]


def test_a_longer_link_wants_a_lower_bias(advise):
    assert [receiver(advise({"A": DIODE}, distance=km))[1] for km in (1, 100, 185)] == [[3], [2], [1]]


@pytest.mark.parametrize("more", [{}, {"pulses": 1e10}])
def test_a_pair_gets_the_forecast_from_link(advise, tmp_path, more):
    found, settings = receiver(advise({"A": DIODE[:2], "B": [(0.15, 500)]}, LINK | more))
    assert settings == [2, 1]
    assert [*found["efficiencies"], found["background"]] == pytest.approx([0.2, 0.15, 1.5e-6], rel=1e-4)
    paths = [tmp_path / f"{bit}.npy" for bit in (0, 1)]
    for path, efficiency in zip(paths, found["efficiencies"], strict=True):
        np.save(path, [[efficiency]])
    study = detcal.link(matrices=paths, config=LINK | more, background=found["background"])
    assert study.key_rate == pytest.approx(found["key_rate"], rel=1e-6) and study.key_rate > 0


def test_four_detectors_get_the_forecast_from_link(advise):
    stock = {name: [(0.2 + k / 100, 500 + 100 * k)] for k, name in enumerate("ABCDE")}
    found, _ = receiver(advise(stock, receiver=list("EBCD")))
    assert found["efficiencies"] == pytest.approx([0.12, 0.105, 0.11, 0.115], rel=1e-4)
    stated = {name: found[name] for name in ("efficiencies", "background")}
    study = detcal.link(config=LINK | stated, dark_counts=found["dark_counts"])
    assert study.key_rate == pytest.approx(found["key_rate"], rel=1e-6) and study.key_rate > 0


def test_a_stock_is_advised_one_by_one(advise):
    advice = advise(dict.fromkeys("ABC", DIODE)).advice
    assert [len(each.detectors) for each in advice.receivers] == [1, 1, 1]
    assert [note.code for note in advice.notes] == ["like_detectors", "memory_left_out"]


@pytest.mark.parametrize(("last", "setting", "warnings"), [(0.2005, 2, []), (0.3, 3, ["next_to_failure"])])
def test_a_latch_is_kept_at_a_distance_or_warned_of(advise, last, setting, warnings):
    result = advise({"A": [(0.1, 100), (0.2, 100), (last, 100), (0, 0)]})
    assert receiver(result)[1] == [setting]
    assert [each.code for each in result.advice.warnings] == warnings


@pytest.mark.parametrize("rate", [None, "1 MHz"])
def test_dark_counts_in_gates_need_no_gate_length(advise, rate):
    gated = {"gates": 10**7, "mu": 0.1, "gate_rate": rate, "photon_rate": None, "seconds": None}
    assert receiver(advise({"A": DIODE[:1]}, gate_length=None, **gated))[0]["dark_counts"] == pytest.approx(
        [1e-5, 1e-5], rel=1e-3
    )
    with pytest.raises(InputError, match="need no --gate-length"):
        advise({"A": DIODE[:1]}, **gated)


def test_no_setting_is_advised_without_key(advise):
    result = advise({"A": DIODE}, distance=300)
    found, settings = receiver(result)
    assert (settings, found["zero_rate"]["code"]) == ([None], "error_rate_too_high")
    assert not result.advice.answer.good


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"photon_rate": None}, "--photon-rate"),
        ({"gate_length": None}, "Give --gate-length"),
        ({"gate_length": "2 ns"}, "must not exceed"),
        ({"pair": ("A", "C")}, "no detector called 'C'"),
        ({"pair": ("A", "A")}, "different names"),
        ({"link": None}, "Give --link"),
    ],
)
def test_what_is_missing_is_asked_for(advise, options, remedy):
    with pytest.raises(InputError, match=remedy):
        advise({"A": DIODE}, **options)


@pytest.mark.usefixtures("blank_reports")
def test_a_datasheet_s_memory_is_in_the_forecast(advise, tmp_path):
    rng = np.random.default_rng(0)
    np.save(tags := tmp_path / "tags.npy", np.cumsum(1e6 + rng.exponential(2e7, 20_000)).astype(np.int64))
    detcal.datasheet(tags, tick="1 ps", out=tmp_path / "sheet")
    advice = advise({"tags": DIODE[:1]}, LINK | {"pulses": 1e10}, datasheet=tmp_path / "sheet").advice
    assert advice.receivers[0].study.link.aftermath.dead == pytest.approx(1000, rel=0.05)
    assert advice.notes[-1].code == "memory_held"
