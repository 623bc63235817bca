"""plan, simulate and check: before and during a measurement."""

from pathlib import Path
from shlex import quote
from typing import Annotated

from typer import Exit, Option

from detcal.options import AssumptionOptions, PlanOptions, SimulateOptions

from . import _arguments as a
from ._flags import Flags, Given
from ._terminal import say, say_command, say_json, say_list, working

# What a flag of the plan asks of whoever measures it.
_AT_THE_BENCH = {"passive": "Send circular polarisation at twice the sheet's mu: each analyser then passes mu."}


def plan(
    given: Annotated[Given, Flags(PlanOptions)],
    out: Annotated[
        Path, Option(metavar="CSV", help="The sheet to fill in. An existing file is never replaced.")
    ] = Path("plan.csv"),
    as_json: a.Json = False,
) -> None:
    """List the settings to measure, and how long it takes."""
    from detcal.jobs import plan as plan_job
    from detcal.output import duration, percent

    with working():
        planned = plan_job(out=out, **given)
    options, modes = PlanOptions(**given), planned.scan.modes
    precision, efficiency = options.precision, options.efficiency
    if as_json:
        figures = {
            name: getattr(modes, name) for name in ("center", "units", "pulse_fwhm", "neighbour_overlap", "out_of_band")
        }
        say_json({"dimension": len(modes), "modes": figures, "settings": planned.settings, "gates": planned.gates,
                  "seconds_per_detector": planned.seconds, "precision": precision,
                  "phases": planned.phases, "file": out})  # fmt: skip
        return
    band = "" if modes.out_of_band is None else f", {percent(modes.out_of_band)} of the filter's light outside the band"
    say(
        f"{len(modes)} modes, pulses {modes.pulse_fwhm:.4g} ps wide, neighbour overlap "
        f"{modes.neighbour_overlap:.2f}{band}."
    )
    say(
        f"{planned.settings:,} settings of {planned.gates:.2g} gates, {planned.phases} phases a fringe: "
        f"{duration(planned.seconds)}.",
        "bold",
    )
    say(
        f"That bounds each matrix within {percent(precision)} if the source is steady, for efficiencies from "
        f"{efficiency:g}."
    )
    if options.bandwidth.strip().endswith("m"):
        say(f"The bandwidth is taken at {options.wavelength}.")
    for flag in given.keys() & _AT_THE_BENCH:
        say(_AT_THE_BENCH[flag])
    say("Count all detectors at once, and keep the sheet's random order: intensity fluctuation then cancels.")
    say(f"Fill in the clicks in {out} (and the dead gates and afterpulse), then run: detcal import {out} --out scan.h5")


def simulate(
    out: Annotated[
        Path,
        Option(
            metavar="FILE",
            help="A scan file, or a table if the name ends in .csv. Tags: .npz or .csv. Records: a folder.",
        ),
    ],
    given: Annotated[Given, Flags(SimulateOptions)],
    as_json: a.Json = False,
) -> None:
    """Write a seeded scan of simulated detectors, their time tags or bias sweep, or a link's records."""
    from detcal.jobs import write_simulated, write_simulated_records, write_simulated_sweep, write_simulated_tags

    options = SimulateOptions(**given)
    if options.sweep:
        models = write_simulated_sweep(out, options)
        if as_json:
            say_json({"file": out, "detectors": list(models), "truth": models, "seed": options.seed})
        else:
            say(f"Wrote {out}: simulated counts against bias, of {', '.join(models)}.")
            say(f"Measure them with: detcal sweep {quote(str(out))} --over bias")
        return
    if options.records is not None:
        records = write_simulated_records(out, options)
        commands = [["detcal", *words] for words in records.commands]
        if as_json:
            say_json({"files": records.files, "pulses": records.pulses, "clicks": records.clicks,
                      "commands": commands, "seed": options.seed})  # fmt: skip
        else:
            say(f"Wrote {out}: a simulated link, {records.pulses:,} pulses and {records.clicks:,} clicks.")
            say("These commands go from its records to a key length:")
            for command in commands:
                say_command(command)
        return
    if options.tags is not None:
        written = write_simulated_tags(out, options)
        if as_json:
            say_json({"file": out, "detectors": list(written.clicks), "clicks": written.clicks,
                      "seconds": written.seconds, "seed": options.seed})  # fmt: skip
        else:
            flags = "".join(f" {word}" for word in written.flags)
            say(f"Wrote {out}: simulated, {sum(written.clicks.values()):,} clicks in {written.seconds:.3g} s.")
            say(f"Measure them with: detcal datasheet {quote(str(out))}{flags}")
        return
    simulated = write_simulated(out, options)
    names, dimension, ratio = list(simulated.scan.detectors), len(simulated.scan.modes), simulated.true_max_ratio
    if as_json:
        say_json(
            {"file": out, "detectors": names, "dimension": dimension, "seed": options.seed, "true_max_ratio": ratio}
        )
    else:
        truth = f" True max ratio {ratio:.4f}." if ratio else ""
        say(f"Wrote {out}: simulated, {len(names)} detectors, {dimension} modes.{truth}")


def check(scans: a.Scans, given: Annotated[Given, Flags(AssumptionOptions)], as_json: a.Json = False) -> None:
    """List every problem in a scan, and what it still lacks."""
    from detcal.jobs import check as check_scan

    with working():
        found = check_scan(scans, **given)
    if as_json:
        say_json(found)
    else:
        ready = "bounds every detector's matrix" if not found["needed"] else "gives no certified rate yet"
        say(f"The scan is sound, and {ready}." if found["usable"] else "The scan cannot be used.", "bold")
        say_list("Problems", found["problems"], "red")
        say_list("Needed for a rate", found["needed"], "yellow")
        say_list("Needed for the whole gate (--yield)", [found["whole_gate"]["message"]] if found["whole_gate"] else [])
        say_list("Warnings", found["warnings"])
    if not found["usable"]:
        raise Exit(2)
