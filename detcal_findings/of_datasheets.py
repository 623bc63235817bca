"""What a datasheet lacks, and what is to be known about the files behind it."""

from ._finding import finding, fixed

no_counting_time = fixed("The data do not say how long the counting took. Give --seconds.")
no_gaps = fixed("The data hold no gaps between clicks. This needs time tags, or a histogram of gaps.")
no_arrivals = fixed(
    "This needs pulsed light and its clock: give --sync, --period or --gate-rate, or a histogram of arrival times."
)
no_hold_off = fixed("No hold-off was given. Give one, as in --hold-off 1us.")
only_delays = fixed("The tags are delays after a sync, so they show neither gaps nor coincidences.")
steady_light = fixed(
    "The light is steady, pulsed at a steady power, or off. Flickering or bunched light adds to the afterpulses."
)
within_span = fixed(
    "An afterpulse probability counts up to its span after the click. The light hides what comes later, and even "
    "the upper limit misses traps that outlive the mean gap between clicks; --dark with pulsed light covers those. "
    "A slow recovery that the afterpulses hide makes them read low."
)
includes_the_bench = fixed(
    "The dead time may be the time tagger's own, and the jitter includes the tagger and the light pulse."
)
same_operating_point = fixed("The figures hold at the bias, temperature and count rate of this measurement.")
simulated = fixed("the data are simulated")
span_too_short = fixed("The span does not reach a whole bin past the dead time and the hold-off. Give a longer --span.")
no_dark_run = fixed("This needs a dark run of the same detectors. Give it with --dark.")
no_photon_rate = fixed("This needs the light level. Give the photons a second at the detector with --photon-rate.")
no_light_level = fixed(
    "The data do not show how often the light fires a live detector. This needs time tags, or their gaps."
)
no_pulses_given = fixed("That needs pulsed light, and its --period or --sync.")
no_open_time = fixed("The detector is hardly ever recovered between two clicks. Dim the light, or record for longer.")
dark_run_too_bright = fixed(
    "The dark run clicks more often than the lit one does between its pulses, so it had more light, heat or bias. "
    "It is not subtracted, and the afterpulses read high. Repeat it with only the laser blocked."
)
period_assumed = fixed(
    "The histogram is taken to span one whole period of the laser. If the period is longer, the upper limit on "
    "afterpulses may be too low. Give --period."
)
dark_without_time = fixed(
    "The dark run is not subtracted from the afterpulses. That needs both counting times (--seconds), and a "
    "histogram of the whole period."
)
shared_excess = fixed(
    "The same excess of clicks shows between the detectors, so the light flickers or is bunched. The afterpulse "
    "probability leaves that part out, and its upper limit does not. Steady light lowers the limit."
)
decay_of_the_light = fixed("The excess after a click is mostly the light's, and hides how the afterpulses decay.")
decay_too_slow = fixed(
    "Many afterpulses outlast the gaps between clicks, which hide how they decay. Dimmer light reaches further."
)
traps_add_up = fixed(
    "Between the pulses: each click adds its own afterpulses, whatever clicks come before or after. To test that, "
    "repeat the run with half the light, which must give the same figure."
)
equally_dark = fixed("The dark run had no more light, heat or bias than the time between the pulses.")
dead_within_period = fixed(
    "In a histogram of arrival times, the dead time is shorter than the laser's period, and ends where the clicks "
    "rise again. From there on, afterpulses only fall with time."
)


@finding
def no_gate(rate: str) -> str:
    return (
        f"The clicks show no gate near {rate}, so the gaps were counted in gates of exactly that rate. Check "
        "--gate-rate, and leave it out for free-running detectors."
    )


@finding
def no_timing(cause: str) -> str:
    return f"The jitter was not measured. {cause}"


@finding
def added_up(detector: str, files: int) -> str:
    return (
        f'{files} files hold {detector}, and were taken as more data of one detector. --detector "{{stem}}" keeps '
        "them apart."
    )


@finding
def not_added(what: str, cause: str, file: str) -> str:
    return f"Only {file} gives {what}: the other files cannot be added to it, because {cause}."


@finding
def folded(period: float, stated: float | None) -> str:
    true = f"{period * 1e12:.7g}"
    differs = stated is not None and f"{stated * 1e12:.7g}" != true
    return f"arrival times are folded at {true} ps" + (", the true period near the stated one" if differs else "")


@finding
def in_first_bin(end: float) -> str:
    return f"The shortest gap lies in the first bin, somewhere under {end:.3g} s."


@finding
def pulse_moves(synced: bool) -> str:
    if synced:
        return "The pulse moves against the sync, so the light's own delay or shape changes. Steady the source."
    return "The pulse moves against the tagger's clock. Record the laser's clock on a channel, and name it with --sync."


@finding
def impossible_efficiency(value: float) -> str:
    return f"The light would give {value:.3g} clicks for each photon. Check --photon-rate."


@finding
def not_in_dark_run(detector: str) -> str:
    return f"The dark run has no clicks of detector {detector}, so nothing of it is measured against the dark."


@finding
def not_between_pulses(cause: str) -> str:
    return f"Afterpulses are not measured between the pulses, so their limit rests on an assumed tail. {cause}"


@finding
def no_pulse(detector: str) -> str:
    return f"The arrival times of detector {detector} show no short pulse."


@finding
def no_unlit_gates(most: int) -> str:
    return f"Light one gate in every 2 to {most:,}, and give the laser's --period beside --gate-rate."


@finding
def light_between_pulses(value: float) -> str:
    return (
        f"Between the pulses, {value:.0%} of the clicks are beyond the dark rate. They count as afterpulses, but may "
        "be light: check the laser's extinction, and that --period is not a multiple of its own."
    )


@finding
def afterpulses_fall(share: float) -> str:
    return (
        "Between the pulses: from twice the dead time on, or after the recovery if that is seen to be slower, the "
        f"detector is fully live and afterpulses only fall with time. Their mean delay is under {share:.0%} of the "
        "run, and the light's power is steady."
    )
