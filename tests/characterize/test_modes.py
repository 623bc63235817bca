import numpy as np
import pytest

from characterize import DetectorModel, InputError, Modes, simulate
from tests import bench


@pytest.mark.parametrize(("oversampling", "overlap", "outside"), [(2, 0.41, 0.019), (3, 0.67, 0.0004)])
def test_the_nyquist_figures(oversampling, overlap, outside):
    modes = Modes.nyquist(1e10, 400, oversampling=oversampling)
    assert (len(modes), modes.pulse_fwhm) == (4 * oversampling + 1, pytest.approx(44.1, abs=0.05))
    assert modes.neighbour_overlap == pytest.approx(overlap, abs=0.005)
    assert modes.out_of_band == pytest.approx(outside, rel=0.04)


def test_the_overlap_is_the_integral_of_the_pulses():
    modes = bench.pulses(4)
    assert DetectorModel(peak=1, width=1e9).response(modes) == pytest.approx(modes.overlap, abs=1e-9)


@pytest.mark.parametrize("shape", ["gaussian", "flat_top", "skewed"])
def test_a_detector_without_reflections_is_memoryless(shape):
    model, modes = DetectorModel(shape=shape, width=200), bench.pulses(3)
    halfway = model.response(Modes(np.linspace(*modes.center[[0, -1]], 5), "ps", 100.0)).diagonal()
    assert model.response(modes) == pytest.approx(modes.overlap * halfway[np.add.outer(range(3), range(3))], abs=1e-9)


def test_too_many_modes_are_refused_at_once():
    with pytest.raises(InputError, match="most that detcal supports is 256"):
        Modes.nyquist(1e15, 1e9)


def test_a_seed_fixes_the_counts():
    first, again, other = (
        simulate({"D": DetectorModel(dead_gates=3)}, bench.pulses(2), seed=seed) for seed in (1, 1, 2)
    )
    bench.assert_same_tables(first, again)
    assert (
        first.detectors["D"].tables["timing_scan"].clicks != other.detectors["D"].tables["timing_scan"].clicks
    ).any()
