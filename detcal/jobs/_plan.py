"""What to measure, and for how long."""

import math
import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from characterize import DetectorModel, InputError, Modes, Scan, simulate
from characterize.checks import quantity, require_between, require_positive
from characterize.files import PathLike, write_atomically
from characterize.goodness import ENOUGH_DOF, MAX_WANDER
from characterize.simulation import DARK_RUN, Design
from detcal.options import PlanOptions
from detcal.output import job, sheet_bytes
from reconstruct import bound_ratios, calibrate
from reconstruct.bounds import MIN_EPSILON
from reconstruct.confidence import Premises

from ._simulate import planned_names

_PHASES = (4, 6, 8, 12, 16)
_ROOM = 1.15
# Of its peak: where a gate is lost in the dark counts of a long scan.
_FADED = 1e-7


@dataclass(frozen=True, eq=False)
class Plan:
    """A measurement to make. Made by `plan`.

    Attributes
    ----------
    scan : the settings, with the counts that a flat detector would give.
    gates, settings, seconds : the gates per setting, the number of settings, and the time that it takes.
    phases : per fringe.
    """

    scan: Scan = field(repr=False)
    gates: int
    settings: int
    seconds: float
    phases: int


@job
def plan(*, out: PathLike | None = None, **options: Any) -> Plan:
    """The settings to measure, and the gates per setting that certify each matrix within ``precision``.

    ``options`` are the flags of `detcal plan`, as in ``bandwidth="4.4 GHz", gate_length="800 ps"``. With ``out``, the
    sheet to fill in is written there. An existing file is never replaced.
    """
    if out is not None and os.path.exists(os.path.realpath(out)):
        raise InputError(f"{out}: exists already, and may hold counts. Choose another --out, or remove it")
    checked = PlanOptions(**options)
    planned = _design(checked)
    if out is not None:
        write_atomically(out, sheet_bytes(planned.scan, filled=False, shuffle=checked.seed))
    return planned


def _design(options: PlanOptions) -> Plan:
    for name, low, high in (
        ("precision", 1e-4, 0.5), ("efficiency", 1e-6, 1), ("mu", 1e-6, 5), ("dark", 0, 0.1),
        ("epsilon", MIN_EPSILON, 0.5), ("wander", 0, MAX_WANDER), ("seed", 0, 2**62),
    ):  # fmt: skip
        require_between("the fluctuation (wander)" if name == "wander" else name, getattr(options, name), low, high)
    gate_rate, settle = (
        quantity(options.gate_rate, "Hz", "--gate-rate", bare=True),
        quantity(options.settle, "s", "--settle"),
    )
    require_between("gate rate", gate_rate, 1e-3, 1e13)
    require_between("settling time", settle, 0, 1e6)
    modes, names = options.modes(), planned_names(options)
    if isinstance(names, str) or not names or len(set(names)) < len(names) or not all(names):
        raise InputError(f"the detectors need different names, found {list(names)}")
    width = quantity(options.gate_width or options.gate_length, "ps", "--gate-width")
    require_positive(gate_width=width)
    if options.phases is not None:
        require_between("phases", options.phases, 3, 64)

    phases = options.phases or _phases(modes, width, options)
    if options.whole_gate:
        # The pulses blur the gate, and the outermost modes must lie where it has faded.
        reach = math.hypot(width, modes.pulse_fwhm or 0.0) * math.sqrt(-math.log2(_FADED))
        modes = replace(options, gate_length=f"{reach} ps").modes()
    design = Design(modes, phases, options.mu, width)
    gates = _gates(design, options)
    scan = design.scan(names, gates, options.efficiency, options.dark)
    count = len(design.settings.delay) + len(design.settings.phase)
    seconds = (count + DARK_RUN) * gates / gate_rate + (count + 1) * settle
    return Plan(scan, gates, count + 1, seconds, design.phases)


def _phases(modes: Modes, width: float, options: PlanOptions) -> int:
    """Enough for a fit test. Under fluctuation, enough to know a simulated pair's ratio to twice the precision."""
    enough = [each for each in _PHASES if (each - 2) * math.comb(len(modes), 2) >= ENOUGH_DOF] or [_PHASES[0]]
    if not options.wander:
        return enough[0]
    pair = {"A": DetectorModel(0.2, -width / 40, width), "B": DetectorModel(0.18, width / 40, width)}
    for phases in enough:
        scan = simulate(pair, modes, gates=10**10, phases=phases, shared_drift=options.wander)
        margin = bound_ratios(*calibrate(scan).detectors.values(), epsilon=options.epsilon).margin
        # More phases do nothing against the interferometer's imbalance.
        if (
            margin
            and max(end.predicted({"imbalance": 0}) / end.fitted for end in margin.ends) <= 1 + 2 * options.precision
        ):
            break
    return phases


def _gates(design: Design, options: PlanOptions) -> int:
    """By the real bound, on a flat detector of the lowest efficiency: brighter modes only help."""
    modes, precision = np.arange(len(design.modes)), options.precision
    gates = math.ceil(1e4 * len(modes) / (options.mu * options.efficiency * precision**2))
    for _ in range(3):
        # Real counts scatter, and the bound allows for what that could hide. The worst of a few draws leaves room.
        draws = (design.scan(["flat"], min(gates, 10**16), options.efficiency, options.dark, seed) for seed in range(2))
        flat = (calibrate(scan).detectors["flat"] for scan in draws)
        width = max(each.enclose(modes, options.epsilon / 2, Premises()).risk.total() for each in flat)
        gates = math.ceil(gates * (_ROOM * width / precision) ** 2)
    if gates > 1e16:
        raise InputError(f"this precision needs {gates:.1g} gates per setting. Ask for less, or for less oversampling")
    step = 10 ** max(len(str(gates)) - 2, 0)
    return -(-gates // step) * step
