"""What the proof of a key length assumes of the detectors' memory and of the source's intensities."""

from ._finding import finding, fixed

joint_hold_off = fixed(
    "Joint hold-off: every click switches all detectors off for the whole hold-off, from the end of its round. "
    "That stops the avalanches, and does not only mask the outputs."
)
software_hold_off = fixed(
    "Software hold-off: a click is kept only if no detector clicked within the hold-off before it. Nothing about a "
    "kept click is announced until the detectors have been quiet for that long, and blocks end only then. "
    "With `detcal tally`, it must also wait for the next click, or for the end of the list."
)
memory_of_rounds = fixed(
    "The detectors' memory depends only on which of them fired in which round, not on the time within the round "
    "or on the number of photons."
)
no_veto = fixed(
    "A round is never discarded for a click made while its basis setting was applied, as with a software time window."
)
secret_swaps = fixed(
    "Bob draws his basis and the swap of his detectors afresh in each round, the swap with even odds, and keeps "
    "the swap secret. A bright pulse that reads his modulator (a Trojan-horse attack) would break that."
)
every_click_counts = fixed(
    "Every click while a setting is applied counts in that round, so there is no time window. Key and tests are "
    "single clicks, and every double click is counted, sifted or not."
)
modulator = fixed(
    "The detectors are threshold detectors and are not blinded. The modulator gives the round's phase to all light "
    "that can cause a click in that round, with equal loss in all four settings. A filter and a polarizer block "
    "the light that would get another phase."
)
half_efficiency = fixed("With Bob's own losses, the two detectors' mean efficiency is at most 1/2, for any light.")


@finding
def recovery(late_afterpulse: float) -> str:
    return (
        "The detectors recover within the hold-off, whatever light arrives. After it, a click causes at most one "
        f"direct afterpulse, with a chance of at most {late_afterpulse:.3g}, for any light and however late. No "
        "afterpulse is left over from before the block."
    )


@finding
def backflash(chance: float) -> str:
    if not chance:
        return "No light returns to Eve from a detector that fires (backflash)."
    return f"A click sends light back to Eve (backflash) with a chance of at most {chance:.3g}."


@finding
def intensities_within(tolerance: float, max_vacuum: float = 0.0) -> str:
    if not tolerance and not max_vacuum:
        return "Every pulse has exactly the intensity that is stated."
    vacuum = f"has an intensity of at most {max_vacuum:g}" if max_vacuum else "is an exact vacuum"
    return (
        f"Each pulse's intensity is within {100 * tolerance:.3g}% of its setting, and a setting of 0 {vacuum}. Where "
        "it lies must not depend on Alice's other or earlier choices, so a pattern effect is not covered."
    )
