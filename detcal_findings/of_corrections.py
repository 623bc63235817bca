"""What a datasheet did to a scan's counts, and what it could not do."""

from collections.abc import Sequence

from ._finding import finding, fixed, joined

_FIGURES = {"dead_time": "dead time", "afterpulse": "afterpulse probability"}


histograms_not_corrected = fixed(
    "The datasheet is stored, but does not correct the counts: the bins of a histogram share their dead time. The "
    "count rate times the dead time must be small, or the mismatch is distorted."
)
efficiencies_not_corrected = fixed(
    "The datasheet is stored, but does not correct the efficiencies: they count as corrected already."
)


@finding
def figure_taken(figure: str, value: float, margin: float, unit: str) -> str:
    return f"{_FIGURES[figure]} {value:.4g}{unit}, to within {margin:.2g}{unit}"


@finding
def with_its_tail(upper: float) -> str:
    return f"at most {upper:.3g} with those that the tags could hide"


@finding
def recovery_assumed(allowed: float, hidden: float) -> str:
    return (
        f"assuming a recovery by {allowed:.3g} s after a click, though afterpulses could hide one until {hidden:.3g} s"
    )


@finding
def recovery_not_corrected(reason: str) -> str:
    return (
        f"The datasheet does not show the recovery ({reason}). The counts are corrected as if the efficiency were "
        "full right after the dead time. If it is not, widen --tolerance dead_time."
    )


@finding
def tail_beyond_tolerance(upper: float) -> str:
    return (
        f"the datasheet cannot exclude an afterpulse probability of {upper:.2g}, most of it hidden in a slow tail or "
        "in the recovery. That is too uncertain to correct the counts. Record more tags, in dimmer light, or pulsed "
        "light and a dark run for `datasheet --dark`. If you know "
        "that no more is hidden, as in a nanowire, say so on import with --tolerance afterpulse=0.005"
    )


@finding
def tail_on_trust(upper: float) -> str:
    return (
        f"The datasheet alone cannot exclude an afterpulse probability of {upper:.2g}. The rate holds only if your "
        "stated afterpulse tolerance covers what the tags hide."
    )


@finding
def figure_unknown(figure: str, reason: str, stated: bool) -> str:
    instead = "the stated one is used" if stated else "the counts are not corrected for it"
    return f"The datasheet does not show the {_FIGURES[figure]} ({reason.rstrip('.')}), so {instead}."


@finding
def figure_too_uncertain(figure: str, value: float, margin: float, unit: str, stated: bool) -> str:
    return f"The datasheet gives the {figure_taken(figure, value, margin, unit)}: too uncertain for the bound. " + (
        "The stated one is used."
        if stated
        else f"Record more tags under steady light, or import the lab's files with --attribute {figure}=VALUE."
    )


@finding
def figure_conflicts(figure: str, stated: float, value: float, margin: float, unit: str) -> str:
    return (
        f"The datasheet gives the {figure_taken(figure, value, margin, unit)}, but the scan states {stated:.4g}{unit}. "
        "The datasheet's is used. Check that it is of this detector, at the scan's settings."
    )


@finding
def afterpulses_may_be_absent(unsteady: bool) -> str:
    cause = (
        "Unsteady light may have been read as afterpulsing"
        if unsteady
        else "The datasheet is of a free-running detector, whose afterpulses may fall between the scan's gates"
    )
    return f"{cause}. The counts would then be over-corrected, so the tolerance also allows for no afterpulses at all."


@finding
def crosstalk_not_corrected(source: str, target: str, chance: float) -> str:
    return (
        f"The datasheet shows that {100 * chance:.2g}% of the clicks of {source} cause one in {target}. The counts are "
        f"not corrected for it. If both were lit at once, it hides mismatch where {target} is much the dimmer."
    )


@finding
def of_tags(warning: str) -> str:
    return f"From the datasheet: {' '.join(warning.splitlines())}"


@finding
def without_datasheet(detectors: Sequence[str]) -> str:
    return (
        f"The datasheet has no channel for {joined(detectors)}, and so corrects nothing there. If it has one under "
        "another name, give --datasheet-channels DETECTOR=CHANNEL."
    )


@finding
def other_gate_rate(detector: str, scan: float, datasheet: float) -> str:
    return (
        f"detector {detector}: the scan's gate rate is {scan:.6g} Hz, but the datasheet's is {datasheet:.6g} Hz. Dead "
        "gates and afterpulsing depend on it, so record the time tags at the scan's gate rate"
    )


@finding
def needs_gate_rate(detector: str) -> str:
    return (
        f"detector {detector}: the scan counts gates and the datasheet's dead time is in seconds, but neither states "
        "the rate of the gates or pulses. Give it, as in --gate-rate 10MHz"
    )
