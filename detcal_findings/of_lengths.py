"""What a key length assumes, and why it is zero."""

import math
from collections.abc import Mapping, Sequence

from ._finding import finding, fixed, joined
from .of_hold_offs import as_flag

_MEAN = "That mean is half the sum over all detectors, two or four."
# A larger number of preset weights is easier to read as a power of two.
_MOST_SPELT_OUT = 10**9
_OUTCOMES = {
    "key": "Z detections", "x_right": "right X detections", "x_wrong": "X errors", "multiple_clicks": "multiple clicks",
    "followed": "followed Z detections", "all_clicks": "clicks in all", "other_clicks": "other clicks",
    "close_clicks": "close clicks",
}  # fmt: skip
_WOULD_FIT = {
    "max_vacuum": "the setting 0 lets some light through (measure how much, and give --max-vacuum MU)",
    "z_probability": "Z is picked with a probability of {:g} (--z-probability)",
    "bob_z_probability": "Bob alone picks Z with a probability of {:g} (--bob-z-probability)",
}

# Zero lengths


@finding
def no_length(detections: float, secrecy: float, leak: float, qber_x: float, short: bool) -> str:
    remedy = (
        "Collect a larger block, or test more in X."
        if short
        else f"The QBER in X is {qber_x:.2%}. Lower the QBER, the mismatch or the share of multi-photon pulses."
    )
    return (
        f"Of {detections:,.0f} key detections, {secrecy:,.0f} bits are proven secret, and error correction reveals "
        f"{leak:,.0f}. {remedy}"
    )


@finding
def impossible_counts(cells: Sequence[tuple[str, str, float, float]]) -> str:
    named = (
        f"{count:,.0f} {_OUTCOMES.get(name, f'clicks of {name}')} {row}".rstrip() + f" (about {near:,.0f} would fit)"
        for name, row, count, near in cells
    )
    return f"No attack on this receiver gives these counts. Furthest off are {joined(list(named))}."


@finding
def inconsistent(cause: str, explained: Mapping[str, float]) -> str:
    """``explained`` are the settings of which each alone would make the counts possible."""
    hints = [_WOULD_FIT[name].format(value) for name, value in explained.items()]
    if hints:
        return f"{cause} The counts would fit if {', or if '.join(hints)}."
    return (
        f"{cause} Check the intensities and their probabilities, each basis' losses, and that all errors were counted."
    )


def _memory_paid(followed: float | None, late: float) -> str:
    parts = [] if followed is None else [f"the {followed:.1%} of key detections that were followed by a click"]
    return " and for ".join([*parts, f"late afterpulses of up to {late:.3g} per click"] if late else parts)


@finding
def memory_takes_the_key(
    followed: float | None, late: float, joint: bool, lower: float | None, bits: int, window: bool = False
) -> str:
    changes = ["a --joint-hold-off in hardware"] if joint else []
    changes += [] if lower is None else [f"--late-afterpulse {lower:g}"]
    how = " A longer hold-off, or a datasheet from more clicks, may show such a limit." if lower else ""
    swaps = "" if window else " A receiver with four phase settings (--four-phase) pays for no memory."
    return (
        f"Or lower the cost of the detectors' memory: the length pays for {_memory_paid(followed, late)}. With "
        f"{joined(changes)}, counts like these give {bits:,} bits.{how}{swaps}"
    )


@finding
def memory_is_not_all(followed: float | None, late: float) -> str:
    return f"The length also pays for {_memory_paid(followed, late)}, but these counts give no key even without that."


@finding
def impossible_errors(basis: str, intensity: float, errors: float, detections: float) -> str:
    cause = (
        "A vacuum pulse gives an error"
        if intensity == 0
        else "Too many of them must come from vacuum pulses, which give an error"
    )
    return (
        f"No attack gives {errors:,.0f} errors in {detections:,.0f} {basis} detections at intensity {intensity:g}. "
        f"{cause} half the time. Count the errors of all detections, not of a sample."
    )


@finding
def too_efficient(mean: float, most: float) -> str:
    return (
        f"At this mismatch the proof needs a mean detector efficiency of at most {most:.3f}, and it may be {mean:.3f} "
        "or more. Bob's own losses count: state the efficiency with them, as --max-efficiency. " + _MEAN
    )


