"""What a whole-gate rate assumes, and why it is zero."""

from collections.abc import Sequence

from ._finding import finding, fixed

one_photon_at_bob = fixed(
    "At most one photon reaches Bob in a gate. Bright pulses can use any tail of the gate, however dim, so this "
    "rate does not hold against faked states."
)
gain_is_known = fixed(
    "In each basis, one photon sent by Alice is detected at least as often as the single-photon yield says."
)
blind_elsewhere = fixed("The detectors are taken as insensitive to all light outside the characterised modes.")
gaps_between_modes = fixed(
    "The modes are too far apart for their pulses, so light between them is not bounded. Space them closer."
)
lit_border = fixed(
    "The detectors still respond at the border of the scanned area. Scan further out, or give a --shutter."
)


@finding
def blind_beyond(low: float, high: float, unit: str | None) -> str:
    return (
        f"The detectors are taken as insensitive below {low:.5g} and above {high:.5g} {unit}, where the timing scans "
        "agree with zero or end. Bob's spectral filter must pass only light that the grid of modes describes: none "
        "of other colours, and no pulse shorter than the scan's."
    )


@finding
def faked_states(qber: float) -> str:
    return (
        "With bright pulses in the gate's tails (faked states), Eve would know the whole key at a QBER of "
        f"about {100 * qber:.2g}%, or less in tails too dim to measure. Bob must rule such pulses out by other means."
    )


@finding
def delays_to_scan(spans: Sequence[tuple[float, float]], unit: str | None, may_wrap: bool = False) -> str:
    wrapped = (
        " The scan shows light at both ends. If it covers one whole period of the gate, import it with --period "
        "instead. If the counts lie flat there, look for background light that the dark run lacks."
    )
    return (
        "The timing scans have a gap, or end before the detectors' response does, so the calibration does not bound "
        f"all the light that they see. Scan the delays {spans_text(spans)} {unit}, in steps no longer than the modes', "
        "and on until only dark counts are left; `detcal plan --whole-gate` lays that out."
    ) + (wrapped if may_wrap else "")


def spans_text(spans: Sequence[tuple[float, float]]) -> str:
    """A scan in steps that are all too long has a gap after every row, so many spans are given as one."""
    spans = spans if len(spans) <= 4 else [(spans[0][0], spans[-1][1])]
    return " and ".join(f"from {low:.4g} to {high:.4g}" for low, high in spans)


@finding
def bright_beyond_modes(low: float, high: float, unit: str | None) -> str:
    return (
        "The detectors respond too strongly beyond the modes, where only the timing scans bound them. Calibrate on "
        f"modes from {low:.4g} to {high:.4g} {unit}."
    )


@finding
def gain_above_peak(gain: float, peak: float) -> str:
    return (
        f"A single-photon yield of {gain:g} is more than these detectors can give, which is about {peak:.3g}. It is "
        "the chance that one photon sent by Alice is detected, with all losses."
    )


@finding
def tails_unresolved(gain: float) -> str:
    return (
        f"The calibration's uncertainty in the dim modes, or in the timing rows beyond them, is too large beside a "
        f"single-photon yield of {gain:g}. Count for longer there, or with brighter light, and all detectors at once."
    )


@finding
def too_little_gain(gain: float, secrecy: float, leak: float, hopeless: bool) -> str:
    remedy = "Lower the QBER." if hopeless else "Eve can work in the tails: lower the loss, or re-time a gate."
    return (
        f"At a single-photon yield of {gain:g}, the whole gate leaves {secrecy:.3g} secret bits per detection, and "
        f"error correction costs {leak:.3g}. {remedy}"
    )
