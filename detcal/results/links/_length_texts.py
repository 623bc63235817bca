"""A `BlockStudy` as the terminal and the report show it."""

from detcal_findings import of_lengths, of_links

from ._length_study import BlockStudy

BUDGET_LABELS = {
    "multi_photon": "multi-photon pulses",
    "phase_errors": "QBER in X",
    "mismatch": "mismatch",
    "memory": "detector memory",
    "intensity_tolerance": "intensity tolerance",
    "finite_size": "finite size",
    "error_correction": "error correction",
    "key": "key",
}


def budget_shares(study: BlockStudy) -> dict[str, float]:
    """Those worth showing: the asymptotic limit has no finite-size loss."""
    total = sum(study.budget.values())
    return {name: bits / total for name, bits in study.budget.items() if study.pulses or name != "finite_size"}


def budget_table(study: BlockStudy) -> list[list[str]]:
    unit, style = ("block", ",.0f") if study.pulses else ("pulse", ".3g")
    shares = budget_shares(study).items()
    rows = [[BUDGET_LABELS[name], f"{study.budget[name]:{style}}", f"{share:.1%}"] for name, share in shares]
    return [["where the bits go", f"bits per {unit}", "share"], *rows]


def block_sentences(study: BlockStudy) -> list[str]:
    """The protocol to use, the smallest block, and what the hold-off costs and should be."""
    if study.best is None or (protocol := study.protocol) is None:
        return []
    found: list[str] = [of_lengths.best_protocol(protocol.z_probability, protocol.intensities, protocol.probabilities)]
    if states := study.state_probabilities:
        found.append(of_links.states_sent(states))
    if small := study.smallest_block:
        found.append(of_lengths.smallest_block(small.pulses, small.length.block["z_detections"].sum()))
    if study.certified.hold_off_time:
        found.append(of_links.rounds_lost(1 - study.best.kept))
    return found + [str(advice) for advice in [study.hold_off_advice] if advice]
