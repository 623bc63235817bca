"""What the detectors' memory gives Eve, as in docs/proofs/memory.md."""

from keyrate.finite import Weights


def exposure(weights: Weights, stray: float = 0.0) -> float:
    """P, the share of key detections whose result Eve gets. A late afterpulse's own round gains ``stray`` = G - 1."""
    memory = weights.receiver.memory
    return (memory.backflash + memory.late_afterpulse * (1 + stray)) / (1 + memory.late_afterpulse * stray)
