"""Why an asymptotic rate is zero, and what it assumes."""

from collections.abc import Sequence

from ._finding import finding, fixed

# Zero rates

unbounded_interval = fixed("The ratio interval admits a mode that one detector cannot see. Bound both its ends.")
both_zero = fixed("Both matrices are zero, so nothing is ever detected. Check the input.")
both_singular = fixed(
    "Both fitted matrices are singular, and a fit cannot show that two null spaces are the same. Count for "
    "longer, or narrow the --shutter."
)
inconsistent_tables = fixed(
    "The count tables are inconsistent with the calibration: no attack on these detectors "
    "produces them. Check that columns are Bob's detectors in bit order, and calibrate again. With few "
    "or no errors, counting noise alone can do this: then give --qber in place of tables."
)


@finding
def unmeasured_entries(entries: Sequence[Sequence[int]], diagonal_only: bool) -> str:
    listed = ", ".join(f"({row}, {column})" for row, column in entries[:6]) + (", ..." if len(entries) > 6 else "")
    if not diagonal_only:
        return f"The matrices are only partly known. Measure the entries {listed}."
    return (
        "Only the diagonals were measured, and unknown coherences could hide a mode that one detector "
        f"cannot see. Measure superpositions for the entries {listed}."
    )


@finding
def blind_mode(blind: str, seeing: str, terms: Sequence[tuple[complex, str]], more: bool) -> str:
    state = " + ".join(f"({amplitude:.3g}) |{label}>" for amplitude, label in terms) + (" + ..." if more else "")
    return (
        f"{blind} is insensitive to a mode that {seeing} sees. Eve would send {state} and know every bit. Block that "
        "mode, or use four phase settings."
    )


@finding
def errors_too_high(
    method: str, qber: float, qber_x: float, max_ratio: float | None, secrecy: float, leak: float
) -> str:
    mismatch = "" if max_ratio is None else f" and a max ratio of {max_ratio:.5g}"
    return (
        f"At a QBER of {qber:.3%} (Z) and {qber_x:.3%} (X){mismatch}, the {method} method leaves {secrecy:.3g} "
        f"secret bits per detection, and error correction costs {leak:.3g}. Lower the QBER"
        f"{' or the mismatch' if mismatch else ''}."
    )


# Assumptions

asymptotic = fixed("Rates are asymptotic: the limit of infinitely long blocks, with no finite-key correction.")
single_photons = fixed("Alice sends single photons, and single photons reach Bob.")
ideal_states = fixed("Alice prepares ideal BB84 states, with both bit values equally likely.")
active_receiver = fixed(
    "Bob chooses the basis actively and has two detectors, whose response depends on neither the basis "
    "nor the qubit, and is the same in use as when it was measured."
)
light_in_modes = fixed("All light that reaches the detectors lies in the characterised modes.")
equal_darks = fixed(
    "Dark counts are equal in both detectors and count towards the QBER. Dead-time and blinding attacks are not "
    "covered."
)
swapped_darks = fixed(
    "Dark counts and afterpulses count towards the QBER. The swaps spread them evenly over both bit values."
)
exact_ratios = fixed("The ratios are taken as given: no uncertainty of a calibration is allowed for.")


_METHODS = {
    "noiseless": "holds only when the QBER is 0 in both bases.",
    "closed_form": "the paper's suboptimal bounds, against general attacks.",
    "separate": "the paper's problems P1 and P2, against general attacks.",
    "joint": "the paper's rate minimised as one problem, against general attacks.",
    "tight": "the Devetak-Winter rate with one-way processing, against collective attacks.",
    "four_phase": (
        "holds only if Bob swaps the detectors' bit values at random for every signal, in "
        "secret. A Trojan-horse attack that reads his modulator, combined with a time shift, defeats it."
    ),
}


@finding
def method(name: str) -> str:
    return f"{name}: {_METHODS[name]}"


@finding
def method_beside(name: str) -> str:
    return f"Shown beside it, {method(name)}"


# Warnings


@finding
def shared_null_space(dropped: int, modes: int) -> str:
    return (
        f"To within rounding, both detectors are insensitive to the same {dropped} of {modes} modes, which are "
        "left out. That holds only if both efficiencies there are exactly zero."
    )


@finding
def stopped_short(problem: str, gap: float) -> str:
    return (
        f"The {problem} problem stopped {gap:.1g} short of its optimum. Its bound is safe, but "
        "may be lower than it could be."
    )


def use(scope: Sequence[str]) -> str:
    return f"Asymptotic ({', '.join(scope)}).\nCompare and align detectors by it. A real key needs `detcal keylength`."
