"""The raw records of a simulated passive link, with the calibration of its detectors."""

from dataclasses import dataclass
from pathlib import Path

from characterize.checks import require_between
from characterize.simulation import ClickModel, Light, LinkModel, simulate_link, simulate_tags
from detcal.options import SimulateOptions
from detcal.output import write_files

from ._simulate_tags import marked_arrays, protect_arrays, refuse_unused

_FILES = "alice.npz", "bob.npz", "calibration.npz", "dark.npz"
# Four silicon modules of one type, on cables of unequal length: efficiency, delay, jitter and dead time.
_DETECTORS = [
    ClickModel(
        efficiency=efficiency,
        delay=delay,
        jitter=jitter,
        dead_time=dead_time,
        dark_rate=200.0,
        afterpulse=0.005,
        lifetimes=(8e-9,),
    )
    for efficiency, delay, jitter, dead_time in [
        (0.52, 1.8e-9, 300e-12, 22e-9),
        (0.49, 4.6e-9, 340e-12, 25e-9),
        (0.47, 3.1e-9, 320e-12, 23e-9),
        (0.50, 0.9e-9, 360e-12, 26e-9),
    ]
]
_THREE_STATES = 0.4, 0.4, 0.2, 0.0
# The calibration has a tenth of a photon a pulse at each detector. The dark run has a twentieth of its clicks.
_PULSED, _PER_DARK_CLICK = Light(rate=1e5, period=1e-6), 20
# A larger block is worth tighter limits, so the calibration has a click for so many pulses, within this range.
_PULSES_PER_CLICK, _FEWEST_CLICKS, _MOST_CLICKS = 25, 400_000, 4_000_000
# A first guess, of a few times the jitter. `detcal link` advises a better one.
_WINDOW = "2ns"


@dataclass(frozen=True)
class WrittenRecords:
    """The ``commands``, as lists of words, go from the ``files`` to a key length."""

    files: list[Path]
    pulses: int
    clicks: int
    commands: list[list[str]]


def write_simulated_records(out: Path, options: SimulateOptions) -> WrittenRecords:
    """Alice's record, Bob's tags, a calibration with short pulses and a dark run, in the folder ``out``."""
    refuse_unused(options)
    require_between("--records", options.records or 0, 1, 1e9)
    for name in _FILES:
        protect_arrays(out / name)
    link = LinkModel(state_probabilities=_THREE_STATES) if options.three_states else LinkModel()
    records = simulate_link(_DETECTORS, link, int(options.records or 0), options.seed)
    clicks = min(max(len(records.state) // _PULSES_PER_CLICK, _FEWEST_CLICKS), _MOST_CLICKS)
    pulsed = simulate_tags(_DETECTORS, _PULSED, clicks, seed=options.seed + 1)
    dark = simulate_tags(_DETECTORS, Light(rate=0), clicks // _PER_DARK_CLICK, seed=options.seed + 2)
    arrays = [{"state": records.state, "level": records.level}, *(t._asdict() for t in (records.tags, pulsed, dark))]
    files = write_files(out, {name: marked_arrays(each) for name, each in zip(_FILES, arrays, strict=True)})
    return WrittenRecords(files, len(records.state), len(records.tags.time), _commands(out, link))


def _commands(out: Path, link: LinkModel) -> list[list[str]]:
    alice, bob, calibration, dark, sheet, block = (str(out / name) for name in (*_FILES, "sheet", "block.csv"))
    source = []
    for flag, values in (("--level", link.intensities), ("--probability", link.level_probabilities)):
        source += [word for level, value in enumerate(values) for word in (flag, f"{level}={value:g}")]
    if all(link.state_probabilities):
        source += ["--z-probability", f"{sum(link.state_probabilities[:2]):g}"]
    else:
        source += ["--state-probabilities", ",".join(f"{each:g}" for each in link.state_probabilities)]
    bench = ["--clock", f"{link.clock / 1e6:g}MHz", "--time-window", _WINDOW, "--detectors", "1,2,3,4"]
    return [
        ["datasheet", calibration, "--dark", dark, "--tick", "1ps", "--pulse-length", "1ps", "--out", sheet],
        ["tally", bob, "--alice", alice, "--tick", "1ps", "--datasheet", sheet, *bench, *source, "--out", block],
        ["keylength", "--block", block, "--datasheet", sheet],
    ]
