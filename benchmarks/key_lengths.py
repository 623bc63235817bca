"""Key lengths beside those of Lim, Curty, Walenta, Xu and Zbinden (2014), and their cost beside a `tight` solve."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize, special
from threadpoolctl import threadpool_limits

from detcal.options import ReceiverOptions
from detcal.results import Stated, stated_receiver, study_blocks
from keyrate import Block, Link, Memory, Mismatch, Receiver, key_length, key_rates, tune_weights, verify
from keyrate.finite import Protocol
from keyrate.links import Planner, forecast
from tests.keyrate.paper import h

from .measure import header, row

SETTINGS = {"efficiencies": (0.1, 0.1), "background": 2e-6, "misalignment": 0.01, "ec_efficiency": 1.16}
LINK, KM = Link(**SETTINGS), 50
IDEAL = Receiver.from_interval(1, 1)
MISMATCHED = Receiver.from_interval(0.8, 1.25)
FLAWS = {
    "joint hold-off, 2% late afterpulses, 1% backflash": (Memory("joint", 0.02, 0.01), 0.0),
    "software hold-off": (Memory("software"), 0.0),
    "software hold-off, 2% late afterpulses": (Memory("software", 0.02), 0.0),
    "intensity tolerance of 2%": (Memory(), 0.02),
    "all of these, in software": (Memory("software", 0.02, 0.01), 0.02),
}


def lim(block: Block, secret: float = 1e-10, correct: float = 1e-15) -> float:
    """Their equations 1 to 5, for three descending intensities. It is negative where there is no key."""
    mu, p = block["intensity"], block["probability"]
    empty, single = p @ np.exp(-mu), p @ (mu * np.exp(-mu))

    def ends(counts: np.ndarray) -> np.ndarray:
        return np.exp(mu) / p * (counts + np.array([[-1], [1]]) * np.sqrt(counts.sum() / 2 * np.log(21 / secret)))

    def events(counts: np.ndarray) -> tuple[float, float]:
        low, high = ends(counts)
        none = max(empty * (mu[1] * low[2] - mu[2] * high[1]) / (mu[1] - mu[2]), 0)
        squares = mu[1] ** 2 - mu[2] ** 2
        one = low[1] - high[2] - squares / mu[0] ** 2 * (high[0] - none / empty)
        return none, single * mu[0] * one / (mu[0] * (mu[1] - mu[2]) - squares)

    (none, key), (_, test), (low, high) = (
        events(block["z_detections"]),
        events(block["x_detections"]),
        ends(block["x_errors"]),
    )
    phase = 0.5
    if min(key, test) > 0 and 0 < (seen := single * (high[1] - low[2]) / (mu[1] - mu[2]) / test) < 0.5:
        sizes, spread = 1 / key + 1 / test, seen * (1 - seen)
        phase = min(seen + np.sqrt(sizes * spread / np.log(2) * np.log2(sizes / spread * (21 / secret) ** 2)), 0.5)
    leak = 1.16 * block["z_detections"].sum() * h(block.error_rate("z"))
    return none + max(key, 0) * (1 - h(phase)) - leak - 6 * np.log2(21 / secret) - np.log2(2 / correct)


def best_lim(pulses: float) -> int:
    def loss(x: np.ndarray) -> float:
        protocol = Protocol(x[0], (x[1], x[1] * x[2], 0.0), tuple(special.softmax([0, *x[3:]])))
        return -lim(forecast(LINK, IDEAL, protocol, KM).block(protocol, pulses))

    limits = [(0.3, 0.999), (0.1, 1.2), (0.02, 0.9), (-6, 2), (-6, 2)]
    return max(int(-optimize.differential_evolution(loss, limits, seed=0, tol=1e-4, maxiter=150).fun), 0)


def one_length(receiver: Receiver, block: Block, tuned: bool) -> int:
    return key_length(receiver, block, tune_weights(receiver, replace(block)) if tuned else None).key_length


def curve(ratio: float) -> None:
    certified = stated_receiver(Stated(interval=(1 / ratio, ratio)), ReceiverOptions())
    study_blocks(certified, SETTINGS | {"pulses": 1e10, "distance": KM}, (), lambda _: None).to_dict()


def in_turns(tasks: list[Callable[[], object]], repeats: int) -> np.ndarray:
    """The median CPU time of each task."""

    def spent(task: Callable[[], object]) -> float:
        start = time.process_time()
        task()
        return time.process_time() - start

    return np.median([[spent(task) for task in tasks] for _ in range(repeats)], axis=0)


def seconds(receiver: Receiver, block: Block, tuned: bool) -> tuple[float, float]:
    """One length's CPU time, without and with its audit."""
    start = time.process_time()
    result = key_length(receiver, block, tune_weights(receiver, block) if tuned else None)
    found = time.process_time()
    verify(result)
    return found - start, time.process_time() - start


