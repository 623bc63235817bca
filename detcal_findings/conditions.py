"""Every condition of a result. The terminal, the JSON, the reports and the manual all take them from here."""

from ._condition import Condition

# fmt: off

# The light at Bob

SHUTTER = Condition(
    "shutter", "any time window is a physical shutter, not software",
    "Software discards clicks, but the light still arrives. Light just before the window can make a detector dead in "
    "one basis only, so Eve chooses which rounds count.",
    "Block that light with a shutter, and count every click, with no column 'window'. Four free-running detectors may "
    "instead use `detcal tally --time-window W` on their time tags.",
)
BLOCKING = Condition(
    "blocking", "Bob blocks all light outside [the calibrated modes]",
    "Light that was not calibrated can have any mismatch.",
    "Use a shutter, filter or aperture, and state it with --shutter.",
)
BLOCKING_BETWEEN = Condition(
    "blocking_between", "he also blocks the light between those modes (one shutter does not)",
    "The modes lie too far apart to describe the light between them.", "Scan in steps of a quarter of the pulse width.",
)
BLIND_GAPS = Condition(
    "blind_gaps", "[a gap in the timing scans] hides no response",
    "Nothing was measured there.", "Scan the missing delays.",
)
COHERENCES = Condition(
    "coherences", "the unmeasured coherences are as assumed",
    "A superposition of modes can have a mismatch that no single mode shows.",
    "Measure fringes; `detcal plan` lays them out.",
)
ONE_PHOTON = Condition(
    "one_photon", "at most one photon reaches Bob",
    "An asymptotic rate of a pair does not cover bright faked states.", "Use a key length.",
)
LOSSES = Condition(
    "losses", "Bob's own losses keep the mean efficiency within [its limit]",
    "The proof lets Eve sort the photons by detector, which imitates only detectors that lose enough. With four phase "
    "settings their efficiencies must add up to at most 1, for any light.",
    "Measure the efficiency from Bob's input, and give --max-efficiency.",
)

# The receiver

EXACT_RATIOS = Condition(
    "exact_ratios", "the ratios are exact",
    "No uncertainty is allowed for.", "Give a calibration, or an --interval that holds every ratio.",
)
STATED_RECEIVER = Condition(
    "stated_receiver", "the receiver is exactly as stated",
    "No uncertainty is allowed for.", "Give a calibration, or limits that hold for all light.",
)
SCALAR_MISMATCH = Condition(
    "scalar_mismatch", "the detectors have no mismatch in time, which a sweep cannot show",
    "A sweep gives one efficiency for each detector, and Eve can use any other mode.",
    "Scan the detectors at the advised settings, and rate that calibration.",
)
STATED_ANALYSERS = Condition(
    "stated_analysers", "the analysers are as stated",
    "The tests then measure something else than the proof takes them to, and can hide an attack.",
    "Measure each detector's analyser, and give --analysers.",
)
ESTIMATED_ANALYSERS = Condition(
    "estimated_analysers", "the analysers and efficiencies are as the polarization scan estimates them",
    "The estimates are taken as exact, and the scan shows them only for its own light.",
    "Count for long, with the light of the link, and leave a margin with --efficiency-tolerance.",
)
ACTIVE_CHOICE = Condition(
    "active_choice", "Bob chooses the basis actively, with these two detectors alone",
    "Behind a beam splitter, Eve can bias the basis too.", "Rate all four detectors.",
)
EQUAL_DARKS = Condition(
    "equal_darks", "the four dark counts are equal",
    "Dark counts that favour X let Eve pass tests with the vacuum.", "Take dark runs, or give --dark-counts.",
)
DOUBLE_CLICKS = Condition(
    "double_clicks", "double clicks are kept and given a random bit",
    "Eve measures each pulse and resends a bright one, which clicks twice in the wrong basis. If Bob drops those, he "
    "sees no errors and she knows every bit.",
    "Count with `detcal tally`.",
)
MULTIPLE_CLICKS = Condition(
    "multiple_clicks", "every multiple click is counted",
    "They are all that shows several photons at Bob.", "Count with `detcal tally`.",
)

# The detectors' memory

