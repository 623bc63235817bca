"""Where the figures for a hold-off come from, what its key rests on, and why it does not do."""

import math
from collections.abc import Sequence

from ._finding import finding, joined

_UNITS = (1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns")
_BASES = {
    "seen": "by its datasheet",
    "hidden": "as far as its datasheet can tell",
    "stated": "by its dead time and the stated recovery time",
    "dead_time": "by its dead time",
}
_DARK = "`detcal datasheet --dark`, with pulsed light and a dark run"


def _rounded_up(seconds: float, figures: int) -> tuple[str, str]:
    size, unit = next((each for each in _UNITS if seconds >= each[0] * (1 - 1e-12)), _UNITS[-1])
    step = 10.0 ** (math.floor(math.log10(seconds / size or 1)) - figures + 1)
    return f"{math.ceil(seconds / size / step - 1e-7) * step:.{figures + 1}g}", unit


def as_flag(seconds: float) -> str:
    """At least that long, and as the command line reads it."""
    return "".join(_rounded_up(seconds, 3))


def shown(seconds: float) -> str:
    return " ".join(_rounded_up(seconds, 4)).replace("us", "µs")


# Zero lengths


@finding
def hold_off_too_short(
    flag: str, hold_off: float, name: str, needed: float, basis: str, late_known: bool, caveats: Sequence[str]
) -> str:
    said = (
        f"The hold-off of {shown(hold_off)} ends before {name} has recovered, {_BASES[basis]}, so Eve can probe which "
        f"detector clicked last. Count a block with {flag} {as_flag(needed)}, or longer"
        f"{'' if late_known else ', and give --late-afterpulse P'}."
    )
    return " ".join([said, *caveats])


@finding
def advice_waits_for_afterpulses(name: str) -> str:
    return (
        f"Afterpulses hide the recovery of {name}, so that hold-off lasts until they have faded. If you know how soon "
        "after the dead time the efficiency is full, give --recovery-time T."
    )


@finding
def advice_lacks_recovery(names: Sequence[str]) -> str:
    return (
        f"The recovery of {joined(names)} is not measured, so that hold-off may be too short. Add the time from the "
        "end of the dead time to full efficiency, and state it with --recovery-time T."
    )


@finding
def late_afterpulses_unknown(names: Sequence[str], reasons: Sequence[str]) -> str:
    whose = (
        f"those of {joined(names)} are not known"
        if names
        else "a receiver given without a calibration does not show them"
    )
    return (
        f"Afterpulses that come after the hold-off cost key, and {whose}{''.join(f' ({each})' for each in reasons)}. "
        "Give --late-afterpulse P, an upper limit summed over the detectors, or calibrate with --datasheet."
    )


@finding
def too_many_late_afterpulses(late: float, backflash: float, most: float) -> str:
    return (
        f"Summed over the detectors, late afterpulses may have a probability of {late:.3g}"
        f"{f', and backflash {backflash:g}' if backflash else ''}. The proof allows {most:g} in all. Measure a tighter "
        f"limit ({_DARK}), lengthen the hold-off, or give --late-afterpulse if you know a lower limit."
    )


# Assumptions


@finding
def recovery_checked(hold_off: float, needed: float) -> str:
    return (
        f"The hold-off is {shown(hold_off)}. By the calibration, the detectors need "
        f"{shown(needed) if needed else 'none'} to recover."
    )


@finding
def recovery_ends_with_afterpulses(names: Sequence[str]) -> str:
    return (
        f"Afterpulses hide the recovery of {joined(names)}. It is assumed to end by the time that they have faded. "
        "Pulsed light does not test that before its next pulse."
    )


@finding
def recovery_as_seen(names: Sequence[str]) -> str:
    return (
        f"The recovery of {joined(names)} is read from the gaps between clicks. It is assumed that no afterpulses make "
        "up for the clicks that a slower one loses. A datasheet in light half as bright tests that."
    )


@finding
def recovery_as_stated(time: float) -> str:
    when = f"{shown(time)} after" if time else "right after"
    return f"Each detector is fully efficient {when} its dead time, as stated."


@finding
def late_from_datasheet(name: str, upper: float, after: float, span: float, epsilon: float) -> str:
    return (
        f"By the gaps in its datasheet, {name} has afterpulses later than {shown(after)} with a probability of at most "
        f"{upper:.3g}, except with probability {epsilon:.2g}. The span seen is {shown(span)}. It is assumed that "
        "later ones fall at least as fast as t^-1.2."
    )


@finding
def short_traps(names: Sequence[str], time: float) -> str:
    return (
        f"The traps of {joined(names)} must be short-lived beside {shown(time)}, the mean wait for a click in the "
        "datasheet: gaps take slower afterpulses for light. A limit from `datasheet --dark` does not need that."
    )


@finding
def late_between_pulses(name: str, upper: float, after: float, epsilon: float) -> str:
    return (
        f"By its clicks between the pulses, against a dark run, {name} has afterpulses later than {shown(after)} with "
        f"a probability of at most {upper:.3g}, except with probability {epsilon:.2g}. It is assumed that traps add up "
        "whatever clicks follow, that from twice the dead time on the detector is fully live, that late afterpulses "
        "only fall with time and fade within 1% of a run, that the light's power was steady, and that the dark run had "
        "no extra light or heat."
    )


@finding
def late_from_attribute(name: str, upper: float, tolerance: bool) -> str:
    margin = "with their tolerance" if tolerance else "with no tolerance"
    return f"All stated afterpulses of {name} count as late: {upper:.3g} {margin}, over any span."


@finding
def late_as_stated(late: float) -> str:
    return f"Summed over the detectors, late afterpulses have a probability of at most {late:g}, as stated."


# Warnings


@finding
def recovery_unchecked(names: Sequence[str], in_gates: bool) -> str:
    lack = "is in gates, with no gate_rate" if in_gates else "is not recorded"
    return f"The dead time of {joined(names)} {lack}, so the hold-off could not be checked against it."


@finding
def recovery_unmeasured(names: Sequence[str]) -> str:
    return (
        f"The recovery of {joined(names)} is not measured, so the hold-off was checked against the dead time alone. "
        "Calibrate with a --datasheet that shows it, or give --recovery-time T."
    )


@finding
def recovery_refuted(stated: float, names: Sequence[str]) -> str:
    return (
        f"The datasheet shows {joined(names)} to be weak for longer than the --recovery-time of {shown(stated)}, so "
        "the hold-off was checked against the datasheet."
    )


@finding
def late_without_tolerance(names: Sequence[str]) -> str:
    return (
        f"The stated afterpulse probability of {joined(names)} has no tolerance, and is taken on trust as an upper "
        "limit. Import with --tolerance afterpulse=P, or give --late-afterpulse P."
    )


@finding
def late_refuted(stated: float, seen: float, upper: float) -> str:
    return (
        f"--late-afterpulse {stated:g} is below the {seen:.3g} that the datasheet shows, so the calibration's upper "
        f"limit of {upper:.3g} is used."
    )


@finding
def late_on_trust(stated: float, upper: float) -> str:
    return (
        f"--late-afterpulse {stated:g} is taken on trust. The datasheet only shows that it is at most {upper:.3g}. The "
        f"tightest limit comes from {_DARK}."
    )


@finding
def forecast_without_dead_time(names: Sequence[str]) -> str:
    return f"The dead time of {joined(names)} is not known, so the forecast has none, and may expect too many clicks."