def with_flaw(receiver: Receiver, block: Block, memory: Memory, tolerance: float) -> tuple[Receiver, Block]:
    """The same counts, of which 1% are followed under a software hold-off."""
    followed = 0.01 * block["z_detections"] if memory.hold_off == "software" else None
    sifted = block["z_detections"] + block["x_detections"]
    clicks = 2.02 * sifted + block["multiple_clicks"] if receiver.passive else None
    changed = replace(block, z_followed=followed, all_clicks=clicks, intensity_tolerance=tolerance)
    return replace(receiver, memory=memory), changed


def cost_of_lengths() -> None:
    header(
        "max ratio",
        "`tight` (ms)",
        "a tuned length, in solves",
        "one with preset weights",
        "a whole `link --pulses`, in lengths",
    )
    protocol = Protocol(0.8, (0.5, 0.1, 0.0002), (0.7, 0.2, 0.1))
    block = forecast(LINK, IDEAL, protocol, KM).block(protocol, 1e9)
    for ratio in (1.05, 1.25, 2):
        receiver = Receiver.from_interval(1 / ratio, ratio)
        tight = partial(key_rates, Mismatch.from_interval(1 / ratio, ratio), 0.01, methods=["tight"])
        solve, tuned, menu = in_turns([tight, *(partial(one_length, receiver, block, each) for each in (1, 0))], 21)
        again, whole = in_turns([partial(one_length, receiver, block, True), partial(curve, ratio)], 3)
        row(str(ratio), 1e3 * solve, tuned / solve, menu / solve, whole / again)


def cost_of_flaws() -> None:
    header("over a plain length", "active, tuned", "active, preset", "passive, tuned", "passive, preset")
    passive = Receiver.from_shares([0.23] * 4, [5e-7] * 4)
    columns = []
    for receiver, efficiencies, p in (
        (MISMATCHED, (0.1,) * 2, 0.8),
        (passive, (0.05,) * 4, 0.5),
    ):
        protocol, link = Protocol(p, (0.5, 0.1, 0.0002), (0.7, 0.2, 0.1)), replace(LINK, efficiencies=efficiencies)
        block = forecast(link, receiver, protocol, KM).block(protocol, 1e9)
        cases = [(receiver, block), *(with_flaw(receiver, block, *flaw) for flaw in FLAWS.values())]
        for tuned in (True, False):
            plain, *others = np.median([[seconds(*case, tuned)[1] for case in cases] for _ in range(5)], axis=0)
            columns.append([1e3 * plain, *(each / plain for each in others)])
    for name, *cells in zip(["the plain length (ms)", *FLAWS], *columns, strict=True):
        row(name, *cells)


def cost_of_four_phases() -> None:
    header("CPU time", "plain (ms)", "four phases (ms)", "ratio", "with `verify`: plain", "four phases", "ratio")
    protocol, receivers = Protocol(0.8, (0.5, 0.1, 0.0002), (0.7, 0.2, 0.1)), (MISMATCHED, Receiver.with_four_phases())
    plain = forecast(LINK, MISMATCHED, protocol, KM).block(protocol, 1e9)
    # The same counts, with a few double clicks, whose share grows with the intensity.
    blocks = plain, replace(plain, multiple_clicks=np.round(plain["z_detections"] * plain["intensity"] * 0.0013))
    for name, tuned, tolerance in (("tuned", True, 0), ("preset", False, 0), ("tuned, tolerance of 2%", True, 0.02)):
        cases = [(r, replace(b, intensity_tolerance=tolerance)) for r, b in zip(receivers, blocks, strict=True)]
        bare, audited = 1e3 * np.median([[seconds(*case, tuned) for case in cases] for _ in range(7)], axis=0).T
        row(name, *bare, bare[1] / bare[0], *audited, audited[1] / audited[0])


def main() -> None:
    header("detections", "Lim et al., no mismatch", "detcal, no mismatch", "over Lim", "max ratio 1.25", "max ratio 2")
    planners = [Planner(LINK, Receiver.from_interval(1 / ratio, ratio)) for ratio in (1, 1.25, 2)]
    for power in range(4, 11):
        # Bob's detections before sifting, if every pulse had half a photon.
        pulses = 10.0**power / 0.005
        theirs, mine = best_lim(pulses), [planner.best(KM, pulses).length.key_length for planner in planners]
        row(
            f"1e{power}",
            f"{theirs:,}",
            f"{mine[0]:,}",
            mine[0] / theirs if theirs else "–",
            *(f"{n:,}" for n in mine[1:]),
        )

    with threadpool_limits(1):
        for table in (cost_of_lengths, cost_of_flaws, cost_of_four_phases):
            print()
            table()
