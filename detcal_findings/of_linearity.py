"""What a sweep of the light level can find."""

from ._finding import finding, fixed


@finding
def superlinear(detector: str, rate: float, per: str) -> str:
    return (
        f"{detector} is superlinear: near {rate:.3g} clicks a {per}, more light gives more clicks than the linear law "
        "allows. The proofs assume that it does not, so no key rate covers this detector. Check the light levels first."
    )


@finding
def no_linearity(detector: str, cause: str) -> str:
    return f"{detector}: {cause}."


@finding
def levels_within(error: float) -> str:
    return f"Linearity takes each light level as right within {100 * error:.3g}% (--level-error)."


beams_in_turn = fixed("Each row's three counts are taken to follow each other, from beams that add.")
