"""The one entrance to the audits."""

import math

from numpy.typing import ArrayLike

from keyrate.asymptotic import KeyRates, binary_entropy, verify_rates
from keyrate.finite import KeyLength, PassiveRate
from keyrate.receiver import checked_matrix
from keyrate.refusals import KeyRateError

from ._counts import weighted_sum
from ._inequalities import slacks
from ._kinds import AUDITS


def verify(
    result: KeyRates | KeyLength | PassiveRate,
    efficiency0: ArrayLike | None = None,
    efficiency1: ArrayLike | None = None,
    *others: ArrayLike,
) -> dict[str, float]:
    """Check that ``result`` is proven, or raise `KeyRateError`. Returns each inequality's slack.

    `KeyRates` are checked against the two matrices: a result for an interval of ratios verifies against every pair
    inside it, and the slacks are zero or more up to rounding. A `KeyLength`, or a `PassiveRate`, is checked
    against its own receiver. Matrices, if given, must then be one that it covers.
    """
    given = [each for each in (efficiency0, efficiency1, *others) if each is not None]
    if isinstance(result, KeyRates):
        if len(given) != 2:
            raise KeyRateError("rates are verified against two matrices")
        return verify_rates(result, *given)
    if result.weights is None:
        if isinstance(result, KeyLength) and not result.key_length:
            return {}
        raise KeyRateError("not verified: the result has no weights")
    if given:
        matrices = [checked_matrix(f"E{index}", each) for index, each in enumerate(given)]
        if len({each.shape for each in matrices}) > 1:
            raise KeyRateError("not verified: the receiver needs equally large matrices")
        AUDITS[result.weights.receiver.kind].covered(result.weights.receiver, matrices)
    found = slacks(result.weights)
    for name, slack in found.items():
        if not slack >= 0:
            raise KeyRateError(f"not verified: the inequality for {name} fails by {-slack:.3g}")
    claimed, proven = (
        (result.key_length, _length(result)) if isinstance(result, KeyLength) else (result.key_rate, _rate(result))
    )
    if not claimed <= max(proven, 0) * (1 + 1e-14):
        raise KeyRateError(f"not verified: the result is {claimed:.12g}, and {proven:.12g} is proven")
    return found


def _rate(result: PassiveRate) -> float:
    key, right, wrong, multiple = result.weights.bits[0]
    if min(right, (1 - result.qber_x) * right + result.qber_x * wrong) < 0:
        return 0.0
    secrecy = key + multiple * result.multiple_clicks / result.weights.protocol.z_probability
    return float(secrecy - result.ec_efficiency * binary_entropy(result.qber) + 1e-15)


def _length(result: KeyLength) -> float:
    weights, block = result.weights, result.block
    assert weights is not None
    if not (result.leaked_bits >= 0 and 0 < result.epsilon_secret < 1 and 0 < result.epsilon_correct < 1):
        raise KeyRateError("not verified: the leak must not be negative, and the epsilons must be probabilities")
    if result.ec_efficiency is not None:
        n = float(block["z_detections"].sum())
        owed = result.ec_efficiency * n * binary_entropy(min(block.error_rate("z"), 0.5)) + math.log2(n + 1)
        if not (result.ec_efficiency >= 1 and result.leaked_bits >= owed * (1 - 1e-14)):
            raise KeyRateError("not verified: the leak must pay for the errors, and for telling their number")
    total = weighted_sum(weights, block)
    order = weights.alpha / (weights.alpha - 1)
    hashing = math.ceil(math.log2(1 / result.epsilon_correct))
    secret = total - order * (math.log2(weights.choices) - math.log2(result.epsilon_secret)) + 2
    return min(secret, float(block["z_detections"].sum())) - result.leaked_bits - hashing
