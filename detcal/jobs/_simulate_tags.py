"""The time tags of simulated detectors."""

import io
import math
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from characterize import InputError
from characterize.checks import quantity, require_between
from characterize.files import write_atomically
from characterize.simulation import ClickModel, Light, SimulatedTags, simulate_tags
from detcal.options import SimulateOptions
from detcal.output import SIMULATED_SHEET, protect_measurements

_FOR_TAGS = {
    "tags", "gate_rate", "pulse_rate", "sync_divider", "dead_time", "recovery_time", "afterpulse_decay", "jitter",
    "crosstalk",
}  # fmt: skip
_FOR_BOTH = {"seed", "detectors", "mu", "dark", "peak", "imbalance", "dead_gates", "afterpulse", "shared_drift"}
_FOR_SWEEP = {"sweep", "voltages", "dead_time", "drift"} | _FOR_BOTH - {"dead_gates", "shared_drift"}
_FOR_RECORDS = {"records", "three_states"}
# What --mu and --dark count in where there is no pulse or gate. Their defaults then give 100 kHz and 10 Hz.
MICROSECOND = 1e-6
# Of a free-running detector, as in a silicon module.
DEAD_TIME = "50 ns"


@dataclass(frozen=True)
class WrittenTags:
    """``flags`` tell `detcal datasheet` what the tags cannot: the clocks, and which channel is the sync."""

    clicks: dict[str, int]
    seconds: float
    flags: tuple[str, ...]


def refuse_unused(options: SimulateOptions) -> None:
    """A scan, a sweep, tags and records share only some options, and the others would silently do nothing."""
    changed = {each.name for each in fields(options) if getattr(options, each.name) != each.default}
    if options.sweep:
        unused, reason = changed - _FOR_SWEEP, "not used with --sweep"
    elif options.voltages is not None:
        unused, reason = {"voltages"}, "used only with --sweep"
    elif options.records is not None:
        unused, reason = changed - _FOR_RECORDS - {"seed"}, "not used with --records, whose bench is fixed"
    elif changed & _FOR_RECORDS:
        unused, reason = changed & _FOR_RECORDS, "used only with --records N"
    elif options.tags is None:
        unused, reason = changed & _FOR_TAGS, "used only with --tags N"
    else:
        unused, reason = changed - _FOR_TAGS - _FOR_BOTH, "used only for a scan, not --tags"
    if unused:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in sorted(unused))
        raise InputError(f"{flags}: {reason}")


def simulate_bench_tags(options: SimulateOptions) -> SimulatedTags:
    """Each detector is ``imbalance`` times as efficient as the one before."""
    require_between("--tags", options.tags or 0, 1, 1e18)
    require_between("detectors", options.detectors, 1, 64)
    require_between("imbalance", options.imbalance, 0, 100)
    require_between("mu", options.mu, 0, 1e4)
    require_between("dark", options.dark, 0, 1)
    period, gated = _period(options), options.gate_rate is not None
    lit_every = _gates_to_a_pulse(options)
    rate = options.mu / (period or MICROSECOND) / lit_every
    light = Light(rate=rate, period=period, gated=gated, flicker=options.shared_drift)
    gate = period if gated else None
    lifetimes, power = _decay(options.afterpulse_decay)
    detectors = [
        ClickModel(
            efficiency=options.peak * options.imbalance**index,
            dark_rate=options.dark / (gate or MICROSECOND),
            dead_time=_dead_time(options, gate),
            recovery_time=quantity(options.recovery_time, "s", "--recovery-time"),
            afterpulse=options.afterpulse,
            lifetimes=lifetimes,
            power=power,
            jitter=quantity(options.jitter, "s", "--jitter"),
        )
        for index in range(options.detectors)
    ]
    bench = {name: getattr(options, name) for name in ("crosstalk", "sync_divider", "seed")}
    return simulate_tags(detectors, light, int(options.tags or 0), lit_every=lit_every, **bench)


