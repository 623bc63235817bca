import numpy as np
import pytest

from keyrate import Mismatch, key_rates, sweep_qber, sweep_ratio, threshold
from tests.keyrate.paper import EXAMPLE_2, h


def test_the_papers_key_rate_figure():
    sweep = sweep_qber(Mismatch.from_matrices(*EXAMPLE_2), [0, 0.01, 0.02, 0.03, 0.05])
    assert sweep["p_succ"] == pytest.approx([0.4963902, 0.4422928, 0.4223706, 0.4081963, 0.3878483], abs=2e-7)
    assert sweep["phase_error"] == pytest.approx([0, 0.0216149, 0.0437166, 0.0657144, 0.1088599], abs=2e-7)
    assert sweep["separate"] == pytest.approx([0.4963902, 0.2949725, 0.171502, 0.0710487, 0], abs=2e-7)
    assert sweep["closed_form_p_succ"] == pytest.approx([0.330] * 5, abs=5e-4)
    assert sweep["closed_form_phase_error"] == pytest.approx(3.03 * sweep["qber"], rel=1e-3)
    assert sweep["closed_form"] == pytest.approx([0.3301323, 0.1846833, 0.0798307, 0, 0], abs=2e-7)


@pytest.mark.parametrize("method", ["closed_form", "separate", "joint", "tight", "four_phase"])
def test_the_threshold_is_where_key_ends(method):
    assert threshold(Mismatch.from_interval(1, 1), method) == pytest.approx(0.110028, abs=1e-6)
    pair = Mismatch.from_matrices(*EXAMPLE_2)
    limit = threshold(pair, method, ec_efficiency=1.2)
    below, above = (key_rates(pair, limit + step, ec_efficiency=1.2).rates[method] for step in (0, 1e-7))
    assert below > 0 == above


def test_a_singular_pair_has_no_threshold():
    assert threshold(Mismatch.from_interval(0, 1)) == 0
    assert np.isnan(sweep_qber(Mismatch.from_interval(0, 1), [0])["closed_form_phase_error"]).all()


def test_the_ratio_sweep_without_errors():
    sweep = sweep_ratio([1, 2, 10], 0)
    assert sweep["tight"] == pytest.approx([1, h(1 / 3), h(1 / 11)], abs=1e-8)
