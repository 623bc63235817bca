"""A link's description. None leaves a setting to the link's file, its preset, or `keyrate.Link`."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ._declaring import Heading, numbers, option, refusal
from ._states import four_probabilities


@dataclass(frozen=True, kw_only=True)
class WindowOptions:
    """What advice on a time window needs, beside a link."""

    datasheet: Path | None = option(
        None,
        "In place of a calibration: the datasheet of four free-running detectors. Advises their window and hold-off.",
        Heading.WINDOW,
        metavar="SHEET",
    )
    earlier: Path | None = option(
        None, "In place of the link's description: an earlier run's tallied block.", Heading.WINDOW, metavar="BLOCK"
    )
    efficiency: float | None = option(
        None, "Without --earlier: the detectors' mean efficiency, behind an even splitter.", Heading.WINDOW, metavar="E"
    )
    detectors: Sequence[str] | None = option(
        None,
        "The datasheet's detectors. [default: as tallied, or in its order]",
        Heading.WINDOW,
        metavar="Z0,Z1,X0,X1",
        parse=lambda text: [name.strip() for name in text.split(",")],
    )

    def __post_init__(self) -> None:
        from characterize.checks import require_between

        if self.datasheet is None and (given := [name for name, value in vars(self).items() if value is not None]):
            raise refusal(f"--{given[0]} is for advice on a time window. Give --datasheet too")
        if self.efficiency is not None:
            require_between("--efficiency", self.efficiency, 1e-9, 1)


@dataclass(frozen=True, kw_only=True)
class LinkOptions:
    """Each is a flag, and a key of a link's file."""

    preset: str | None = option(None, "A published link to start from. gys is that of Ma, Qi, Zhao and Lo (2005).")
    source: str | None = option(None, "Alice's source: weak_coherent (default) or single_photon.", Heading.SOURCE)
    decoy: str | None = option(
        None,
        "The decoy states: infinite (default), vacuum-weak, none, or intensities such as 0,0.05,0.1.",
        Heading.SOURCE,
    )
    decoys: Sequence[float] | None = None
    mu: float | None = option(
        None, "The signal's mean photon number. [default: the best at each distance]", Heading.SOURCE
    )
    nu: float | None = option(None, "The weak decoy's mean photon number, for --decoy vacuum-weak.", Heading.SOURCE)
    optimize: bool | None = option(
        None, "Take the best mu at each distance, whatever the file or preset says.", Heading.SOURCE
    )
    whole_gate: bool | None = option(
        None, "Rate the whole gate, at each distance's single-photon yield.", Heading.RECEIVER
    )
    distance: float | None = option(None, "The distance in km for the headline rate. [default: 0]")
    clock_rate: str | float | None = option(None, "Pulses per second.", metavar="'1 GHz'")
    z_probability: float | None = option(None, "How often each party picks Z. [default: 0.5]", Heading.SOURCE)
    three_states: bool | None = option(None, "Alice sends only Z0, Z1 and X0. For a passive receiver.", Heading.SOURCE)
    state_probabilities: Sequence[float] | None = option(
        None,
        "How often Alice picks Z0, Z1, X0 and X1, held fixed. For a passive receiver.",
        Heading.SOURCE,
        metavar="A,B,C,D",
        parse=four_probabilities,
    )
    fibre_loss: float | None = option(
        None, "The fibre's loss in dB/km. [default: 0.2]", Heading.CHANNEL, names=("--fibre-loss", "--fiber-loss")
    )
    extra_loss: float | None = option(
        None, "The loss in dB of everything else before the detectors. [default: 0]", Heading.CHANNEL
    )
    misalignment: float | None = option(
        None, "Chance that a photon takes the wrong path. [default: 0.01]", Heading.CHANNEL
    )
    misalignment_x: float | None = option(None, "The misalignment in the X basis. [default: as in Z]", Heading.CHANNEL)
    background: float | None = option(
        None,
        "Dark and background clicks per pulse, all detectors together. [default: as calibrated]",
        Heading.RECEIVER,
    )
    efficiencies: tuple[float, float] | None = option(
        None,
        "The two detectors' efficiencies for Alice's signal, in place of the matrices'. With --four-phase, B = 0 is "
        "one detector.",
        Heading.RECEIVER,
        metavar="A B",
    )
    signal_mode: int | None = option(
        None,
        "The mode in which Alice's signal arrives, counted from 0. [default: the most efficient]",
        Heading.RECEIVER,
    )
    measured: Any = option(
        None,
        "A table of measurements in place of the channel model, with the columns intensity, sent, detected, errors, "
        "or intensity, gain, qber.",
        Heading.CHANNEL,
        metavar="TABLE",
        parse=Path,
    )
    tagged_fraction: float | None = option(
        None, "An upper limit on the share of Bob's detections in which several photons reached him.", Heading.PHOTONS
    )
    detector_decoy: tuple[float, float, float] | None = option(
        None,
        "Bounds --tagged-fraction from a measurement: click probabilities without and with an attenuator, and its "
        "transmission.",
        Heading.PHOTONS,
        metavar="C1 CT T",
    )
    detector_decoy_x: tuple[float, float, float] | None = option(
        None, "As --detector-decoy, for the X basis.", Heading.PHOTONS, metavar="C1 CT T"
    )
    attenuator_tolerance: float | None = option(
        None,
        "The relative tolerance of the transmission in --detector-decoy. [default: the scan's, or none]",
        Heading.PHOTONS,
    )
    ec_efficiency: float | None = option(
        None,
        "The bits that error correction reveals, as a multiple of the Shannon limit. [default: 1, or 1.16 with "
        "--pulses]",
        Heading.PROOF,
    )
    pulses: float | None = option(
        None, "Pulses sent in one block. Gives key lengths, at the best intensities and probabilities.", metavar="N"
    )
    epsilon_secret: float | None = option(
        None, "With --pulses: probability that a key is not secret. [default: 1e-10]", Heading.PROOF
    )
    epsilon_correct: float | None = option(
        None, "With --pulses: probability that the keys differ. [default: 1e-15]", Heading.PROOF
    )

    def settings(self) -> dict[str, Any]:
        """Those that were given, under the names that a link's file uses."""
        from keyrate.links import DECOYS

        given = {each.name: value for each in fields(self) if (value := getattr(self, each.name)) is not None}
        weak = [given.pop("nu")] if "nu" in given else []
        if self.decoy is not None and self.decoy not in DECOYS:
            listed = numbers(self.decoy, f"--decoy, unless it is one of {', '.join(DECOYS)},", "0,0.05,0.1")
            given |= {"decoy": "lp", "decoys": listed + weak}
        elif weak:
            given |= {"decoy": self.decoy or "vacuum-weak", "decoys": [0.0, *weak]}
        return given
