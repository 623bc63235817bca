"""Why a bound is withheld, what it assumes, and what to know before relying on it."""

from collections.abc import Sequence

from ._finding import finding, joined

# Obstacles


_REMEDIES = {
    "assume": "Or state an assumption with --assume-diagonal or --max-coherence",
    "timing_scan": "The memoryless model needs a timing scan that covers the modes",
    "window": "A --window can leave such modes out",
    "scatter": "the scatter between settings dominates: steady the source or record a monitor",
    "dark": "the dark rate is unknown: add a dark run, or state a limit with --max-dark",
    "coherence": "the allowed coherence is too large: measure the superpositions",
}


@finding
def diagonal_only(detector: str, missing: str) -> str:
    return (
        f"Only the diagonal of {detector} was measured, and unknown coherences could hide a mode that "
        f"it cannot see. With superpositions, measure {missing}. {_REMEDIES['assume']}."
    )


@finding
def incomplete(detector: str, missing: str, remedy: str) -> str:
    return f"The scan does not determine all of {detector}. Measure {missing}. {_REMEDIES[remedy]}."


def _withheld(detector: str, reason: str) -> str:
    return f"The certified rate is withheld for {detector}. {reason}"


@finding
def counts_misfit(detector: str, misfit: str) -> str:
    return _withheld(detector, f"{misfit} Check the phase, light level and dead time there, then correct or remeasure.")


@finding
def failed_verdict(detector: str, verdict: str, found: str) -> str:
    advice = "Check the light level, the dark run, the phases and the pulse width."
    return _withheld(detector, f"It fails the check '{verdict}': {found}. {advice}")


@finding
def assumption_contradicted(detector: str) -> str:
    return _withheld(
        detector,
        "Its partly measured coherences contradict what was assumed of them. Measure both quadratures, or allow more "
        "with --max-coherence.",
    )


@finding
def not_memoryless(detector: str, departure: float) -> str:
    return _withheld(
        detector,
        f"Its measured coherences depart from a memoryless detector by {departure:.2g}, so the others cannot be "
        "assumed not to. Measure them, or allow for them with --max-coherence.",
    )


@finding
def scale_unresolved(detector: str) -> str:
    return f"The scale_uncertainty of {detector} is too large to exclude zero efficiency. Reduce it."


@finding
def weakest_mode(detector: str, parts: Sequence[tuple[float, int, str]]) -> str:
    listed = ", ".join(f"{share:.0%} mode {mode} ({name})" for share, mode, name in parts)
    return f"The data cannot exclude that {detector} is blind to its weakest mode: {listed}."


@finding
def unresolved_by_more_counts(weakest: str, cause: str) -> str:
    return f"{weakest} Counting for longer will not help, as {_REMEDIES[cause]}. A narrower --window may."


@finding
def too_few_counts(weakest: str, needed: float, now: float, unit: str, coarse: bool) -> str:
    return (
        f"{weakest} About {needed:.2g} {unit} per setting (now {now:.2g}), and a dark run longer in proportion, "
        "would resolve it unless that mode is dimmer than it looks. A narrower --window may too."
    ) + " Finer timing steps would help too." * coarse


# Assumptions


@finding
def confidence(epsilon: float) -> str:
    return (
        f"The calibration's bound holds except with probability {epsilon:g}, given the count model and the stated "
        "probes."
    )


@finding
def wander_model(most: float, confidence: float) -> str:
    return (
        f"The light wanders independently from setting to setting, alike in all, and by {most:.0%} at most. "
        f"Where a fit shows no excess scatter, the wander is below its {confidence:.0%} upper limit."
    )


@finding
def wander_untested(detectors: Sequence[str]) -> str:
    return (
        f"The settings of {joined(detectors)} leave no redundancy, so any wander that neither repeated rows "
        "nor a timing scan show is taken as zero."
    )


@finding
def orthonormal_probes() -> str:
    return "No pulse width was given, so each probe is taken to light one mode and none of its neighbours."


@finding
def scale_from_peak(detectors: Sequence[str]) -> str:
    return f"The scale of {joined(detectors)} comes from the stated peak_efficiency, not from the scan."


@finding
def interpolated(detectors: Sequence[str], pulse_known: bool) -> str:
    smooth = "the pulse is the only blur" if pulse_known else "it has no feature narrower than the mode spacing"
    return (
        f"Values between the rows of the timing scan of {joined(detectors)} are interpolated. That assumes "
        f"that {smooth}, and that the unblurred efficiency nowhere exceeds 1.5 times the scan's peak."
    )


