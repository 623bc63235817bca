"""The options of a planned and of a simulated measurement. Quantities with a dimension are text, such as "4.4 GHz"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ._declaring import REQUIRED, Heading, numbers, option, underscored

if TYPE_CHECKING:
    from characterize import Modes

_BANDWIDTH = "Power FWHM of the filter at Bob's entrance, as a frequency or in nm."
_GATE_LENGTH = "The stretch of time that the modes must fill."


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _echoes(texts: list[str]) -> tuple[tuple[float, ...], ...]:
    return tuple(tuple(numbers(each, "--reflection", "SIZE,PS,RAD", 3)) for each in texts)


@dataclass(frozen=True, kw_only=True)
class _Measurement:
    bandwidth: str = option(REQUIRED, _BANDWIDTH, metavar="'4.4 GHz'")
    gate_length: str = option(REQUIRED, _GATE_LENGTH, metavar="'800 ps'")
    oversampling: float = option(2.0, "Modes per 1/bandwidth: the paper's 2B over the filter's FWHM.", Heading.LIGHT)
    mu: float = option(0.5, "Mean photon number of a probe (in a plan, the least).", Heading.LIGHT)
    dark: float = option(1e-5, "Dark-count probability per gate.", Heading.RECEIVER)
    wavelength: str = option("1550 nm", "The centre wavelength, which converts a bandwidth in nm.", Heading.LIGHT)

    def modes(self, dimension: int | None = None) -> "Modes":
        from characterize import Modes
        from characterize.checks import SPEED_OF_LIGHT, quantity, require_positive, split_quantity
        from characterize.model import require_dimension

        length = quantity(self.gate_length, "ps", "--gate-length")
        if split_quantity(self.bandwidth, "--bandwidth")[1] in ("nm", "pm"):
            width, wavelength = (
                quantity(self.bandwidth, "m", "--bandwidth"),
                quantity(self.wavelength, "m", "--wavelength"),
            )
            require_positive(wavelength=wavelength)
            hertz = SPEED_OF_LIGHT * width / wavelength**2
        else:
            hertz = quantity(self.bandwidth, "Hz", "--bandwidth")
        if dimension is not None:
            require_positive(dimension=dimension, bandwidth=hertz, oversampling=self.oversampling)
            require_dimension(dimension, "--dimension asks for")
            length = (dimension - 0.5) * 1e12 / (self.oversampling * hertz)
        return Modes.nyquist(hertz, length, oversampling=self.oversampling)


@dataclass(frozen=True, kw_only=True)
class PlanOptions(_Measurement):
    precision: float = option(
        0.02, "The relative uncertainty (half-width) to which each efficiency matrix should be certified."
    )
    efficiency: float = option(0.1, "The lowest efficiency expected among the modes.")
    phases: int | None = option(
        None, "Phase settings per fringe. [default: enough for the intensity fluctuation]", Heading.LIGHT
    )
    wander: float = option(
        0.0,
        "The intensity fluctuation that you expect between settings, as a relative rms.",
        Heading.LIGHT,
        names=("--fluctuation", "--wander"),
    )
    gate_width: str | None = option(
        None,
        "The gate's FWHM, so that dim settings get brighter light. [default: the gate length]",
        Heading.RECEIVER,
        metavar="'900 ps'",
    )
    whole_gate: bool = option(
        False, "Lay the modes over the gate's tails too, until they fade into the dark counts.", Heading.LIGHT
    )
    seed: int = option(0, "The seed of the settings' random order.")
    epsilon: float = option(1e-10, "Probability that the calibration's bound fails.", Heading.PROOF)
    gate_rate: str = option("10 MHz", "Live gates per second.")
    settle: str = option("1 s", "Time to change a setting.")
    detectors: Sequence[str] = option(
        ("D0", "D1"), "The detectors' names, with commas between them.", Heading.RECEIVER, parse=_names
    )
    passive: bool = option(False, "A passive receiver. Its four detectors are H, V, D and A.", Heading.RECEIVER)


@dataclass(frozen=True, kw_only=True)
class SimulateOptions(_Measurement):
    bandwidth: str = option("4.4 GHz", _BANDWIDTH)
    gate_length: str = option("800 ps", _GATE_LENGTH)
    seed: int = option(0, "The same seed gives the same counts.")
    dimension: int | None = option(None, "The number of modes, in place of --gate-length.", Heading.LIGHT)
    detectors: int = option(2, "The number of detectors, from 1 to 64.", Heading.RECEIVER)
    passive: bool = option(False, "A passive receiver: H, V, D and A, behind an even splitter.", Heading.RECEIVER)
    angles: int | None = option(
        None, "Scan that receiver over N x N beam angles, in place of time.", Heading.LIGHT, metavar="N"
    )
    shape: str = option(
        "gaussian", "The gate's shape: gaussian, flat_top or skewed.", Heading.RECEIVER, parse=underscored
    )
    peak: float = option(0.2, "The first detector's peak efficiency.", Heading.RECEIVER)
    width: float | None = option(
        None, "The gate's FWHM in ps. [default: 900, or more for longer gates]", Heading.RECEIVER
    )
    shift: float = option(
        50.0, "The time shift from each detector's gate to the next detector's, in ps.", Heading.RECEIVER
    )
    imbalance: float = option(0.92, "Each detector's peak over that of the one before.", Heading.RECEIVER)
    reflection: tuple[tuple[float, float, float], ...] = option(
        ((0.03, 230.0, 1.0),),
        "An echo's field amplitude, delay and phase; may repeat. [default: 0.03,230,1]",
        Heading.RECEIVER,
        metavar="SIZE,PS,RAD",
        parse=_echoes,
        repeats=True,
    )
    dead_gates: int = option(0, "Dead gates after each click.", Heading.MEMORY)
    afterpulse: float = option(
        0.0, "Afterpulse probability: the chance that a click causes a later one.", Heading.MEMORY
    )
    drift: float = option(
        0.0,
        "Intensity fluctuation between settings (relative rms), drawn for each detector separately.",
        Heading.LIGHT,
        names=("--fluctuation", "--drift"),
    )
    shared_drift: float = option(
        0.0,
        "Intensity fluctuation (relative rms) that is the same at all detectors, as when they count at once.",
        Heading.LIGHT,
        names=("--shared-fluctuation", "--shared-drift"),
    )
    phases: int = option(4, "Phase settings per fringe.", Heading.LIGHT)
    gates: float = option(1e8, "Gates counted at each setting.", Heading.LIGHT)
    source: str = option("coherent", "The probe light: coherent or single_photon.", Heading.LIGHT)
    tags: float | None = option(None, "Write the time tags of N clicks, in place of a scan.", metavar="N")
    records: float | None = option(
        None, "Write the raw records of a passive link with N pulses, such as 1e7, in place of a scan.", metavar="N"
    )
    sweep: bool = option(False, "Write a table of counts against bias, in place of a scan.")
    voltages: Sequence[float] | None = option(
        None,
        "With --sweep: the biases. The detectors turn on near 50 V, and latch near 58 V. [default: 49 to 60]",
        Heading.RECEIVER,
        metavar="52,53,54",
        parse=lambda text: numbers(text, "--voltages", "52,53,54"),
    )
    three_states: bool = option(
        False, "With --records: Alice sends only Z0, Z1 and X0. A key then needs 1e8 pulses.", Heading.SOURCE
    )
    gate_rate: str | None = option(None, "Gates per second. [default: free-running]", Heading.TAGS, metavar="'100 MHz'")
    pulse_rate: str | None = option(
        None, "Light pulses per second. [default: steady light, or one in each gate]", Heading.TAGS, metavar="'1 MHz'"
    )
    sync_divider: int | None = option(None, "Mark every Nth pulse or gate on channel 0.", Heading.TAGS, metavar="N")
    dead_time: str | None = option(
        None,
        "The dead time after each click. [default: 50 ns, or --dead-gates if gated]",
        Heading.TAGS,
        metavar="'50 ns'",
    )
    recovery_time: str = option(
        "0 ns", "The time from the end of the dead time to 90% of the efficiency.", Heading.TAGS
    )
    afterpulse_decay: str = option(
        "50 ns,500 ns",
        "The afterpulses' lifetimes, which get equal shares. A final ^P, as in '50 ns^1.5', makes them power laws.",
        Heading.TAGS,
    )
    jitter: str = option("200 ps", "The FWHM of the timing response, which has a tail.", Heading.TAGS)
    crosstalk: float = option(0.0, "Probability that a click causes one in the next detector.", Heading.TAGS)
