"""The paper's results that need no optimisation.

"The paper" is Fung, Tamaki, Qi, Lo and Ma, "Security proof of quantum key distribution with
detection efficiency mismatch". ``max_ratio`` is r = max(D_max, 1/D_min), at least 1.
"""

import math

from keyrate.refusals import require_range


def binary_entropy(probability: float) -> float:
    """h(p) = -p log2 p - (1 - p) log2 (1 - p), in bits."""
    if probability <= 0.0 or probability >= 1.0:
        return 0.0
    return -(probability * math.log(probability) + (1 - probability) * math.log1p(-probability)) / math.log(2)


def filtered_secrecy(p_succ: float, phase_error: float) -> float:
    """p_succ (1 - h(e_p)), the secret bits per detection before error correction.

    The phase error is an upper bound, so past one half it proves nothing and counts as one half.
    """
    return max(p_succ, 0.0) * (1 - binary_entropy(min(phase_error, 0.5)))


def noiseless_rate(max_ratio: float) -> float:
    """2 / (1 + r), the paper's rate when no errors occur."""
    return 2 / (1 + max_ratio)


def closed_form_bounds(max_ratio: float, qber_x: float) -> tuple[float, float]:
    """The paper's suboptimal bounds p_succ >= 1/r and e_p <= r e_x."""
    return 1 / max_ratio, min(max_ratio * qber_x, 1.0)


def scalar_rate(
    efficiency0: float, efficiency1: float, qber: float, phase_error: float, *, discard: bool = False
) -> float:
    """Key bits per sifted detection for two constant efficiencies (the paper's Example 1).

    With p = 2 min(eta0, eta1) / (eta0 + eta1), the rate is p (1 - h(e_p)) - h(e_b). That form
    holds only if Eve's attack is symmetric between the bits in both bases; `key_rates` does not
    assume so. With ``discard``, Bob evens out the efficiencies by dropping detections at random and
    the rate is p (1 - h(e_p) - h(e_b)), with both error rates measured after discarding.
    """
    first = require_range("efficiency0", efficiency0, 0, 1)
    second = require_range("efficiency1", efficiency1, 0, 1)
    leak = binary_entropy(require_range("qber", qber, 0, 0.5))
    phase_error = require_range("phase_error", phase_error, 0, 0.5)
    if min(first, second) == 0:
        return 0.0
    kept = noiseless_rate(max(first, second) / min(first, second))
    return max(filtered_secrecy(kept, phase_error) - (kept if discard else 1) * leak, 0.0)
