"""What goes with the advice of a detector's setting."""

from collections.abc import Sequence

from ._finding import finding, fixed, joined

like_detectors = fixed("Each detector is rated as one of a like pair. --pair or --detectors names a receiver.")
memory_left_out = fixed(
    "The key leaves out dead time and afterpulses, which grow with the bias. To count them, give --datasheet and a "
    "link with pulses and a clock_rate."
)
memory_held = fixed(
    "The key has the datasheet's dead time and afterpulses at every setting, though they grow with the bias."
)


@finding
def even_splitter(names: Sequence[str]) -> str:
    return f"{joined(names)} are taken as Z0, Z1, X0 and X1, behind an even splitter."


@finding
def replaced_by_sweep(keys: Sequence[str]) -> str:
    return f"The sweep's figures replace the link's {joined(keys)}, so stray light is not counted."


@finding
def next_to_failure(names: Sequence[str]) -> str:
    return (
        f"The setting advised for {joined(names)} is next to one that was left out, so a drift may latch the detector "
        "or break it down. No safer one was found within 1% of the key."
    )


@finding
def no_setting_gives_key(code: str, reason: str) -> str:
    if code == "memory":
        return f'{reason} Here such flags are keys in the link\'s file, as in joint_hold_off = "10 us".'
    return f"At the quietest settings: {reason}"
