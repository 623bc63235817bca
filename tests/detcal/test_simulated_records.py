"""`detcal simulate --records`: the flaws of its bench are in the files, and nothing measured is replaced."""

import zipfile

import numpy as np
import pytest

from characterize import InputError
from characterize.simulation import ClickModel, LinkModel, simulate_link
from detcal.jobs import write_simulated, write_simulated_records
from detcal.options import SimulateOptions


def test_the_tags_follow_alices_record_on_a_clock_that_drifts():
    link = LinkModel(transmission=1, misalignment=0.05, background=0, clock_error=1e-5, clock_drift=1e-3)
    detectors = [ClickModel(efficiency=0.2, delay=k * 1e-9) for k in range(4)]
    state, level, tags, first = simulate_link(detectors, link, 200_000, seed=3)
    detector = tags.channel - 1
    since = tags.time / 1e12 - first - detector * 1e-9
    pulse = np.rint((since - 1e-5 * since - 5e-4 * since**2) * link.clock).astype(int)
    t = pulse / link.clock
    assert np.abs(since - t - 1e-5 * t - 5e-4 * t**2).max() < 2e-12
    assert np.bincount(level[pulse], minlength=3) == pytest.approx([200_000 * 0.6 * 0.1, 1200, 0], rel=0.08)
    sifted = state[pulse] // 2 == detector // 2
    assert np.mean((state[pulse] != detector)[sifted]) == pytest.approx(0.05, abs=0.01)


def test_three_states_are_written_and_marked_as_simulated(tmp_path):
    written = write_simulated_records(tmp_path, SimulateOptions(records=1e4, three_states=True))
    assert [words[0] for words in written.commands] == ["datasheet", "tally", "keylength"]
    assert "0.4,0.4,0.2,0" in written.commands[1]
    assert set(np.load(tmp_path / "alice.npz")["state"]) == {0, 1, 2}
    assert set(np.load(tmp_path / "bob.npz")["channel"]) == {1, 2, 3, 4}
    for path in written.files:
        with zipfile.ZipFile(path) as archive:
            assert b"simulated" in archive.comment


def test_measured_records_stay_and_unused_flags_are_refused(tmp_path):
    np.savez(tmp_path / "bob.npz", time=[1], channel=[1])
    with pytest.raises(InputError, match="is not simulated data"):
        write_simulated_records(tmp_path, SimulateOptions(records=10))
    with pytest.raises(InputError, match="--mu: not used with --records"):
        write_simulated_records(tmp_path, SimulateOptions(records=10, mu=1))
    with pytest.raises(InputError, match="--three-states: used only with --records"):
        write_simulated(tmp_path / "scan.h5", SimulateOptions(three_states=True))
    assert [path.name for path in tmp_path.iterdir()] == ["bob.npz"]