NO_MEMORY = Condition(
    "no_memory", "Eve does not use dead time or afterpulses",
    "Which detector is dead reveals the last key bit, even if the gates after a click are dropped. Eve lights one "
    "detector, and sees whether it prolongs the pause. If the pause is fixed, she makes one dead just as it ends.",
    "Count a block with --joint-hold-off T or --hold-off T; `detcal datasheet` shows how long T must be.",
)
JOINT_HOLD_OFF = Condition(
    "joint_hold_off", "every click stops all detectors' avalanches for [the hold-off]",
    "If only their outputs are masked, Eve can make one detector dead meanwhile.",
    "Switch off the gates or the bias of all detectors.",
)
SOFTWARE_HOLD_OFF = Condition(
    "software_hold_off", "a click is kept only after [the hold-off] without any",
    "Otherwise a detector may still be dead in a kept round.", "Count with `detcal tally --hold-off`.",
)
LATE_ANNOUNCEMENT = Condition(
    "late_announcement", "nothing of a round is announced until that long after the last click",
    "Eve must not know the intensity or the basis when she probes the detectors.",
    "Sift after the block has ended, and end it only when the detectors have been quiet for the hold-off.",
)
RECOVERY = Condition(
    "recovery", "the detectors recover in that time, under any light",
    "A datasheet shows the recovery only under the light that it was measured with.",
    "Leave a margin, and limit the light that can enter.",
)
NO_HIDDEN_RECOVERY = Condition(
    "no_hidden_recovery", "afterpulses hide no slower recovery in the datasheet",
    "Afterpulses can make up for the clicks that a slow recovery loses.",
    "Compare with a datasheet in light half as bright, and give --recovery-time.",
)
LATE_AFTERPULSES = Condition(
    "late_afterpulses", "at most [the stated share] of clicks cause a later afterpulse",
    "The length gives Eve that share of the key clicks, and no more. The limit must hold for any light and beyond the "
    "measured span, with at most one direct afterpulse per click.",
    "Measure the limit with `detcal datasheet --dark`.",
)
SHORT_TRAPS = Condition(
    "short_traps", "the detectors' traps are short-lived beside [the mean wait for a click]",
    "Gaps between clicks take slower afterpulses for light.", "Measure the limit with `detcal datasheet --dark`.",
)

# A time window in software

FREE_RUNNING = Condition(
    "free_running", "each detector is free-running, steady, and sees only arrival times",
    "Only the window may make an efficiency depend on the delay, since Bob sees only the clicks that it rejects.",
    "Use no gate, and no bias or threshold that follows the clock.",
)
EVERY_AVALANCHE = Condition(
    "every_avalanche", "the tagger records every avalanche, and none sets off another detector",
    "The clicks outside the window, and those close together, are all that shows an attack on the timing. A click that "
    "another one causes could overtake it, and so replace a test.",
    "Use channels with no shared dead time, and no filter or window in the tagger. Check the datasheet for crosstalk.",
)
OWN_CLOCK = Condition(
    "own_clock", "the clock and the delays did not come from the key's own clicks",
    "Eve could shift H against V, and the windows would follow her.",
    "Count with `detcal tally`, and take the delays from a datasheet.",
)
WINDOW_COUNTS = Condition(
    "window_counts", "every other click is counted, and close ones with a span of [L]",
    "They pay for the mismatch at the window's edges, and for several photons at Bob.",
    "Count with `detcal tally --time-window`.",
)
WINDOW_FITS = Condition(
    "window_fits", "the span fits between two windows, and the hold-off is whole rounds",
    "Otherwise one photon can reach two windows, or Eve can probe a hold-off that ends inside one.",
    "Count with `detcal tally --time-window`, whose block records all that is needed to check this.",
)
RECOVERY_IN_TIME = Condition(
    "recovery_in_time", "the detectors recover in [the hold-off less two spans], under any light",
    "Each tag can be off by the span, and a datasheet shows the recovery only under its own light.",
    "Leave a margin, and limit the light that can enter.",
)
STATED_TIMING = Condition(
    "stated_timing", "the timing has [the stated mismatch and spill]",
    "At a window's edge, Eve could favour one detector by more than the length pays for.",
    "Measure both with `detcal datasheet --pulse-length`, and give --datasheet alone.",
)
EVEN_LIGHT = Condition(
    "even_light", "the datasheet's light reached all four analysers alike",
    "The detectors' clicks under that light are taken for their relative efficiencies.",
    "Send circular or unpolarized light into Bob's input, or give --efficiencies.",
)
SAME_RATIOS = Condition(
    "same_ratios", "the efficiencies keep their ratios within [the tolerance], for all light",
    "A datasheet shows them for one colour and one beam. Eve may send others.",
    "Filter the colour and the spatial mode, and leave a margin with --efficiency-tolerance.",
)

