"""Why a bound is withheld, what it assumes, and what to know before relying on it."""

import math
from collections.abc import Mapping, Sequence

from ._finding import finding, fixed, joined

# Obstacles


_FINE_SCAN = "scan the timing in quarter steps, to a step past the modes"
_REMEDIES = {
    "assume": "Or state an assumption with --assume-diagonal or --max-coherence",
    "timing_scan": "Assuming instantaneous detectors needs a timing scan that covers the modes",
    "window": "A shutter (--shutter) can leave such modes out",
    "counting": "count for longer",
    "wander_common": "record a power monitor, or steady the light",
    "wander_apart": "steady the light, or count all detectors at once, so that they see the same intensity fluctuation",
    "wander_limit": "measure more distinct settings, or state a lower --max-fluctuation if a monitor shows it",
    "dark": "add a dark run, or state a limit with --max-dark",
    "background": "shield the detectors from background light, or take the dark run with it present",
    "coherence": "measure the superpositions, in place of allowing for any coherence",
    "interpolation": "scan the timing in finer steps",
    "scale": "calibrate the light level better",
    "time_zero": f"measure the time zero between the detectors better, and {_FINE_SCAN}",
    "jitter": f"lower the laser's jitter, and {_FINE_SCAN}",
    "pulse_width": f"measure the pulse width better, and {_FINE_SCAN}",
    "visibility": "raise the interferometer's visibility",
    "imbalance": "balance the interferometer's arms, and state that tolerance",
    "phase_noise": "stabilise the interferometer's phase, and state that tolerance",
    "drift": "count all detectors at once, or correct the light with a monitor, and state a smaller drift",
    "delay_noise": "set the delays more precisely",
    "dead_time": "measure the dead time better",
    "afterpulse": "measure the afterpulse probability better",
}


@finding
def diagonal_only(detector: str, missing: str | None) -> str:
    """Without ``missing`` there are too many to list."""
    remedy = f"With superpositions, measure {missing}. {_REMEDIES['assume']}"
    if not missing:
        remedy = (
            "Measure them with fringes inside a --shutter. For a first look, --assume-diagonal takes them as 0, and "
            "--max-coherence as small"
        )
    return (
        f"Only the diagonal of {detector} was measured: its efficiency for one pulse at a time. The coherences "
        f"between pulses are unknown, and could hide a superposition that it cannot see. {remedy}."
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
        f"Its measured coherences depart from an instantaneous detector's by {departure:.2g}, so the unmeasured ones "
        "may do so too. Measure them, or allow for them with --max-coherence.",
    )


@finding
def scale_unresolved(detector: str) -> str:
    return f"The scale_uncertainty of {detector} is too large to exclude zero efficiency. Reduce it."


@finding
def weakest_mode(detector: str, parts: Sequence[tuple[float, int, str]]) -> str:
    listed = ", ".join(f"{share:.0%} mode {mode} ({name})" for share, mode, name in parts)
    return f"The data cannot exclude that {detector} is insensitive to its weakest mode, made of {listed}."


@finding
def unresolved_by_more_counts(weakest: str, cause: str) -> str:
    return (
        f"{weakest} The cause is the calibration's uncertainty, and counting for longer will not remove it: "
        f"{_REMEDIES[cause]}. A narrower --shutter may help too."
    )


@finding
def ratio_unresolved() -> str:
    return (
        "Within the stated tolerances, the data cannot exclude that one detector is insensitive to a mode. Tighten "
        f"them, or narrow the --shutter. For a tolerance in time, {_FINE_SCAN}."
    )


@finding
def remedy(source: str) -> str:
    return _REMEDIES[source]


@finding
def lost_to_uncertainty(estimate: float, certified: float, source: str, gains: float) -> str:
    lost = "all the key" if not certified else f"{1 - certified / estimate:.0%} of the key"
    return (
        f"The calibration's uncertainty, not the detectors' mismatch, costs {lost}: the fitted matrices would give "
        f"{estimate:.3f} bits per detection. What helps most, for a rate of up to about {gains:.2f}: "
        f"{_REMEDIES[source]}."
    )