@finding
def efficiency_unknown(most: float) -> str:
    return (
        f"The proof needs a mean detector efficiency of at most {most:.3f}, and a relative scan does not show that. "
        "Give each detector a peak_efficiency, or state --max-efficiency. " + _MEAN
    )


@finding
def rows_contradict(first: float, last: float, unit: str | None, modes: Sequence[float] | None) -> str:
    where = f"at {first:.4g}" if first == last else f"between {first:.4g} and {last:.4g}"
    remedy = (
        "They lie among the modes in use, so these do not describe all the light: space them closer, or narrow the "
        "--shutter."
        if modes is None
        else f"Block that light, and say so with --shutter={modes[0]:.12g}:{modes[1]:.12g}."
    )
    return (
        f"Timing rows {where} {unit} have a mismatch beyond the certified one, and Eve could use them, unless "
        f"Bob has four phase settings (`keylength --four-phase`). {remedy}"
    )


@finding
def memory(names: Sequence[str], shortest: float | None = None, late_known: bool = True) -> str:
    time = as_flag(shortest) if shortest else "T"
    return (
        f"{joined(names)} {'has' if len(names) == 1 else 'have'} dead time or afterpulses, so Eve can probe which "
        "detector clicked last. Dropping the gates after a click does not stop her. A key length covers that with a "
        f"hold-off{'' if shortest else ' at least as long as the recovery'}: --joint-hold-off {time} if every click "
        f"switches all detectors off, or --hold-off {time} for a block that `detcal tally` counted with it"
        f"{'' if late_known else ', each with --late-afterpulse P'}. "
        "With four phase settings, `keylength --four-phase` needs no hold-off. --assume-no-memory states that she "
        "does not try, and gives a result that holds only then."
    )


# Assumptions

memory_removed = fixed(
    "assume-no-memory: Eve does not use the detectors' dead time or afterpulses. Dropping the gates after a click "
    "does not make that true."
)
any_attack = fixed("Eve may use any attack, and send Bob any number of photons. Nobody has refereed the proof.")
active_receiver = fixed(
    "Bob picks his basis at random, and gives a double click a random bit. His two detectors treat each photon "
    "independently, whatever the basis and the qubit, and are the same in use as when measured. Their dark "
    "counts may be of any size."
)
no_memory = fixed("The detectors have no memory: dead time, afterpulses and blinding are not covered.")
announcements = fixed(
    "Of a key round, only its number, bases and intensity are announced: no time tag, and no detector."
)
hash_family = fixed(
    "Privacy amplification uses a full random Toeplitz matrix with a fresh seed, or another family in which two "
    "keys collide with probability exactly 2^-length. If that is only an upper bound, keep one bit less."
)


@finding
def source(pulses: bool, z_probability: float | None, bob_z_probability: float | None = None) -> str:
    light = "phase-randomised pulses of the stated intensities" if pulses else "single photons"
    basis = "" if z_probability is None else f" She picks Z with probability {z_probability:.6g}."
    if bob_z_probability is not None:
        basis += f" Bob picks it with probability {bob_z_probability:.6g}."
    return f"Alice sends {light}, in ideal BB84 states. All her choices are random and independent.{basis}"


@finding
def leak(ec_efficiency: float | None) -> str:
    if ec_efficiency is None:
        return (
            "Error correction revealed the stated bits and no more, in self-delimiting messages (each shows where it "
            "ends)."
        )
    return (
        f"Error correction reveals at most {ec_efficiency:g} times the Shannon limit, and log2(n + 1) bits for the "
        "number of errors in n key detections. Give --leaked-bits for a real key."
    )


@finding
def weights_fixed(choices: int) -> str:
    if choices > _MOST_SPELT_OUT:
        return (
            "The proof's weights (its free parameters) were picked from preset sets, fixed in advance, each with its "
            f"own share of the secrecy epsilon. The share of this one is 2^-{math.log2(choices):.1f}."
        )
    if choices > 1:
        return (
            f"The proof's weights (its free parameters) were picked from {choices:,} preset sets, fixed in advance. "
            "The secrecy epsilon is divided by that number."
        )
    return (
        "The proof's weights (its free parameters) were fixed without any knowledge of this block's counts, and not "
        "tuned on a block that shares rounds with it."
    )


