"""What a link's rate assumes, where its numbers came from, and why it is zero."""

from collections.abc import Mapping, Sequence

from ._finding import finding, fixed, joined

measured_channel = fixed("Gains and QBERs are as measured, and taken as exact.")
vacuum_errors_half = fixed(
    "Alice's bits are uniformly random, so half of the detections from vacuum pulses are errors."
)
modelled_channel = fixed("Gains and QBERs come from a channel model without dead time or afterpulses: a forecast.")
darks_unused = fixed("The calibration has no dark probability per gate for both detectors, so it is not used.")
detector_decoy_of_z = fixed("The X basis is assumed to give the same detector-decoy data as Z.")
memory_not_forecast = fixed(
    "The forecast leaves out the detectors' dead time and afterpulses, so it is too high. It needs the clock rate "
    "for them: give --clock-rate, or clock_rate in the link's file."
)
no_memory_known = fixed(
    "No dead time or afterpulsing is recorded, so the forecast has none. The proof covers both, but they would "
    "lower the counts and raise the QBER."
)
states_not_covered = fixed(
    "three states and a block by state are covered only at a passive receiver, with four detectors behind a beam "
    "splitter. detcal has no proof for them where Bob picks the basis"
)
no_advice_by_state = fixed("No hold-off is advised for a block by state, whose search is slow. Try a few yourself.")


@finding
def states_sent(probabilities: Sequence[float]) -> str:
    sent = [f"{name} ({p:.1%})" for name, p in zip(("Z0", "Z1", "X0", "X1"), probabilities, strict=True) if p]
    return f"Send the states {joined(sent)}."


@finding
def source(kind: str, decoy: str | None) -> str:
    if kind == "single_photon":
        return "Alice sends single photons."
    return (
        "Alice's pulses are phase-randomised and of exactly the stated intensities."
        + (" Nearly all are signals, and Eve cannot tell those from decoys." if decoy != "none" else "")
        + (" Infinitely many decoy intensities are assumed: a real set gives less." if decoy == "infinite" else "")
    )


@finding
def photons_at_bob(tagged_fraction: float | None) -> str:
    if tagged_fraction is None:
        return "Single-photon input to Bob is assumed: no tagged fraction or detector-decoy data were given."
    return f"At most {tagged_fraction:.4g} of the signal's detections, in each basis, had several photons at Bob."


@finding
def counted_channel(epsilon: float) -> str:
    return (
        "Gains and QBERs are the worst within the counts' confidence intervals, which hold together except with "
        f"probability epsilon = {epsilon:g}, in addition to the calibration's own epsilon. The pulses are taken as "
        "independent and alike. This is the channel's asymptotic rate, not the key in these counts."
    )


@finding
def z_stands_in(gains: Sequence[float], error_rates: Sequence[float]) -> str:
    """Each argument lists the intensities at which X lacks it."""
    lacking = {"gains and QBERs": gains} if gains == error_rates else {"gains": gains, "QBERs": error_rates}
    parts = [f"{name} at intensity {', '.join(f'{mu:g}' for mu in at)}" for name, at in lacking.items() if at]
    return f"Z stands in for the X basis, which lacks {', and '.join(parts)}. If X is worse, the rate is too high."


@finding
def table_read(where: str, notes: Sequence[str]) -> str:
    return f"{where}: {'; '.join(notes)}."


@finding
def blank_vacuum_errors(place: str) -> str:
    return f"{place}: the vacuum's QBER is empty, and taken as 1/2."


@finding
def link_errors_too_high(qber: float, lacks: str | None, counted: bool = False) -> str:
    more = {None: "", "vacuum": " Or add a vacuum decoy, of intensity 0.", "decoys": " Or add decoys."}[lacks]
    more += " More counts would narrow the confidence intervals." if counted else ""
    return (
        f"The signal's QBER is {qber:.2%}, and the single-photon detections that can be proven "
        f"leave less secrecy than error correction costs. Shorten the link, or lower the QBER.{more}"
    )


@finding
def signal_mode(mode: int, name: str) -> str:
    return f"The efficiencies are those at mode {mode} ({name})."


@finding
def background(origin: str, per_pulse: float) -> str:
    return f"The background is the {origin}'s: {per_pulse:.3g} per pulse."


@finding
def detector_decoy(smallest_efficiency: float) -> str:
    return (
        "The tagged fraction is bounded from detector-decoy data, with every efficiency at least "
        f"{smallest_efficiency:.4g}."
    )


@finding
def defaults(settings: Mapping[str, float]) -> str:
    return f"Not given, and so at their defaults: {', '.join(f'{k} = {v:g}' for k, v in settings.items())}."