@finding
def too_few_counts(weakest: str, needed: float, now: float, unit: str, coarse: bool) -> str:
    finer = " Finer timing steps would help too." if coarse else ""
    return (
        f"{weakest} About {needed:.2g} {unit} per setting (now {now:.2g}), and a dark run longer in proportion, "
        "would resolve it unless that mode is dimmer than it looks; a good key rate takes more. A narrower --shutter "
        f"may resolve it too.{finer}"
    )


# Assumptions

equal_background = fixed(
    "Any background light was as strong in the dark run as in the scan. The bound allows for more only where a "
    "timing scan ends on a flat floor."
)
orthonormal_probes = fixed(
    "No pulse width was given, so each probe is taken to light one mode and none of its neighbours."
)


@finding
def confidence(epsilon: float) -> str:
    return (
        f"The calibration's bound holds except with probability {epsilon:g}, given the count model and the stated "
        "probes."
    )


@finding
def wander_model(most: float, stated: bool) -> str:
    return (
        "The intensity fluctuation is Gaussian, independent from row to row, of one size for all rows, detectors and "
        f"pairs of detectors of a scan, and at most {100 * most:.3g}% rms{', as stated' if stated else ''}."
    )


TOLERANCES = {
    "time_zero": "time zero between detectors",
    "jitter": "laser jitter",
    "pulse_width": "pulse width",
    "visibility": "interferometer visibility",
    "imbalance": "imbalance of the interferometer's arms",
    "phase_noise": "phase noise",
    "dead_time": "dead time",
    "afterpulse": "afterpulse probability",
    "attenuator": "attenuator",
    "drift": "drift of the light",
    "delay_noise": "errors of the delay line",
}


def tolerance_size(name: str, size: float, unit: str | None) -> str:
    if name in ("time_zero", "jitter"):
        return f"{size:.3g} {unit}"
    return f"{math.degrees(size):.3g}°" if name == "phase_noise" else f"{100 * size:.3g}%"


@finding
def tolerances(limits: Mapping[str, float], unit: str | None) -> str:
    listed = ", ".join(f"{TOLERANCES[name]} {tolerance_size(name, size, unit)}" for name, size in limits.items())
    return f"The bench stays within these tolerances: {listed}."


@finding
def slopes_from_scan(blurred: bool) -> str:
    between = "nowhere exceeds 1.5 times the scan's peak" if blurred else "is straight between the scan's rows"
    return (
        f"The effect of a timing tolerance is read off the timing scan. That assumes that the gate {between}, and that "
        "an echo changes in proportion to the gate."
    )


@finding
def slow_drift(shared: bool) -> str:
    return (
        "The drift is slow: each table lists its rows in the order of measurement, and the light changes evenly over "
        "each quarter of them. "
        + ("The detectors' rows alternate, so they share it." if shared else "It may differ between the detectors.")
    )


@finding
def delay_errors(size: float, unit: str | None) -> str:
    return (
        f"The rows on the gate's slopes scatter as if the delay line were off by up to {size:.2g} {unit} rms. The "
        "bound is widened for independent errors of that size."
    )


@finding
def tolerances_taken_as_zero(names: Sequence[str]) -> str:
    return (
        "These have no stated tolerance, so they are taken as flawless: "
        f"{', '.join(TOLERANCES[name] for name in names)}."
    )


@finding
def fixed_arms(arms: int) -> str:
    return (
        "The fringes show a fixed power in each arm of the interferometer, so their light is taken to vary with the "
        f"phase, and the stated one to be that of {'one arm' if arms == 1 else 'both arms added'}."
    )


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
def from_datasheet(detectors: Sequence[str], epsilon: float) -> str:
    return (
        f"The dead time and afterpulsing of {joined(detectors)} were the same in the scan as in the datasheet, and "
        "afterpulses beyond its span are within the tolerance. The last 10% of the efficiency recovers in no more "
        f"time than the first 90%. Each limit taken from the datasheet holds except with probability {epsilon:g}, for "
        "Gaussian noise."
    )


