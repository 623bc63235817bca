"""What limits an answer, and what to do next, in a sentence each."""

from detcal.output import percent, rate_text, up
from detcal.results import LengthResult, PassiveResult, Rated, Result
from keyrate import key_length, tune_weights

from ._passive import ideal_rate
from ._routes import advise


def limits(answer: Rated | LengthResult) -> str | None:
    """None where there is no key, since the reason for that says it."""
    if answer.zero_rate is not None:
        return None
    if isinstance(answer, LengthResult):
        assert answer.length is not None
        leak = answer.length.leaked_bits
        hidden = answer.block["z_detections"].sum() - leak - answer.key_length
        pulses = " multi-photon pulses," * (answer.block.intensity is not None)
        memory = answer.certified.memory
        paid = " the detectors' memory," * bool(memory.hold_off == "software" or memory.late_afterpulse)
        paid += " backflash," * bool(memory.backflash) + " the intensity tolerance," * bool(
            answer.block.intensity_tolerance
        )
        return (
            f"Error correction takes {leak:,.0f} bits. Privacy amplification takes {hidden:,.0f}, for{pulses} "
            f"a QBER of {percent(answer.block.error_rate('x'))} in X,{paid} "
            f"{answer.certified.setup.flaw} and the finite size."
        )
    if isinstance(answer, PassiveResult):
        ideal, estimate, ratio = (
            ideal_rate(answer),
            answer.estimate or 0.0,
            answer.max_ratio("estimate" if answer.bound else "certified"),
        )
    else:
        ideal, estimate = answer.estimate.rates["four_phase"], answer.estimate.rates[answer.method]
        ratio = answer.estimate.mismatch.max_ratio
    parts = [f"{1 - ideal:.3f} bits to the QBER"]
    if isinstance(answer, Result) and answer.whole_gate:
        parts.append(f"{max(ideal - answer.key_rate, 0):.3f} to the mismatch, the gate's tails and their uncertainty")
    else:
        darks = " and the dark counts" * isinstance(answer, PassiveResult)
        parts.append(f"{max(ideal - estimate, 0):.3f} to the mismatch (max ratio {up(ratio, 3)}){darks}")
        parts += [f"{max(estimate - answer.key_rate, 0):.3f} to the calibration's uncertainty"] * bool(answer.bound)
    return f"Each detection loses {', '.join(parts[:-1])}{',' * (len(parts) > 2)} and {parts[-1]}."


def next_step(answer: Rated | LengthResult) -> str | None:
    if isinstance(answer, LengthResult):
        if answer.length is None or answer.weights is None or answer.zero_rate or answer.unmet:
            return None
        if answer.weights.choices == 1:
            return "Hash the corrected key down to this length. --out saves the weights, and --weights reuses them."
        receiver, length = answer.weights.receiver, answer.length
        weights = tune_weights(receiver, answer.block, epsilon_secret=length.epsilon_secret)
        settings = {"epsilon_secret": length.epsilon_secret, "epsilon_correct": length.epsilon_correct}
        tuned = key_length(receiver, answer.block, weights, leaked_bits=length.leaked_bits, **settings).key_length
        return f"For later blocks, give this one as --tuned-on: up to {tuned / answer.key_length - 1:.1%} more key."
    if advice := advise(answer, four_phases=False):
        best = advice[0]
        flags = f" Add {' '.join(best.flags)}." if best.flags else ""
        return f"{best.action}{flags} That gives {rate_text(best.key_rate, 3)} ({best.basis})."
    return None if answer.zero_rate else "`detcal keylength` gives the secret bits in a block of counts."