@finding
def exact_light(detectors: Sequence[str]) -> str:
    return f"The light level at {joined(detectors)} is taken as exact: no scale_uncertainty was given."


@finding
def taken_as_zero(quantity: str, detectors: Sequence[str]) -> str:
    return f"No {quantity} was recorded for {joined(detectors)}, so it is taken as zero."


@finding
def assumed_coherences(detectors: Sequence[str], departure: float) -> str:
    if not departure:
        return f"assume-diagonal: the unmeasured coherences of {joined(detectors)} are those of a memoryless detector."
    return (
        f"max-coherence: each unmeasured coherence of {joined(detectors)} is within {departure:g} sqrt(M_jj M_kk) of a "
        "memoryless detector's."
    )


@finding
def window(low: Sequence[float], high: Sequence[float], unit: str | None) -> str:
    spans = " and ".join(f"from {start:g} to {end:g}" for start, end in zip(low, high, strict=True))
    return f"window: Bob physically blocks all light outside the modes {spans} {unit}."


@finding
def max_dark(detectors: Sequence[str], limit: float) -> str:
    return f"max-dark: the dark rate of {joined(detectors)} is at most {limit:g}."


@finding
def stated_with_scan(text: str) -> str:
    return f"Stated with the scan: {text}"


# Warnings


@finding
def about(detector: str, found: str) -> str:
    return f"{detector}: {found}"


@finding
def no_pulse_width() -> str:
    return (
        "No pulse width was given. Probes that are wider than the mode spacing blur the scan and hide mismatch, "
        "and the rate can then be too high. State it as pulse_fwhm, or import with --pulse-fwhm."
    )


@finding
def narrow_phases(degrees: float) -> str:
    return f"The phases span only {degrees:.3g}°. If they are radians that were read as degrees, mend the unit."


@finding
def no_dark_run() -> str:
    return (
        "No dark run. Dark counts hide mismatch, so the bound allows any dark rate up to the dimmest row, "
        "or up to --max-dark."
    )


@finding
def unjustified_interpolation() -> str:
    return "Some modes have no row of their own, and without a pulse width nothing justifies interpolating."


@finding
def estimate_unconverged() -> str:
    return "The constrained fit did not converge, so the estimate is unreliable."


@finding
def peak_unused() -> str:
    return "peak_efficiency is not used, because the scan is absolute."


@finding
def dark_rates(first: float, second: float, gated: bool) -> str:
    return f"{first:.3g} against {second:.3g} per {'gate' if gated else 'second'}"


@finding
def unequal_darks(detectors: Sequence[str], rates: str) -> str:
    return (
        f"The dark counts of {joined(detectors)} differ: {rates}. The proof takes them as equal, so the rate holds "
        "only while they are a negligible share of the detections."
    )


@finding
def nothing_assumed() -> str:
    return "No coherence was assumed: measured ones always take precedence."


@finding
def coherence_beyond_limit(detector: str, departure: float) -> str:
    return (
        f"{detector}: a measured coherence departs from the memoryless model by {departure:.2g}, more than "
        "--max-coherence allows the unmeasured ones."
    )


@finding
def peaks_contradict_scan(factor: float) -> str:
    return (
        "The two stated peak efficiencies contradict the scan's own light levels by a factor of "
        f"{factor:.3g}. The rate holds only if the stated ones are right."
    )


@finding
def sparse_modes(out_of_band: float) -> str:
    return (
        f"The modes are too far apart for their pulses: {out_of_band:.0%} of a matching filter's light lies "
        "outside the band that they sample, and so outside the proof."
    )


@finding
def short_timing_scan() -> str:
    return (
        "The timing scans do not reach past the modes in use on both sides, so nothing shows that the detectors "
        "are blind there. Light outside the modes is outside the proof."
    )


@finding
def ratio_at(ratio: float, position: float, unit: str) -> str:
    return f"{ratio:.3g}, at {position:.5g} {unit}"


@finding
def sensitive_outside(detectors: Sequence[str], share: float, worst: str | None) -> str:
    ratio = f" The ratio there reaches {worst}." if worst else ""
    return (
        f"{joined(detectors)} still respond{'s' * (len(detectors) < 2)} outside the modes in use, with up to "
        f"{share:.1%} of peak efficiency.{ratio} The rate holds only if Bob blocks that light."
    )


@finding
def ratio_between_modes(worst: str) -> str:
    return (
        f"Between the modes the timing scans show a ratio beyond the certified interval: {worst}. The "
        "rate holds only if Bob blocks that light. Calibrate on modes that lie closer together."
    )
