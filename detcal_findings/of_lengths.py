"""What a key length assumes, and why it is zero."""

from collections.abc import Sequence

from ._finding import finding

# Zero lengths


@finding
def no_length(detections: float, secrecy: float, leak: float, qber_x: float, short: bool) -> str:
    remedy = (
        "Collect a larger block, or test more in X."
        if short
        else f"With {qber_x:.2%} errors in X, the errors, the mismatch or the multi-photon pulses must fall."
    )
    return (
        f"Of {detections:,.0f} key detections, {secrecy:,.0f} bits are proven secret, and error correction reveals "
        f"{leak:,.0f}. {remedy}"
    )


@finding
def no_passive_rate(qber: float, qber_x: float, secrecy: float, leak: float) -> str:
    return (
        f"At error rates of {qber:.3%} (Z) and {qber_x:.3%} (X), this receiver leaves {secrecy:.3g} secret bits per "
        f"detection, and error correction costs {leak:.3g}. Lower the error rates or the mismatch."
    )


@finding
def impossible_block(z_probability: float, implied: float, passive: bool) -> str:
    rest = "the efficiencies and the dark counts" if passive else "and that neither basis has a loss of its own"
    return (
        f"No attack on this receiver gives these counts. They suggest a Z probability of {implied:.3g}, and "
        f"{z_probability:g} is stated. Check that, the intensities and their probabilities, {rest}."
    )


@finding
def too_efficient(mean: float, most: float) -> str:
    return (
        f"At this mismatch the proof needs a mean detector efficiency of at most {most:.3f}, and it may be {mean:.3f} "
        "or more. Bob's own losses count: state the efficiency with them, as --max-efficiency."
    )


@finding
def efficiency_unknown(most: float) -> str:
    return (
        f"The proof needs a mean detector efficiency of at most {most:.3f}, and a relative scan does not show that. "
        "Give each detector a peak_efficiency, or state --max-efficiency."
    )


@finding
def rows_contradict(first: float, last: float, unit: str | None, modes: Sequence[float] | None) -> str:
    where = f"at {first:.4g}" if first == last else f"between {first:.4g} and {last:.4g}"
    remedy = (
        "They lie among the modes in use, so these do not describe all the light: space them closer, or narrow the "
        "window."
        if modes is None
        else f"Block that light, and say so with --window={modes[0]:.12g}:{modes[1]:.12g}."
    )
    return (
        f"Timing rows {where} {unit} have a mismatch beyond the certified one, and bright pulses could use them. "
        f"{remedy}"
    )


@finding
def no_dark_run(names: Sequence[str]) -> str:
    return f"A passive receiver's dark counts can favour a basis, so {', '.join(names)} need a dark run."


# Assumptions


@finding
def any_attack() -> str:
    return "Eve may use any attack, and send Bob any number of photons. Nobody has refereed the proof."


@finding
def source(pulses: bool, z_probability: float | None) -> str:
    light = "phase-randomised pulses of exactly the stated intensities" if pulses else "single photons"
    basis = "" if z_probability is None else f" She picks Z with probability {z_probability:.6g}."
    return f"Alice sends {light}, in ideal BB84 states. All her choices are random and independent.{basis}"


@finding
def active_receiver() -> str:
    return (
        "Bob picks Z as often as Alice, and gives a double click a random bit. His two detectors treat each photon by "
        "itself, whatever the basis and the qubit, and are the same in use as when measured. Their dark counts may be "
        "of any size."
    )


@finding
def passive_receiver() -> str:
    return (
        "Bob's four detectors lie behind a splitter and ideal analysers. Each treats each photon by itself, and is the "
        "same in use as when measured. Only single clicks give key or tests."
    )


@finding
def darks_left_to_eve() -> str:
    return "Dark counts are left to Eve: they must be such as she could imitate with light."


@finding
def dark_probabilities(given: Sequence[float] | None, most: float) -> str:
    if given is None:
        return f"The four dark probabilities are equal, and at most {most:g} per gate. State others with --dark-counts."
    return f"The dark probabilities per gate are {', '.join(f'{each:g}' for each in given)}."


@finding
def no_memory() -> str:
    return "The detectors have no memory: dead time, afterpulses and blinding are not covered."


@finding
def multiple_clicks(share: float) -> str:
    if not share:
        return "No gate has clicks in several detectors. If some do, give --multiple-clicks."
    return f"There are at most {share:g} multiple clicks per single click in Z."


@finding
def leak(ec_efficiency: float | None) -> str:
    if ec_efficiency is None:
        return (
            "Error correction revealed the stated bits and no more, in messages whose end is evident from themselves."
        )
    return (
        f"Error correction reveals at most {ec_efficiency:g} times the Shannon limit. Give --leaked-bits for a real "
        "key."
    )


@finding
def weights_fixed(choices: int) -> str:
    if choices > 1:
        return f"The weights are one of a fixed menu of {choices:,}, and the choice is paid for."
    return "The weights were fixed without any knowledge of this block's counts."


@finding
def efficiency_at_most(most: float, stated: bool) -> str:
    source = "as stated" if stated else "which an interval does not show"
    return f"With Bob's own losses, the detectors' mean efficiency is at most {most:.3f} for every mode, {source}."


# Warnings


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
def z_probability_guessed() -> str:
    return "--z-probability was not given, so both bases are taken as equally likely."


@finding
def tuned_on_same_counts() -> str:
    return (
        "The weights were tuned on exactly this block's counts. Unless those were known beforehand, this length is a "
        "forecast and not safe to use: leave out --tuned-on and --weights."
    )


@finding
def weights_lowered(bits: float) -> str:
    return (
        f"The saved weights did not hold for this receiver, and were lowered by up to {bits:.2g} bits. Tune them again."
    )
