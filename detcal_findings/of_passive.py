"""What is said only of a passive receiver with four detectors."""

from collections.abc import Iterable, Sequence

from ._finding import finding, fixed, joined

passive_receiver = fixed(
    "Bob's four detectors lie behind a splitter and ideal analysers. Each treats each photon independently, and "
    "is the same in use as when measured. Only single clicks give key or tests."
)
darks_left_to_eve = fixed(
    "Dark counts are treated as under Eve's control. That requires that she could imitate them with light."
)
estimated_optics = fixed(
    "The analysers and efficiencies are a polarization scan's estimates, and epsilon does not cover their errors. "
    "That scan shows nothing of a mismatch in time, colour or angle."
)
no_rate_from_analysers = fixed(
    "This polarization scan shows the four analysers, and an asymptotic rate takes only ideal ones. Give its "
    "calibration to `detcal keylength`, by itself or as --analysers."
)
splitter_included = fixed(
    "Each detector's efficiency includes the splitter, and is that for light which its analyser passes."
)


@finding
def no_passive_rate(qber: float, qber_x: float, secrecy: float, leak: float) -> str:
    return (
        f"At a QBER of {qber:.3%} (Z) and {qber_x:.3%} (X), this receiver leaves {secrecy:.3g} secret bits per "
        f"detection, and error correction costs {leak:.3g}. Lower the QBER, the mismatch or the imbalance of "
        "dark counts."
    )


@finding
def dark_probabilities(given: Sequence[float] | None, most: float) -> str:
    if given is None:
        return f"The four dark probabilities are equal, and at most {most:g} per gate. State others with --dark-counts."
    return f"The dark probabilities per gate are {', '.join(f'{each:g}' for each in given)}."


@finding
def multiple_clicks(share: float) -> str:
    if not share:
        return "No gate has clicks in several detectors. If some do, give --multiple-clicks."
    return f"There are at most {share:g} multiple clicks per single click in Z."


@finding
def no_dark_run(names: Sequence[str]) -> str:
    return (
        f"A passive receiver's dark counts can favour a basis, and those of {joined(names)} are not measured. Take a "
        "dark run with some hundred counts, or state them with --dark-counts."
    )


@finding
def darks_in_two_units(per_second: Iterable[str]) -> str:
    return (
        f"The dark counts of {joined(list(per_second))} are per second and the others' per gate, so they cannot be "
        "compared. Calibrate all four with one kind of source, or state them with --dark-counts."
    )


@finding
def darks_per_second(most: float) -> str:
    return f"The dark counts keep the ratios that the dark runs show, and each is at most {most:g} per gate."


@finding
def pair_of_four(names: Sequence[str]) -> str:
    return (
        f"{joined(names)} belong to a passive receiver, and a pair's rate does not cover it: Eve can bias the basis "
        "too. Rate all four detectors, without --pair."
    )


@finding
def darks_refuted(names: Sequence[str]) -> str:
    return f"The dark runs of {joined(names)} contradict --dark-counts, so anything between the two is allowed for."


@finding
def within_tolerance(tolerance: float) -> str:
    return (
        f"Each detector's efficiency is within {100 * tolerance:g}% of the one in use, for all light that reaches it."
    )