@finding
def assumed_coherences(detectors: Sequence[str], departure: float) -> str:
    if not departure:
        return (
            f"assume-diagonal: the unmeasured coherences of {joined(detectors)} are those of an instantaneous "
            "detector, whose efficiency depends only on a photon's arrival time (or on what else was scanned)."
        )
    return (
        f"max-coherence: each unmeasured coherence of {joined(detectors)} is within {departure:g} sqrt(M_jj M_kk) of "
        "an instantaneous detector's."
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

no_pulse_width = fixed(
    "No pulse width was given. Probes that are wider than the mode spacing blur the scan and hide mismatch, "
    "and the rate can then be too high. State it as pulse_fwhm, or import with --pulse-fwhm."
)
drift_not_stated = fixed(
    "The detectors' rows lie in separate files, sheets or runs of rows, so they seem to have been measured in "
    "turn. A drift of the light between their sweeps changes the ratio unseen, and the rate can then be too high. "
    "Import with its limit, such as --tolerance drift=5%, or with drift=0 if they were counted at once or a "
    "monitor corrects the light."
)
no_dark_run = fixed(
    "No dark run. Dark counts hide mismatch, so the bound allows any dark rate up to the dimmest row, "
    "or up to --max-dark."
)
unjustified_interpolation = fixed(
    "Some modes have no row of their own, and without a pulse width nothing justifies interpolating."
)
estimate_unconverged = fixed("The constrained fit did not converge, so the estimate is unreliable.")
peak_unused = fixed("peak_efficiency is not used, because the scan is absolute.")
nothing_assumed = fixed("No coherence had to be assumed: measured ones always take precedence.")
short_timing_scan = fixed(
    "The timing scans do not reach past the modes in use on both sides, so nothing shows that the detectors "
    "are insensitive there. Light outside the modes is outside the proof."
)


@finding
def about(detector: str, found: str) -> str:
    return f"{detector}: {found}"


@finding
def narrow_phases(degrees: float) -> str:
    return f"The phases span only {degrees:.3g}°. If they are radians that were read as degrees, correct the unit."


@finding
def background_floor(detector: str, efficiency: float) -> str:
    return (
        f"The timing scan of {detector} ends on a flat floor above the dark counts, at an efficiency of "
        f"{efficiency:.2g}. That may be background light, which hides mismatch, so the bound allows for it. To lose "
        f"less, {_REMEDIES['background']}."
    )


@finding
def dark_rates(first: float, second: float, gated: bool) -> str:
    return f"{first:.3g} against {second:.3g} per {'gate' if gated else 'second'}"


@finding
def unequal_darks(detectors: Sequence[str], rates: str) -> str:
    return (
        f"The dark counts of {joined(detectors)} differ: {rates}. The proof takes them as equal, so a key is safe "
        "only while they are a negligible share of the detections."
    )


@finding
def coherence_beyond_limit(detector: str, departure: float) -> str:
    return (
        f"{detector}: a measured coherence departs from an instantaneous detector's by {departure:.2g}, more than "
        "--max-coherence allows the unmeasured ones."
    )


@finding
def peaks_contradict_scan(factor: float) -> str:
    return (
        "The two stated peak efficiencies contradict the scan's own light levels by a factor of "
        f"{factor:.3g}. Any key rests on the stated ones being right."
    )


@finding
def sparse_modes(out_of_band: float) -> str:
    return (
        f"The modes are too far apart for their pulses: {out_of_band:.0%} of a matching filter's light lies "
        "outside the band that they sample, and so outside the proof."
    )


@finding
def ratio_at(ratio: float, position: float, unit: str) -> str:
    return f"{ratio:.3g}, at {position:.5g} {unit}"


@finding
def sensitive_outside(detectors: Sequence[str], share: float, worst: str | None) -> str:
    ratio = f" The ratio there reaches {worst}." if worst else ""
    return (
        f"{joined(detectors)} still respond{'s' if len(detectors) < 2 else ''} outside the modes in use, with up to "
        f"{share:.1%} of peak efficiency.{ratio} For any key on these modes, Bob must block that light."
    )


@finding
def ratio_beyond_interval(worst: str, between_modes: bool) -> str:
    where, more = ("Between", " Calibrate on modes that lie closer together.") if between_modes else ("Outside", "")
    return (
        f"{where} the modes the timing scans show a ratio beyond the certified interval: {worst}. For any key on these "
        f"modes, Bob must block that light.{more}"
    )


@finding
def wander_beyond_limit(shown: float) -> str:
    return (
        f"The scan shows an intensity fluctuation of {100 * shown:.2g}%, beyond the stated limit, which is therefore "
        "not used."
    )


@finding
def window_far_wider(low: float, high: float, unit: str | None) -> str:
    return f"--shutter leaves no mode out. It is in {unit}, and the modes run from {low:g} to {high:g}."
