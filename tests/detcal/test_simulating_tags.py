import numpy as np
import pytest

from characterize import InputError
from detcal.jobs import write_simulated, write_simulated_tags
from detcal.options import SimulateOptions


def test_arrays_and_tables_hold_the_same_tags(tmp_path):
    options = SimulateOptions(tags=1000, gate_rate="100 MHz", dead_gates=9, jitter="0 ps", sync_divider=50)
    written = write_simulated_tags(tmp_path / "a.npz", options)
    write_simulated_tags(tmp_path / "a.csv", options)
    time, channel = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=2, dtype=np.int64).T
    with np.load(tmp_path / "a.npz") as file:
        assert np.array_equal(file["time_ps"], time)
    assert np.diff(time[channel == 1]).min() == 100_000
    assert sum(written.clicks.values()) == 1000
    assert written.flags == ("--sync", "0", "--gate-rate", "100MHz")


@pytest.mark.parametrize("name", ["tags.npz", "tags.csv"])
def test_only_simulated_tags_are_replaced(tmp_path, name):
    out = tmp_path / name
    write_simulated_tags(out, SimulateOptions(tags=10))
    first = out.read_bytes()
    write_simulated_tags(out, SimulateOptions(tags=10, seed=1))
    assert out.read_bytes() != first
    np.savez(out, time=[1, 2]) if name.endswith("npz") else out.write_text("time\n1\n2\n")
    measured = out.read_bytes()
    with pytest.raises(InputError, match="not simulated"):
        write_simulated_tags(out, SimulateOptions(tags=10))
    assert out.read_bytes() == measured


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"shape": "skewed"}, "--shape: used only for a scan"),
        ({"dead_gates": 3}, "needs --gate-rate"),
        ({"gate_rate": "1 MHz", "pulse_rate": "0.3 MHz"}, "whole multiple"),
        ({"pulse_rate": "0 Hz"}, "--pulse-rate"),
        ({"afterpulse_decay": "50 ns^x"}, "needs a number"),
        ({"afterpulse_decay": "50 ns^1"}, "power"),
        ({"dead_time": "50"}, "needs a unit"),
        ({"sync_divider": 4}, "pulses or gates"),
        ({"tags": float("nan")}, "--tags"),
    ],
)
def test_options_that_make_no_bench_are_refused(tmp_path, given, words):
    with pytest.raises(InputError, match=words):
        write_simulated_tags(tmp_path / "a.npz", SimulateOptions(**{"tags": 10} | given))
    assert not list(tmp_path.iterdir())


def test_a_scan_refuses_the_flags_of_tags(tmp_path):
    with pytest.raises(InputError, match="--jitter: used only with --tags"):
        write_simulated(tmp_path / "a.h5", SimulateOptions(jitter="1 ns"))
