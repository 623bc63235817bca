"""What a whole-gate rate assumes, and why it is zero."""

from collections.abc import Sequence

from ._finding import finding


@finding
def one_photon_at_bob() -> str:
    return (
        "At most one photon reaches Bob in a gate. Bright pulses can use any tail of the gate, however dim, so this "
        "rate does not hold against faked states."
    )


@finding
def gain_is_known() -> str:
    return "In each basis, one photon sent by Alice is detected at least as often as the gain says."


@finding
def blind_beyond(low: float, high: float, unit: str | None) -> str:
    return (
        f"The detectors are taken as blind below {low:.5g} and above {high:.5g} {unit}, where the timing scans agree "
        "with zero or end. Bob's spectral filter must pass only light that the grid of modes describes: none of "
        "other colours, and no pulse shorter than the scan's."
    )


@finding
def blind_elsewhere() -> str:
    return "The detectors are taken as blind to all light outside the characterised modes."


@finding
def faked_states(qber: float) -> str:
    return (
        "With bright pulses in the gate's tails (faked states), Eve would know the whole key at an error rate of "
        f"about {100 * qber:.2g}%, or less in tails too dim to measure. Bob must rule such pulses out by other means."
    )


@finding
def delays_to_scan(spans: Sequence[tuple[float, float]], unit: str | None) -> str:
    listed = " and ".join(f"from {low:.4g} to {high:.4g}" for low, high in spans)
    return (
        "The timing scans do not follow the detectors' response until it ends, so the calibration does not bound all "
        f"the light that they see. Scan the delays {listed} {unit}; `detcal plan --whole-gate` lays that out."
    )


@finding
def bright_beyond_modes(low: float, high: float, unit: str | None) -> str:
    return (
        "The detectors respond too strongly beyond the modes, where only the timing scans bound them. Calibrate on "
        f"modes from {low:.4g} to {high:.4g} {unit}."
    )


@finding
def gaps_between_modes() -> str:
    return "The modes are too far apart for their pulses, so light between them is not bounded. Space them closer."


@finding
def lit_border() -> str:
    return "The detectors still respond at the border of the scanned area. Scan further out, or give a --window."


@finding
def gain_above_peak(gain: float, peak: float) -> str:
    return (
        f"A gain of {gain:g} is more than these detectors can give, which is about {peak:.3g}. It is the chance that "
        "one photon sent by Alice is detected, with all losses."
    )


@finding
def tails_unresolved(gain: float) -> str:
    return (
        f"The calibration's uncertainty in the dim modes, or in the timing rows beyond them, is too large beside a "
        f"gain of {gain:g}. Count for longer there, or with brighter light, and all detectors at once."
    )


@finding
def too_little_gain(gain: float, secrecy: float, leak: float, hopeless: bool) -> str:
    remedy = "Lower the error rates." if hopeless else "Eve can work in the tails: lower the loss, or re-time a gate."
    return (
        f"At a gain of {gain:g}, the whole gate leaves {secrecy:.3g} secret bits per detection, and error correction "
        f"costs {leak:.3g}. {remedy}"
    )


@finding
def needs_blocking(count: int, spans: Sequence[Sequence[float]] | None, unit: str | None) -> str:
    """``spans`` hold the first and the last of the ``count`` modes in use, on each axis."""
    if spans is None:
        return "if Bob blocks all light outside the calibrated modes"
    if count == 1:
        return f"if Bob blocks all light outside the mode at {', '.join(f'{low:.5g}' for low, _ in spans)} {unit}"
    listed = " and ".join(f"{low:.5g} to {high:.5g}" for low, high in spans)
    return f"if Bob blocks all light outside the {count} modes from {listed} {unit}"