# Four phase settings

FOUR_PHASES = Condition(
    "four_phases", "Bob uses four phase settings",
    "Only they hide the mismatch.", "Add 180° to Bob's phase at random in each round.",
)
SECRET_SWAPS = Condition(
    "secret_swaps", "Bob's swaps are random, fresh and secret (no Trojan-horse attack)",
    "If Eve knows the swap, the detector that fired gives the bit away. A bright pulse that reads the modulator would "
    "tell her.",
    "Use a true random generator, and an isolator at Bob's input.",
)
EVERY_CLICK = Condition(
    "every_click", "every click counts in its round (no time window)",
    "A pulse before a window makes a detector dead according to the setting, so Eve chooses which rounds count.",
    "Count every click of each gate.",
)
MODULATOR = Condition(
    "modulator", "the modulator holds its phase over [all light that can click]",
    "Light that passes outside that span is not swapped.",
    "Hold the phase for the whole gate and its tails; a delay scan shows how long.",
)
FILTERS = Condition(
    "filters", "a filter and a polarizer precede it, and its settings have equal loss",
    "Other colours get another phase, and in lithium niobate crossed light gets about a third of it. That, or a loss "
    "that depends on the swap, shows Eve which detector means which bit.",
    "Add both, and balance the loss of the four settings.",
)
NO_BLINDING = Condition(
    "no_blinding", "the detectors are not blinded",
    "A blinded detector clicks by the light's power, and not photon by photon as a threshold detector does.",
    "Monitor the photocurrent, or the light at Bob's input.",
)
GATED = Condition(
    "gated", "the dead time of [a detector] does not show when in a round it began",
    "Eve is only given which detectors fired in which round. That fits gated detectors; free-running ones store more.",
    "Use gated detectors.",
)

# Alice, and the block

INDEPENDENT_PULSES = Condition(
    "independent_pulses", "no pulse's intensity depends on Alice's other or earlier choices",
    "A pattern effect tells Eve which pulses are decoys, whatever --intensity-tolerance is.",
    "Measure each intensity after every other, and remove any dependence.",
)
STATED_STATES = Condition(
    "stated_states", "Alice's states are [as stated]",
    "The tests bound Eve's knowledge through the angles between the states. Without --states they are taken as ideal.",
    "Measure the states at Alice's output, and give --states.",
)
ONLY_THE_QUBIT = Condition(
    "only_the_qubit", "her states differ in nothing but the qubit and the intensity",
    "A colour, a delay or a beam shape of its own shows Eve the state, and she causes no error by looking.",
    "Use one laser for all states, or match the lasers in spectrum, time and space.",
)
SINGLE_PHOTONS = Condition(
    "single_photons", "Alice sends single photons",
    "Eve can split a laser's pulses.", "Give the block's intensities, or state --source single_photon.",
)
EVEN_BASES = Condition(
    "even_bases", "Z and X are chosen equally often",
    "The tests are weighed by their probability.", "Give --z-probability.",
)
NO_TIME_TAGS = Condition(
    "no_time_tags", "no time tag is announced",
    "A click's time within its round can tell which detector fired.", "Announce only the numbers of the rounds.",
)
EARLIER_WEIGHTS = Condition(
    "earlier_weights", "the weights were fixed before the block was counted",
    "Weights that were tuned on these counts flatter them.",
    "Leave out --tuned-on and --weights, or tune on an earlier block.",
)
NO_PAUSE = Condition(
    "no_pause", "the tagger ran on through each gap in Bob's record",
    "A fade does no harm. But clicks that go unrecorded start no hold-off, and their afterpulses are not paid for.",
    "If the tagger paused, tally the parts apart.",
)
SECRET_SEED = Condition(
    "secret_seed", "Eve cannot guess the seed of the double clicks' bits",
    "She would know those bits.", "Tally without --seed.",
)
FEW_ERRORS = Condition(
    "few_errors", "the QBER is really so low",
    "Percentages, or the errors of a sample, pass for far too few errors.",
    "Give the errors of all detections, as counts.",
)
ASSUMED_LEAK = Condition(
    "assumed_leak", "error correction reveals at most [the assumed bits]",
    "That figure is only a usual code's, and each bit more comes off the key.",
    "Give what it revealed, as --leaked-bits.",
)
LITTLE_LEAK = Condition(
    "little_leak", "error correction really revealed only [the stated bits]",
    "These errors need more.", "Count every bit that was exchanged.",
)