@finding
def efficiency_at_most(most: float, stated: bool) -> str:
    source = "as stated" if stated else "which the input does not show"
    return (
        f"With Bob's own losses, the detectors' mean efficiency is at most {most:.3f} for every mode, {source}. {_MEAN}"
    )


# Warnings

z_probability_guessed = fixed("--z-probability was not given, so both bases are taken as equally likely.")
tuned_on_same_counts = fixed(
    "The weights were tuned on this block's counts, or nearly. Unless those were known beforehand, this length "
    "is a "
    "forecast and not safe to use: leave out --tuned-on and --weights."
)
source_guessed = fixed(
    "The block has no intensities, so Alice is taken to send single photons. With a laser this length is not safe. "
    "State --source single_photon."
)
seeded_bits = fixed(
    "The double clicks got their bits from a seed, so Eve may know them. For a real key, tally without one."
)
gaps_in_record = fixed("Bob's record has gaps. If the tagger paused or overflowed there, keep no key of this block.")
software_window = fixed(
    "Clicks outside a time window were dropped in software, so Eve can choose which rounds count. Block that light "
    "with a shutter, and tally the clicks without the column 'window'. Four free-running detectors may "
    "instead have `detcal tally --time-window W` apply the window to their time tags."
)


@finding
def leak_guessed(factor: float) -> str:
    return f"Neither --leaked-bits nor --ec-efficiency was given, so {factor:g} times the Shannon limit is assumed."


@finding
def leak_below_limit(leak: float, limit: float) -> str:
    return (
        f"The {leak:,.0f} leaked bits are fewer than the {limit:,.0f} that these errors need. Check that all are "
        "counted."
    )


@finding
def few_errors(basis: str, errors: float, detections: float) -> str:
    return (
        f"{errors:,.0f} errors in {detections:,.0f} {basis} detections are a QBER of {100 * errors / detections:.2g}%, "
        "far below that of real links. If they are percentages, or from a sample, this length is not safe. QBERs "
        "belong in columns headed z_qber (%) and x_qber (%)."
    )


@finding
def weights_lowered(bits: float) -> str:
    return (
        f"The saved weights did not hold for this receiver, and were lowered by up to {bits:.2g} bits. Tune them again."
    )


@finding
def at_tolerance(tolerance: float, bits: int, exact: int) -> str:
    return (
        f"The intensities are taken as exact. With --intensity-tolerance {tolerance:g}, expect {bits:,} bits "
        f"({1 - bits / exact:.1%} less)."
    )


exact_intensities = fixed("The intensities are taken as exact. --details predicts what a tolerance costs.")


@finding
def not_at_tolerance(tolerance: float, reason: str) -> str:
    return f"The intensities are taken as exact. With --intensity-tolerance {tolerance:g} there is no length: {reason}."


@finding
def block_read(where: str, note: str) -> str:
    return f"{where}: {note}."


# Notes on a forecast

forecast = fixed("This is a forecast from the link's model. `detcal keylength` certifies a block that was counted.")


@finding
def optimised(names: Sequence[str]) -> str:
    return (
        f"Optimised for each distance, in place of the link's values: {joined(names)}. Give a flag to hold one fixed."
    )


@finding
def more_pulses(needed: float) -> str:
    return f"The block is too small. The smallest that gives key here has about {needed:.2g} pulses."


@finding
def no_block_will_do(qber: float) -> str:
    return (
        f"With a QBER of {qber:.2%} and this mismatch, no block gives key. Shorten the link, or lower the background."
    )


@finding
def best_protocol(z_probability: float, intensities: Sequence[float], probabilities: Sequence[float]) -> str:
    pulses = [f"{mu:.3g} ({chance:.1%})" for mu, chance in zip(intensities, probabilities, strict=False)]
    return (
        "Pick Z with probability "
        f"{z_probability:.3g}{f', and send the intensities {joined(pulses)}' if pulses else ''}."
    )


@finding
def smallest_block(pulses: float, detections: float) -> str:
    return f"The smallest block that gives key has about {pulses:.2g} pulses, and {detections:,.0f} key detections."