def write_simulated_tags(out: Path, options: SimulateOptions) -> WrittenTags:
    """As NumPy arrays or as a table, by the name's ending."""
    encode = {".npz": _arrays, ".csv": _table}.get(out.suffix.lower())
    if encode is None:
        raise InputError(f"{out}: time tags are written as arrays or as a table. End the name in .npz or .csv")
    refuse_unused(options)
    protect_arrays(out)
    tags = simulate_bench_tags(options)
    write_atomically(out, encode(tags))
    clicks = np.bincount(tags.channel, minlength=options.detectors + 1)
    flags = ["--sync", "0"] if options.sync_divider else []
    if options.gate_rate is not None:
        flags += ["--gate-rate", "".join(options.gate_rate.split())]
    if _gates_to_a_pulse(options) > 1:
        flags += ["--period", f"{1e9 / quantity(str(options.pulse_rate), 'Hz', '--pulse-rate'):.12g}ns"]
    return WrittenTags(
        {str(channel): int(clicks[channel]) for channel in range(1, len(clicks))}, int(tags.time[-1]) / 1e12, (*flags,)
    )


def _period(options: SimulateOptions) -> float | None:
    for flag, rate in (("--gate-rate", options.gate_rate), ("--pulse-rate", options.pulse_rate)):
        if rate is not None:
            hertz = quantity(rate, "Hz", flag)
            require_between(f"{flag} in Hz", hertz, 1, 1e11)
            return 1 / hertz
    return None


def _gates_to_a_pulse(options: SimulateOptions) -> int:
    if options.gate_rate is None or options.pulse_rate is None:
        return 1
    pulses = quantity(options.pulse_rate, "Hz", "--pulse-rate")
    require_between("--pulse-rate in Hz", pulses, 1, 1e11)
    gates = quantity(options.gate_rate, "Hz", "--gate-rate") / pulses
    if not math.isclose(gates, round(gates)):
        raise InputError(f"--gate-rate must be a whole multiple of --pulse-rate, but is {gates:.6g} times that")
    return round(gates)


def _dead_time(options: SimulateOptions, gate: float | None) -> float:
    """From a click to the first moment, or gate, that can click again."""
    if options.dead_gates and (gate is None or options.dead_time is not None):
        raise InputError("--dead-gates needs --gate-rate, and stands in place of --dead-time")
    if gate is None or options.dead_time is not None:
        return quantity(options.dead_time or DEAD_TIME, "s", "--dead-time")
    require_between("--dead-gates", options.dead_gates, 0, 1e9)
    return (options.dead_gates + 1) * gate


def _decay(text: str) -> tuple[tuple[float, ...], float | None]:
    times, caret, power = text.partition("^")
    lifetimes = tuple(quantity(each, "s", "--afterpulse-decay") for each in times.split(","))
    try:
        return lifetimes, float(power) if caret else None
    except ValueError:
        raise InputError(f"--afterpulse-decay: ^ needs a number after it, as in '50 ns^1.5', found {text!r}") from None


def _arrays(tags: SimulatedTags) -> bytes:
    return marked_arrays({"time_ps": tags.time, "channel": tags.channel}, zipfile.ZIP_STORED)


def marked_arrays(arrays: Mapping[str, np.ndarray], compression: int = zipfile.ZIP_DEFLATED) -> bytes:
    """The mark of simulated data is the archive's comment, where no reader takes it for a column."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, array)
        archive.comment = SIMULATED_SHEET.encode()
    return buffer.getvalue()


def protect_arrays(path: Path) -> None:
    """Only simulated data may be replaced."""
    if not _simulated_arrays(path):
        protect_measurements(path, importing=False)


def _simulated_arrays(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with zipfile.ZipFile(path) as archive:
            return archive.comment == SIMULATED_SHEET.encode()
    except (OSError, zipfile.BadZipFile):
        return False


def _table(tags: SimulatedTags) -> bytes:
    rows = map("{},{}\n".format, tags.time.tolist(), tags.channel.tolist())
    return f"{SIMULATED_SHEET}\ntime_ps,channel\n{''.join(rows)}".encode()
