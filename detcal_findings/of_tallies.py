"""What deserves a second look in a list of clicks."""

from collections.abc import Sequence

from ._finding import finding


@finding
def seeded() -> str:
    return (
        "The double clicks' bits come from --seed, so Eve could predict them. Use this block for tests only, and drop "
        "--seed for a real key."
    )


@finding
def passed_over(where: str, note: str) -> str:
    return f"{where}: {note}."


@finding
def intensity_without_clicks(intensity: float) -> str:
    return f"No click has the intensity {intensity:g}. Check that Alice sent it, and that the list holds every click."


@finding
def implausible_errors(basis: str, qber: float) -> str:
    return (
        f"The QBER in {basis} is {qber:.1%}. Check the order of --detectors, and that Alice's choices are those of the "
        "click's own round."
    )


@finding
def blank_bits() -> str:
    return (
        "Alice's Z bits are blank, so the block has no z_errors, and keylength needs --leaked-bits. Blank bits could "
        "not be checked for bias or repetition."
    )


# Choices that do not look drawn as stated


@finding
def share_not_as_stated(what: str, share: float, rounds: int, low: float, high: float, flag: str | None) -> str:
    expected = " to ".join(dict.fromkeys(f"{each:.1%}" for each in (low, high)))
    check = flag or "that Alice sends all four states, equally bright"
    return f"{what} in {share:.1%} of {rounds:,} rounds with a click, where {expected} is expected. Check {check}."


@finding
def choices_tied(first: str, second: str, share: float, chance: float, sifted: bool) -> str:
    advice = " List every click, also where the bases differ." if sifted else ""
    return f"{first} foretells {second} in {share:.1%} of the rounds with a click, and chance in {chance:.1%}.{advice}"


@finding
def choice_repeats(choice: str, period: int, share: float, chance: float, pairs: int) -> str:
    pattern = f"repeats every {period:,} rounds" if period > 1 else "repeats from click to click"
    return f"{choice} {pattern}: {share:.1%} of {pairs:,} such pairs agree, where chance gives {chance:.1%}."


@finding
def not_drawn_as_stated(causes: Sequence[str], needs: str, advice: str = "") -> str:
    said = f"{' '.join(causes)} A key needs {needs} in each round, drawn as stated, so no block is made"
    return f"{said}. {advice}" if advice else said


@finding
def three_states(covered: bool, receiver: str) -> str:
    if covered:
        return "If Alice sends three states, or some more often than others, give --state-probabilities"
    return f"detcal has no proof for three states, or for a block by state, at {receiver}"
