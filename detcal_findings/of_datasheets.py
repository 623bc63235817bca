"""What a datasheet lacks, and what is to be known about the files behind it."""

from ._finding import finding


@finding
def no_counting_time() -> str:
    return "The data do not say how long the counting took. Give --seconds."


@finding
def no_gaps() -> str:
    return "The data hold no gaps between clicks. This needs time tags, or a histogram of gaps."


@finding
def no_arrivals() -> str:
    return (
        "This needs pulsed light and its clock: give --sync, --period or --gate-rate, or a histogram of arrival times."
    )


@finding
def no_hold_off() -> str:
    return "No hold-off was given. Give one, as in --hold-off 1us."


@finding
def no_gate(rate: str) -> str:
    return (
        f"The clicks show no gate near {rate}, so the gaps were counted in gates of exactly that rate. Check "
        "--gate-rate, and leave it out for free-running detectors."
    )


@finding
def only_delays() -> str:
    return "The tags are delays after a sync, so they show neither gaps nor coincidences."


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
def steady_light() -> str:
    return "The light is steady, pulsed at a steady power, or off. Flickering or bunched light adds to the afterpulses."


@finding
def within_span() -> str:
    return (
        "An afterpulse probability counts up to its span after the click. The light hides what comes later, and even "
        "the upper limit misses traps that outlive the mean gap between clicks; --dark with pulsed light covers those. "
        "A slow recovery that the afterpulses hide makes them read low."
    )


@finding
def includes_the_bench() -> str:
    return "The dead time may be the time tagger's own, and the jitter includes the tagger and the light pulse."


@finding
def same_operating_point() -> str:
    return "The figures hold at the bias, temperature and count rate of this measurement."


@finding
def simulated() -> str:
    return "the data are simulated"


@finding
def span_too_short() -> str:
    return "The span does not reach a whole bin past the dead time and the hold-off. Give a longer --span."


@finding
def folded(period: float, stated: float | None) -> str:
    true = f"{period * 1e12:.7g}"
    differs = stated is not None and f"{stated * 1e12:.7g}" != true
    return f"arrival times are folded at {true} ps" + ", the true period near the stated one" * differs


@finding
def in_first_bin(end: float) -> str:
    return f"The shortest gap lies in the first bin, somewhere under {end:.3g} s."


@finding
def pulse_moves(synced: bool) -> str:
    if synced:
        return "The pulse moves against the sync, so the light's own delay or shape changes. Steady the source."
    return "The pulse moves against the tagger's clock. Record the laser's clock on a channel, and name it with --sync."


@finding
def no_dark_run() -> str:
    return "This needs a dark run of the same detectors. Give it with --dark."


@finding
def no_photon_rate() -> str:
    return "This needs the light level. Give the photons a second at the detector with --photon-rate."


@finding
def no_light_level() -> str:
    return "The data do not show how often the light fires a live detector. This needs time tags, or their gaps."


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
def no_pulses_given() -> str:
    return "That needs pulsed light, and its --period or --sync."


@finding
def no_pulse(detector: str) -> str:
    return f"The arrival times of detector {detector} show no short pulse."


@finding
def no_unlit_gates(most: int) -> str:
    return f"Light one gate in every 2 to {most:,}, and give the laser's --period beside --gate-rate."


@finding
def no_open_time() -> str:
    return "The detector is hardly ever recovered between two clicks. Dim the light, or record for longer."


@finding
def dark_run_too_bright() -> str:
    return (
        "The dark run clicks more often than the lit one does between its pulses, so it had more light, heat or bias. "
        "It is not subtracted, and the afterpulses read high. Repeat it with only the laser blocked."
    )


@finding
def light_between_pulses(value: float) -> str:
    return (
        f"Between the pulses, {value:.0%} of the clicks are beyond the dark rate. They count as afterpulses, but may "
        "be light: check the laser's extinction, and that --period is not a multiple of its own."
    )


@finding
def period_assumed() -> str:
    return (
        "The histogram is taken to span one whole period of the laser. If the period is longer, the upper limit on "
        "afterpulses may be too low. Give --period."
    )


@finding
def dark_without_time() -> str:
    return (
        "The dark run is not subtracted from the afterpulses. That needs both counting times (--seconds), and a "
        "histogram of the whole period."
    )


@finding
def shared_excess() -> str:
    return (
        "The same excess of clicks shows between the detectors, so the light flickers or is bunched. The afterpulse "
        "probability leaves that part out, and its upper limit does not. Steady light lowers the limit."
    )


@finding
def decay_of_the_light() -> str:
    return "The excess after a click is mostly the light's, and hides how the afterpulses decay."


@finding
def decay_too_slow() -> str:
    return "Many afterpulses outlast the gaps between clicks, which hide how they decay. Dimmer light reaches further."


@finding
def traps_add_up() -> str:
    return (
        "Between the pulses: each click adds its own afterpulses, whatever clicks come before or after. To test that, "
        "repeat the run with half the light, which must give the same figure."
    )


@finding
def afterpulses_fall(share: float) -> str:
    return (
        "Between the pulses: from twice the dead time on, or after the recovery if that is seen to be slower, the "
        f"detector is fully live and afterpulses only fall with time. Their mean delay is under {share:.0%} of the "
        "run, and the light's power is steady."
    )


@finding
def equally_dark() -> str:
    return "The dark run had no more light, heat or bias than the time between the pulses."


@finding
def dead_within_period() -> str:
    return (
        "In a histogram of arrival times, the dead time is shorter than the laser's period, and ends where the clicks "
        "rise again. From there on, afterpulses only fall with time."
    )
