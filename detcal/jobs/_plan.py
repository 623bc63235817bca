"""What to measure, and for how long."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from characterize import Detector, InputError, Scan, Table
from characterize.checks import quantity, require_between
from characterize.files import PathLike, write_atomically
from characterize.goodness import usual_allowance
from characterize.simulation import DARK_RUN, full_settings
from detcal.options import PlanOptions
from detcal.output import job, sheet_bytes
from reconstruct import calibrate
from reconstruct.bounds import MIN_EPSILON


@dataclass(frozen=True, eq=False)
class Plan:
    """A measurement to make. Made by `plan`.

    Attributes
    ----------
    scan : the settings, with the counts that a flat detector would give.
    gates, settings, seconds : the gates per setting, the number of settings, and the time per detector.
    """

    scan: Scan = field(repr=False)
    gates: int
    settings: int
    seconds: float


@job
def plan(*, out: PathLike | None = None, **options: Any) -> Plan:
    """The settings to measure, and the gates per setting that certify each matrix within ``precision``.

    ``options`` are the flags of `detcal plan`, as in ``bandwidth="4.4 GHz", gate_length="800 ps"``. With ``out``, the
    sheet to fill in is written there. An existing file is never replaced.
    """
    if out is not None and os.path.exists(os.path.realpath(out)):
        raise InputError(f"{out}: exists already, and may hold counts. Choose another --out, or remove it")
    planned = _design(PlanOptions(**options))
    if out is not None:
        write_atomically(out, sheet_bytes(planned.scan, filled=False))
    return planned


def _design(options: PlanOptions) -> Plan:
    """By the real bound, on a flat detector of the lowest efficiency: brighter modes only help."""
    modes, names, phases, epsilon = options.modes(), options.detectors, options.phases, options.epsilon
    precision, efficiency, mu, dark = options.precision, options.efficiency, options.mu, options.dark
    gate_rate = quantity(options.gate_rate, "Hz", "--gate-rate", bare=True)
    settle = quantity(options.settle, "s", "--settle")
    for name, value, low, high in (
        ("precision", precision, 1e-4, 0.5), ("efficiency", efficiency, 1e-6, 1), ("mu", mu, 1e-6, 5),
        ("dark", dark, 0, 0.1), ("epsilon", epsilon, MIN_EPSILON, 0.5), ("phases", phases, 3, 64),
        ("gate rate", gate_rate, 1e-3, 1e13), ("settling time", settle, 0, 1e6),
    ):  # fmt: skip
        require_between(name, value, low, high)
    if isinstance(names, str) or not names or len(set(names)) < len(names) or not all(names):
        raise InputError(f"the detectors need different names, found {list(names)}")
    settings = full_settings(modes, phases)

    def expected(gates: int, names: Sequence[str]) -> Scan:
        def table(exposure: int, photons: float, **probe: Any) -> Table:
            clicks = np.rint(exposure * (1 - (1 - dark) * math.exp(-photons)))
            return Table(clicks, np.array(exposure), np.array(mu) if photons else None, **probe)

        tables = {
            "dark": table(DARK_RUN * gates, 0),
            "timing_scan": table(gates, mu * efficiency, delay=settings.delay),
        }
        if len(settings.first):
            probe = {name: getattr(settings, name) for name in ("first", "second", "phase")}
            tables["superposition"] = table(gates, mu * efficiency, **probe)
        return Scan("time", "coherent", modes, {name: Detector(name, tables) for name in names})

    gates = math.ceil(1e4 * len(modes) / (mu * efficiency * precision**2))
    for _ in range(3):
        detector = calibrate(expected(min(gates, 10**16), ["flat"])).detectors["flat"]
        enclosure, dof = detector.enclose(np.arange(len(modes)), epsilon / 2, 0.0, None), detector.fit_test.dof
        # Expected counts do not scatter. Real ones do, and the bound then allows for the scatter's upper limit.
        gates = math.ceil(gates * (usual_allowance(dof) * sum(enclosure.budget.values()) / precision) ** 2)
    if gates > 1e16:
        raise InputError(f"this precision needs {gates:.1g} gates per setting. Ask for less, or for less oversampling")
    step = 10 ** max(len(str(gates)) - 2, 0)
    gates = -(-gates // step) * step
    count = len(settings.delay) + len(settings.phase)
    seconds = (count + DARK_RUN) * gates / gate_rate + (count + 1) * settle
    return Plan(expected(gates, names), gates, count + 1, seconds)
