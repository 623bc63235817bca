"""plan, simulate and check: before and during a measurement."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from . import _shared_options as o

if TYPE_CHECKING:
    from characterize import Modes

Bandwidth = Annotated[str, Option(metavar="'4.4 GHz'", help="Power FWHM of the filter at Bob's entrance.")]
GateLength = Annotated[str, Option(metavar="'800 ps'", help="The stretch of time that the modes must fill.")]
Oversampling = Annotated[float, Option(help="Modes per 1/bandwidth: the paper's 2B over the filter's FWHM.")]
Mu = Annotated[float, Option(help="Mean photon number of a probe.")]
Dark = Annotated[float, Option(help="Dark probability per gate.")]
Phases = Annotated[int, Option(help="Phases per fringe.")]


def _grid(bandwidth: str, gate_length: str, oversampling: float, dimension: int | None = None) -> "Modes":
    from characterize import Modes
    from characterize._errors import require_positive
    from characterize._modes import require_dimension
    from characterize._units import quantity

    hertz, length = quantity(bandwidth, "Hz", "--bandwidth"), quantity(gate_length, "ps", "--gate-length")
    if dimension is not None:
        require_positive(dimension=dimension, bandwidth=hertz, oversampling=oversampling)
        require_dimension(dimension, "--dimension asks for")
        length = (dimension - 0.5) * 1e12 / (oversampling * hertz)
    return Modes.nyquist(hertz, length, oversampling=oversampling)


def plan(
    bandwidth: Bandwidth,
    gate_length: GateLength,
    precision: Annotated[float, Option(help="Target for the certified relative half-width of each matrix.")] = 0.02,
    out: Annotated[
        Path, Option(metavar="CSV", help="The sheet to fill in. An existing file is never replaced.")
    ] = Path("plan.csv"),
    efficiency: Annotated[float, Option(help="The lowest efficiency expected among the modes.")] = 0.1,
    mu: Mu = 0.5,
    dark: Dark = 1e-5,
    phases: Phases = 4,
    oversampling: Oversampling = 2.0,
    epsilon: Annotated[float, Option(help="Probability that the calibration's bound fails.")] = 1e-10,
    gate_rate: Annotated[str, Option(help="Live gates per second.")] = "10 MHz",
    settle: Annotated[str, Option(help="Time to change a setting.")] = "1 s",
    detectors: Annotated[str, Option(help="Their names, with commas between them.")] = "D0,D1",
    as_json: o.Json = False,
) -> None:
    """List the settings to measure, and how long it takes."""
    from characterize import InputError
    from characterize._files import write_atomically
    from characterize._units import quantity

    from .. import _plan
    from .._format import duration, percent
    from ._terminal import say, say_json, working

    if out.exists():
        raise InputError(f"{out}: exists already, and may hold counts. Choose another --out, or remove it")
    modes = _grid(bandwidth, gate_length, oversampling)
    with working():
        planned = _plan.plan(
            modes, precision=precision, efficiency=efficiency, mu=mu, dark=dark, epsilon=epsilon, phases=phases,
            gate_rate=quantity(gate_rate, "Hz", "--gate-rate", bare=True), settle=quantity(settle, "s", "--settle"),
            names=[name.strip() for name in detectors.split(",")],
        )  # fmt: skip
    write_atomically(out, _plan.sheet_bytes(planned.scan, filled=False))
    if as_json:
        figures = {
            name: getattr(modes, name) for name in ("center", "units", "pulse_fwhm", "neighbour_overlap", "out_of_band")
        }
        say_json({"dimension": len(modes), "modes": figures, "settings": planned.settings, "gates": planned.gates,
                  "seconds_per_detector": planned.seconds, "precision": precision, "file": out})  # fmt: skip
        return
    band = "" if modes.out_of_band is None else f", {percent(modes.out_of_band)} of the filter's light outside the band"
    say(
        f"{len(modes)} modes, pulses {modes.pulse_fwhm:.4g} ps wide, neighbour overlap "
        f"{modes.neighbour_overlap:.2f}{band}."
    )
    say(
        f"{planned.settings:,} settings of {planned.gates:.2g} gates: {duration(planned.seconds)} per detector.", "bold"
    )
    say(
        f"That bounds each matrix within {percent(precision)} if the source is steady, for efficiencies from "
        f"{efficiency:g}."
    )
    say(f"Fill in the clicks in {out} (and the dead gates and afterpulse), then run: detcal import {out} --out scan.h5")


def simulate(
    out: Annotated[Path, Option(metavar="FILE", help="A scan file, or a table if the name ends in .csv.")],
    seed: Annotated[int, Option(help="The same seed gives the same counts.")] = 0,
    bandwidth: Bandwidth = "4.4 GHz",
    gate_length: GateLength = "800 ps",
    oversampling: Oversampling = 2.0,
    dimension: Annotated[int | None, Option(help="The number of modes, in place of --gate-length.")] = None,
    detectors: Annotated[int, Option(min=1, max=64, help="How many.")] = 2,
    shape: Annotated[str, Option(help="Of the gate: gaussian, flat_top or skewed.")] = "gaussian",
    peak: Annotated[float, Option(help="The first detector's peak efficiency.")] = 0.2,
    width: Annotated[
        float | None, Option(help="The gate's FWHM in ps. [default: 900, or more for longer gates]")
    ] = None,
    shift: Annotated[float, Option(help="From each gate to the next, in ps.")] = 50.0,
    imbalance: Annotated[float, Option(help="Each detector's peak over that of the one before.")] = 0.92,
    reflection: Annotated[
        list[str] | None,
        Option(
            metavar="SIZE,PS,RAD", help="An echo's field amplitude, delay and phase; may repeat. [default: 0.03,230,1]"
        ),
    ] = None,
    dark: Dark = 1e-5,
    dead_gates: Annotated[int, Option(help="Blind gates after a click.")] = 0,
    afterpulse: Annotated[float, Option(help="Probability that a click causes another.")] = 0.0,
    drift: Annotated[float, Option(help="Relative wander of the light between settings.")] = 0.0,
    gates: Annotated[float, Option(help="Per setting.")] = 1e8,
    mu: Mu = 0.5,
    phases: Phases = 4,
    source: Annotated[str, Option(help="coherent or single_photon.")] = "coherent",
    as_json: o.Json = False,
) -> None:
    """Write a seeded scan of simulated detectors."""
    import characterize
    from characterize._errors import require_between
    from characterize._files import write_atomically

    from .._example import ECHO, stock
    from .._existing import SIMULATED_SHEET, protect_measurements
    from .._plan import sheet_bytes
    from .._what_if import extreme_ratios
    from ._terminal import say, say_json

    protect_measurements(out, importing=False)
    modes = _grid(bandwidth, gate_length, oversampling, dimension)
    assert modes.center is not None
    require_between("gates", gates, 1, 1e14)
    require_between("imbalance", imbalance, 0, 100)
    echoes: Any = tuple(tuple(o.numbers(each, "--reflection", "SIZE,PS,RAD", 3)) for each in reflection or ()) or (
        ECHO,
    )
    width = max(900.0, 2.25 * float(modes.center.max())) if width is None else width
    first = characterize.DetectorModel(peak, 0.0, width, shape.replace("-", "_"), echoes, dark, dead_gates, afterpulse)
    models = stock(first, detectors, shift, imbalance)
    scan = characterize.simulate(
        models, modes, gates=int(gates), mu=mu, phases=phases, drift=drift, source=source, seed=seed
    )
    if out.suffix.lower() == ".csv":
        note = f"{SIMULATED_SHEET}{'; import with --source single_photon' * (source != 'coherent')}\n"
        write_atomically(out, note.encode() + sheet_bytes(scan, filled=True))
    else:
        characterize.write_scan(scan, out)
    truth = [model.response(modes) for model in list(models.values())[:2]]
    ratios = extreme_ratios(*truth) if len(truth) == 2 else None
    max_ratio = ratios and max(ratios[1], 1 / ratios[0])
    if as_json:
        say_json(
            {"file": out, "detectors": list(models), "dimension": len(modes), "seed": seed, "true_max_ratio": max_ratio}
        )
    else:
        say(
            f"Wrote {out}: simulated, {detectors} detectors, {len(modes)} modes."
            + (f" True max ratio {max_ratio:.4f}." if max_ratio else "")
        )


def check(
    scans: o.Scans, assume_diagonal: o.AssumeDiagonal = False, max_coherence: o.MaxCoherence = None,
    window: o.Window = None, max_dark: o.MaxDark = None, as_json: o.Json = False,
) -> None:  # fmt: skip
    """List every problem in a scan, and what it still lacks."""
    stated = o.given(locals())
    from reconstruct import Assumptions

    from .._check import check as check_scan
    from ._terminal import say, say_json, say_list, working

    with working():
        found = check_scan(scans, Assumptions(**stated))
    if as_json:
        say_json(found)
    else:
        ready = "bounds every detector's matrix" if not found["needed"] else "gives no certified rate yet"
        say(f"The scan is sound, and {ready}." if found["usable"] else "The scan cannot be used.", "bold")
        say_list("Problems", found["problems"], "red")
        say_list("Needed for a rate", found["needed"], "yellow")
        say_list("Warnings", found["warnings"])
    if not found["usable"]:
        raise Exit(2)


COMMANDS: dict[str, Any] = {"check": check, "plan": plan, "simulate": simulate}
