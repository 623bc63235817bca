"""Every inequality of the key length's proofs in docs/proofs, checked for given weights.

Each is checked over all of the source's tolerance. Slacks are in nats per key detection.
"""

import numpy as np

from keyrate.finite import Weights
from keyrate.refusals import KeyRateError

from ._kinds import AUDITS


def slacks(weights: Weights) -> dict[str, float]:
    beta, audit, protocol = weights.alpha - 1, AUDITS[weights.receiver.kind], weights.protocol
    if not 0 < beta <= 1 or weights.cutoff < 1 or weights.choices < 1 or not np.all(np.abs(beta * weights.bits) < 500):
        raise KeyRateError("not verified: alpha must lie between 1 and 2, and the weights must be finite")
    names = audit.columns(weights.receiver, protocol)
    if np.shape(weights.bits) != (len(protocol.probabilities), len(names)):
        raise KeyRateError(f"not verified: each intensity needs the weights of {', '.join(names)}")
    found = list(audit.slacks(weights, dict(zip(names, weights.bits.T, strict=True))))
    return {name: float(np.min([slack for each, slack in found if each == name]) / beta) for name in dict(found)}
