"""A `BlockStudy` as the terminal and the report show it."""

from detcal_findings import of_lengths

from ._block_link import BlockStudy

BUDGET_LABELS = {
    "multi_photon": "multi-photon pulses",
    "phase_errors": "errors in X",
    "mismatch": "mismatch",
    "finite_size": "finite size",
    "error_correction": "error correction",
    "key": "key",
}


def budget_table(study: BlockStudy) -> list[list[str]]:
    total, shown = (
        sum(study.budget.values()),
        study.budget.keys() - ({"finite_size"} if study.pulses is None else set()),
    )
    rows = [["where the bits go", "bits per block" if study.pulses else "bits per pulse", "share"]]
    for name, bits in study.budget.items():
        if name in shown:
            rows.append([BUDGET_LABELS[name], f"{bits:,.0f}" if study.pulses else f"{bits:.3g}", f"{bits / total:.1%}"])
    return rows


def block_sentences(study: BlockStudy) -> list[str]:
    """The protocol to use, and the smallest block."""
    if study.best is None or not study.key_rate:
        return []
    protocol = study.best.length.block.protocol
    found: list[str] = [of_lengths.best_protocol(protocol.z_probability, protocol.intensities, protocol.probabilities)]
    if small := study.smallest_block:
        found.append(of_lengths.smallest_block(small.pulses, small.length.block["z_detections"].sum()))
    return found
