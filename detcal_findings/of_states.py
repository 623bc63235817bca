"""What a key length assumes of measured states, of measured analysers, and of a time window."""

from collections.abc import Sequence

from ._finding import finding, fixed, joined


@finding
def states(pulses: bool, sent: Sequence[str], ideal: bool) -> str:
    light = "phase-randomised pulses of the stated intensities" if pulses else "single photons"
    return (
        f"Alice sends {light}, in the {'ideal' if ideal else 'stated'} states {joined(sent)}. These differ in nothing "
        "but the qubit and the intensity. Her choices are random and independent, with the stated probabilities."
    )


wrong_optics = fixed("States or analysers that are not as stated can also cause this.")


@finding
def no_proof(source: str) -> str:
    what = {"entangled": "entangled pairs", "time_bin": "time-bin receivers"}[source]
    return (
        f"detcal has no proof for {what}, and so gives them no key length. Its lengths are for qubits that Alice "
        "prepares, and that Bob measures with two detectors, or with four behind a beam splitter"
    )


@finding
def two_unseen() -> str:
    return (
        "Two photons or dark counts may all but never fire different detectors, so Eve could send them unseen. That "
        "costs the key. Check the efficiencies, the analysers and the limits on the dark counts."
    )


@finding
def analysers() -> str:
    return (
        "Bob's four detectors lie behind a splitter and the stated analysers. Each treats each photon independently, "
        "and is the same in use as when measured. Only single clicks give key or tests."
    )


@finding
def time_window(mismatch: float, spill: float) -> str:
    return (
        f"At any delay, the detectors' chances of a tag inside the window differ by at most {mismatch:.3g}. A tag "
        f"falls outside the span with a chance of at most {spill:.3g}. The detectors are instantaneous and respond "
        "alike at all times, and the tagger records every avalanche, whatever its other channels do. Nothing that a "
        "click causes reaches another detector within the span."
    )
