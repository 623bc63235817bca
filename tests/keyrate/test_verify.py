from dataclasses import replace

import numpy as np
import pytest

from keyrate import KeyRateError, Mismatch, key_rates, verify
from tests.keyrate.paper import EXAMPLE_2


@pytest.mark.parametrize("errors", [(0.02, 0.03), (0, 0), (1e-9, 0.01)])
@pytest.mark.parametrize("problem", ["p_succ", "phase_error", "joint", "tight"])
def test_a_bound_raised_by_a_ten_millionth_is_rejected(problem, errors):
    result = key_rates(Mismatch.from_matrices(*EXAMPLE_2), *errors)
    assert verify(result, *EXAMPLE_2)[problem] > -1e-12
    forged = replace(result.certificates[problem], bound=result.certificates[problem].bound + 1e-7)
    with pytest.raises(KeyRateError, match=f"the {problem} slack"):
        verify(replace(result, certificates={**result.certificates, problem: forged}), *EXAMPLE_2)


def test_a_rate_above_its_certificate_is_rejected():
    result = key_rates(Mismatch.from_matrices(*EXAMPLE_2), 0.01)
    for method, rate in result.rates.items():
        with pytest.raises(KeyRateError, match=f"the {method} rate"):
            verify(replace(result, rates={method: rate + 1e-8}), *EXAMPLE_2)


@pytest.mark.parametrize("other", [EXAMPLE_2[1] * 0.999, np.diag([0.5, 0])])
@pytest.mark.parametrize("method", ["closed_form", "separate", "joint", "tight"])
def test_a_result_is_rejected_for_worse_detectors(method, other):
    result = key_rates(Mismatch.from_matrices(*EXAMPLE_2), 0.01, methods=[method])
    with pytest.raises(KeyRateError, match="not verified"):
        verify(result, EXAMPLE_2[0], other)


@pytest.mark.parametrize(
    "forgery",
    [{"qber": 0.2}, {"secrecy": {"tight": 1.0}}, {"p_succ": 1.0}, {"phase_error": 0.0}, {"ec_efficiency": 0.0}],
)
def test_every_public_number_is_checked(forgery):
    with pytest.raises(KeyRateError):
        verify(replace(key_rates(Mismatch.from_matrices(*EXAMPLE_2), 0.01), **forgery), *EXAMPLE_2)


def test_a_huge_upper_end_does_not_loosen_the_lower_one():
    result = key_rates(Mismatch.from_interval(1, 1), 0.0, methods=["tight"])
    forged = replace(result, certificates={"tight": replace(result.certificates["tight"], ends=(1.0, 1e15))})
    with pytest.raises(KeyRateError, match="outside"):
        verify(forged, 0.05, 0.5)