@finding
def errors_below_report(link: float, report: float) -> str:
    return f"This link's QBER, {link:.2%}, is below the {report:.2%} of the rest of the report."


@finding
def attenuator(tolerance: float) -> str:
    return f"The attenuator's transmission is within {100 * tolerance:.3g}% of the stated one."


@finding
def exact_attenuator(typical: float, tagged_fraction: float) -> str:
    return (
        f"The attenuator's transmission is taken as exact. An error of {100 * typical:.3g}% would let the tagged "
        f"fraction be {tagged_fraction:.3g}: state yours with --attenuator-tolerance."
    )


@finding
def afterpulses_expected(per_click: float, paid: float, unmeasured: Sequence[str], hold_off: bool) -> str:
    text = f"The forecast expects {per_click:.2g} afterpulses per click"
    text += f" after the hold-off. The proof pays for {paid:.2g}, summed over the detectors." if hold_off else "."
    if unmeasured:
        text += f" No decay was measured for {joined(unmeasured)}, so they are taken to come in the first live round."
    return text


@finding
def other_gate_rate(measured: float, clock: float) -> str:
    return (
        f"The datasheet was measured at {measured / 1e6:.4g} MHz, and the link's clock is {clock / 1e6:.4g} MHz. A "
        "gated detector's afterpulsing grows with its gate rate, so measure it at the link's."
    )


@finding
def rounds_lost(share: float) -> str:
    return f"The hold-off takes {100 * share:.3g}% of the rounds."


@finding
def too_many_followed(lost: float) -> str:
    return (
        f"At this click rate the software hold-off drops {100 * lost:.3g}% of the rounds, and about as many key clicks "
        "are followed by another. No block gives key. A shorter hold-off, weaker pulses, a slower clock or "
        "--joint-hold-off would lower that cost."
    )


@finding
def best_hold_off(flags: str, kind: str, bits: int, per_second: str) -> str:
    needs = " It needs hardware that switches all detectors off after a click." if kind == "joint" else ""
    return f"The most key comes with {flags}: {bits:,} bits, or {per_second} per second.{needs}"


@finding
def hold_off_is_best(time: str) -> str:
    return f"No hold-off that was tried gives more key than this one of {time}."


@finding
def no_hold_off_advice(has_clock: bool) -> str:
    if has_clock:
        return "The stated late afterpulses hold for one hold-off only. Leave them out to be advised the best hold-off."
    return "Give the clock rate to be advised the hold-off with the most key per second."


@finding
def best_window(flags: str) -> str:
    return f"Tally with {flags}, fixed before the block is counted."


@finding
def window_forecast(bits: int, pulses: float, epsilon: str) -> str:
    return f"A forecast: {bits:,} secret bits from {pulses:.3g} pulses, with tuned weights ({epsilon})."


@finding
def own_window_gives(bits: int) -> str:
    return f"The earlier run's own window and hold-off are forecast to give {bits:,} bits."


@finding
def link_inferred(pulses: float, detected: float, background: float) -> str:
    return (
        f"Its counts fit {pulses:.3g} pulses, a chance of {detected:.3g} that a photon is detected, and "
        f"{background:.3g} dark and background clicks a second."
    )


@finding
def earlier_run_misfits(deviations: float) -> str:
    return (
        f"No steady link fits the earlier run: a count is off by {deviations:.0f} standard deviations, so the advice "
        "may be poor. Check its intensities and probabilities, and that this datasheet is of its detectors."
    )


@finding
def protocol_held(intensities: Sequence[float], probabilities: Sequence[float], z_probability: float) -> str:
    sent = joined([f"{mu:.3g} ({p:.0%})" for mu, p in zip(intensities, probabilities, strict=False)] or ["one photon"])
    return f"Alice sends {sent}, and picks Z in {z_probability:.0%} of the rounds."


@finding
def no_advice_without_recovery(names: Sequence[str]) -> str:
    return (
        f"the datasheet does not show the recovery of {joined(names)}, so no hold-off can be advised. Measure it, or "
        "state it with --recovery-time"
    )


@finding
def no_room_for_window(span: float, period: float) -> str:
    return (
        f"the detectors' span of {span * 1e9:.3g} ns leaves no room for a window in a round of {period * 1e9:.3g} ns. "
        "Use a slower clock"
    )


pulses_as_calibrated = fixed("Alice's pulses are taken to be as short as those of the datasheet.")
hold_off_is_advised = fixed("has no part with --datasheet, which advises the hold-off. Leave it out")
window_needs_link = fixed(
    "to advise a time window, give --pulses N and --clock-rate for a forecast, or a tallied block as --earlier BLOCK"
)
window_needs_efficiency = fixed(
    "a forecast needs the detectors' mean efficiency: give --efficiency E, or four efficiencies in the link's file"
)
