"""What is said of a key length with a time window in software."""

from collections.abc import Mapping, Sequence

from ._finding import finding, fixed, joined
from .of_hold_offs import shown

# Refusals

no_datasheet = fixed("Give the detectors' --datasheet, made with --dark and --pulse-length.")
needs_hold_off = fixed(
    "a time window needs a hold-off in software. Give the --hold-off T that the block was counted with"
)
no_joint_hold_off = fixed(
    "a time window is covered only with a hold-off in software, since Bob must see every click that it drops. Leave "
    "the detectors running, and count a block with `detcal tally --time-window W --hold-off T`"
)
no_window_with_swaps = fixed(
    "--four-phase takes no time window: every click must count in its round. Count the block without one"
)
window_needs_four = fixed(
    "a time window in software is covered only for four free-running detectors behind a beam splitter. Give their "
    "--datasheet SHEET or their --efficiencies, in place of a calibration, --matrices or --interval. A polarization "
    "calibration may be given as --analysers. Where Bob picks the basis, he needs a shutter"
)
block_without_window = fixed(
    "--datasheet and the flags of a time window are for a block with other_clicks and close_clicks. Count one with "
    "`detcal tally --time-window W`. Without a window, a datasheet goes to `detcal calibrate --datasheet`"
)
window_route = fixed(
    "Four free-running detectors need no shutter: count the block with `detcal tally --time-window W`, and give "
    "`keylength` their --datasheet in place of the calibration."
)


@finding
def gated_in_window(names: Sequence[str]) -> str:
    return (
        f"{joined(names)} {'is' if len(names) == 1 else 'are'} gated, and a time window is covered only for "
        "free-running detectors. A gate has a mismatch of its own, which no click shows. Use a shutter and a delay scan"
    )


@finding
def spill_unknown(reason: str) -> str:
    return (
        f"a time window needs the spill, the chance of a tag outside the span, and that is not known. {reason} "
        "Or state --timing-spill S"
    )


@finding
def too_much_spill(spill: float, most: float) -> str:
    return (
        f"by the datasheet, up to {spill:.3g} of the tags fall outside the block's span, and the proof allows "
        f"{most:g}. Tally again with this --datasheet, and without --delays and --timing-span. If the block was "
        "tallied so, make the datasheet from more clicks"
    )


@finding
def too_much_crosstalk(crosstalk: float, most: float) -> str:
    return (
        f"by the datasheet, up to {crosstalk:.3g} of a detector's clicks set off another. With the spill, the proof "
        f"allows {most:g}. Shield the detectors from each other's light, and measure again"
    )


span_unknown = fixed(
    "the hold-off must outlast the datasheet's recovery by twice the span, and neither the block nor the datasheet has "
    "one. Give the --timing-span L that the block was counted with"
)


@finding
def span_beyond_gap(span: float, gap: float) -> str:
    return (
        f"the span of {shown(span)} is longer than the {shown(max(gap, 0))} between two windows, so one photon could "
        "reach both. Tally again with a narrower --time-window, or use a slower clock"
    )


@finding
def efficiencies_unknown(reason: str) -> str:
    return f"the datasheet does not show the detectors' relative efficiencies. {reason} Or give --efficiencies"


@finding
def darks_unknown(reason: str) -> str:
    return f"Dark counts can favour a basis, and they are not known. {reason} Or state them with --dark-counts."


@finding
def hold_off_margin(margin: float) -> str:
    return f"That includes twice the span, {shown(margin)}, which a time window needs."


@finding
def tuning_gives_key(bits: int) -> str:
    return f"Or give this block as --tuned-on for the next one: counts like these then give up to {bits:,} bits."


afterpulses_unstated = fixed(
    "Afterpulses that come after the hold-off cost key, and they are not known. Give the detectors' --datasheet, or "
    "--late-afterpulse P, an upper limit for any one detector."
)

# Conditions, assumptions and warnings


def limits_text(stated: Mapping[str, float]) -> str:
    return joined([f"a {name} of at most {value:g}" for name, value in stated.items()])


@finding
def efficiencies_from_light(shares: Sequence[float], tolerance: float) -> str:
    return (
        f"By their clicks in the datasheet, the efficiencies are as {' : '.join(f'{each:.4f}' for each in shares)}, "
        f"each within {100 * tolerance:.2g}%. That covers the counting noise, and any --efficiency-tolerance."
    )


@finding
def timing_on_trust(name: str, stated: float, upper: float) -> str:
    return f"--timing-{name} {stated:g} is taken on trust. The datasheet shows at most {upper:.3g}."


@finding
def timing_refuted(name: str, stated: float, least: float) -> str:
    return f"--timing-{name} {stated:g} is not used, since the datasheet shows at least {least:.3g}."


@finding
def mismatch_unmeasured(reason: str, mismatch: float, bits: int) -> str:
    return f"The timing mismatch is taken as 1; measured as {mismatch:g}, it would leave {bits:,} bits. {reason}"


@finding
def window_cost(mismatch: float, spill: float, bits: int, ideal: int) -> str:
    return (
        f"The time window has a mismatch of up to {mismatch:.3g}, and a spill of up to {spill:.3g}. Without either, "
        f"these counts would give {ideal:,} bits, in place of {bits:,}."
    )
