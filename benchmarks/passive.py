"""An audited length with three states, measured optics or a time window, beside the released passive one."""

import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from keyrate import Link, Memory, Receiver, TimeWindow, key_length, tune_weights, verify
from keyrate.finite import Counted, Protocol
from keyrate.links import forecast
from keyrate.receiver import IDEAL

from .measure import header, row
from .release import RELEASE, released, run_in

EFFICIENCIES, DARKS, PULSES = (0.26, 0.24, 0.25, 0.23), [1e-5] * 4, 1e10
PROTOCOL = Protocol(0.8, (0.5, 0.1, 0.0), (0.7, 0.2, 0.1))
_PEER = f"""
import time, numpy as np
from keyrate import Link, Receiver, key_length, tune_weights, verify
from keyrate.finite import Protocol
from keyrate.links import forecast
receiver = Receiver.from_efficiencies({EFFICIENCIES}, {DARKS})
protocol = Protocol(0.8, (0.5, 0.1, 0.0), (0.7, 0.2, 0.1))
block = forecast(Link(efficiencies={EFFICIENCIES}, background=4e-6), receiver, protocol, 90).block(protocol, {PULSES})
def seconds(tuned):
    start = time.process_time()
    verify(key_length(receiver, block, tune_weights(receiver, block) if tuned else None))
    return time.process_time() - start
print(*np.median([[seconds(True), seconds(False)] for _ in range(7)], axis=0))
"""


def tilted(seed: int) -> tuple[tuple[float, ...], ...]:
    """Four vectors, each about 0.1 rad from ideal."""
    vectors = IDEAL + np.random.default_rng(seed).normal(0, 0.07, (4, 3))
    return tuple(map(tuple, vectors / np.linalg.norm(vectors, axis=1, keepdims=True)))


def counted(receiver: Receiver, protocol: Protocol) -> Counted:
    expected = forecast(Link(efficiencies=EFFICIENCIES, background=4e-6), receiver, protocol, 90).block(
        protocol, PULSES
    )
    names = ("Z0", "Z1", "X0", "X1", "multiple_clicks") if protocol.sent else ()
    return replace(expected, **{name: np.random.default_rng(0).poisson(expected[name]) for name in names})


def behind_window(receiver: Receiver, block: Counted) -> tuple[Receiver, Counted]:
    """The same detections, with other clicks as many as three tenths of the key's."""
    keyed, multiple = block["z_detections"], block["multiple_clicks"]
    further = {"other_clicks": 0.3 * keyed, "close_clicks": multiple, "z_followed": 0.002 * keyed}
    block = replace(block, multiple_clicks=None, all_clicks=4 * keyed, **further)
    return replace(receiver, memory=Memory("software", 0.002), window=TimeWindow(0.1, 1e-4)), block


def seconds(receiver: Receiver, block: Counted, tuned: bool) -> float:
    start = time.process_time()
    length = key_length(receiver, block, tune_weights(receiver, block) if tuned else None)
    assert length.key_length and verify(length)
    return time.process_time() - start


def main() -> None:
    exact, three = Receiver.from_efficiencies(EFFICIENCIES, DARKS), PROTOCOL.by_state((1, 1, 1, 0))
    measured = Receiver.from_efficiencies(EFFICIENCIES, DARKS, analysers=tilted(1))
    unsure = Receiver.from_efficiencies(EFFICIENCIES, [[8e-6] * 4, [12e-6] * 4], tolerance=0.02, analysers=tilted(1))
    flawed = counted(measured, replace(three, states=tilted(2)))
    cases = {
        "four ideal states, sifted": (exact, counted(exact, PROTOCOL)),
        "three ideal states": (exact, counted(exact, three)),
        "three states, measured optics": (measured, flawed),
        "the same, with tolerances on efficiencies, darks and intensities": (
            unsure,
            replace(flawed, intensity_tolerance=0.02),
        ),
        "a time window, sifted": behind_window(exact, counted(exact, PROTOCOL)),
        "a time window, three ideal states": behind_window(exact, counted(exact, three)),
        "a time window, and all of the above": behind_window(unsure, replace(flawed, intensity_tolerance=0.02)),
    }
    with released() as tree:
        peer = np.array(run_in(tree, _PEER).split(), float)
    header(f"over a passive length of {RELEASE}", "tuned weights", "preset weights")
    row("that length (ms)", *1e3 * peer)
    with threadpool_limits(1):
        for name, case in cases.items():
            row(name, *np.median([[seconds(*case, tuned) for tuned in (True, False)] for _ in range(3)], axis=0) / peer)
