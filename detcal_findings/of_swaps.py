"""What is said only of a receiver with four phase settings, whose secret swaps hide the detectors' mismatch."""

from collections.abc import Sequence

from ._finding import finding, fixed, joined

# Zero lengths


@finding
def beyond_half(mean: float, stated: bool) -> str:
    source = f"--max-efficiency states {mean:g}" if stated else f"the receiver shows at least {mean:.3f}"
    return (
        f"Four phase settings need a mean detector efficiency of at most 0.5, and {source}. That mean is half the sum "
        "over the detectors. Bob's own losses count: with enough of them before the detectors, give --max-efficiency "
        "0.5."
    )


# Assumptions


@finding
def efficiency_seen(mean: float) -> str:
    return (
        f"For the light that was scanned, the detectors' mean efficiency reaches about {mean:.3f}. The limit of 0.5 "
        "for shorter pulses, other colours and all other light is taken on trust."
    )


@finding
def one_detector(name: str) -> str:
    return f"If {name} is Bob's only detector, the limit on the mean efficiency holds by itself."


@finding
def hold_the_phase(first: float, last: float, unit: str) -> str:
    return (
        f"The modulator must hold its phase for at least {last - first:.4g} {unit}, from {first:.4g} to {last:.4g} "
        f"{unit}, to cover the measured gate. Tails too faint for the scan need it too."
    )


# Warnings

efficiency_unchecked = fixed(
    "A relative scan without peak_efficiency does not show the efficiency, so its limit could not be checked."
)


@finding
def peaks_beyond_half(mean: float) -> str:
    return (
        f"The detectors' peak efficiencies have a mean of {mean:.3f}. Light that meets both peaks would pass the limit "
        "of 0.5. Check Bob's losses, and give --max-efficiency."
    )


@finding
def gate_unseen(names: Sequence[str]) -> str:
    return f"No timing scan shows the gate of {joined(names)}, so it is unknown how long the modulator must hold."


@finding
def gate_goes_on(names: Sequence[str]) -> str:
    return (
        f"The timing scan ends within the gate of {joined(names)}, so the modulator must hold its phase for longer "
        "than was scanned. Scan further to see how long."
    )


@finding
def free_running(names: Sequence[str]) -> str:
    return (
        f"{joined(names)} {'seems' if len(names) == 1 else 'seem'} to be free-running. Such a detector's dead time "
        "stores when in the round it fired, and the proof does not cover an Eve who reads that. Gated detectors are "
        "covered."
    )


@finding
def second_detector(name: str) -> str:
    return f"The block has double clicks, so Bob has a second detector, but only {name} was checked."


@finding
def swaps_not_random(pattern: str, share: float, rounds: int) -> str:
    return (
        f"The swap {pattern} in {share:.2%} of {rounds:,} rounds with a click, where chance gives 50%. Four phase "
        "settings need a fresh random swap in each round, with even odds. Check the generator and the column."
    )
