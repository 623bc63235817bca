"""`link --datasheet` advises a time window and a hold-off. The tutorial runs it after an earlier block."""

import pytest

import detcal
from characterize import InputError
from detcal.results.links._hold_offs import HoldOffAdvice, climb, steps_between


def test_the_advice_is_one_line_of_flags_for_the_tally():
    advice = HoldOffAdvice("software", 1e-7, 1000, 1e4, {1e-7: 1e4}, False, 2.2e-9)
    assert str(advice) == "Tally with --time-window 2.2ns --hold-off 100ns, fixed before the block is counted."
    assert advice.record()["time_window"] == 2.2e-9


def test_a_ladder_is_climbed_through_no_key_and_left_after_its_peak():
    bits = dict(zip(steps_between(0.9e-9, 1e-8), [0, 0, 50, 100, 98, 90, 200], strict=True))
    assert list(climb(bits, bits.get, 0.97)) == [1e-9, 1.5e-9, 2.2e-9, 3.3e-9, 4.7e-9, 6.8e-9]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"pulses": 1e7}, "--clock-rate"),
        ({"pulses": 1e7, "clock_rate": 2e7, "hold_off": "1 us"}, "advises the hold-off"),
        ({"earlier": "block.csv", "distance": 5}, "Leave out distance"),
        ({"earlier": "block.csv"}, "records no time window"),
        ({"earlier": "block.csv", "datasheet": None}, "Give --datasheet too"),
    ],
)
def test_what_the_advice_cannot_use_is_refused(options, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "block.csv").write_text("z_detections,z_errors,x_detections,x_errors\n100,1,100,1\n")
    with pytest.raises(InputError, match=said):
        detcal.link(**{"datasheet": "sheet"} | options)
