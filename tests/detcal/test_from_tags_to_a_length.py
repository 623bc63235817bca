"""An honest link, click by click: tags to a datasheet, a scan to a calibration, and clicks to a key length."""

import shlex
from heapq import heappop, heappush

import numpy as np
import pytest

import detcal
from characterize.simulation import ClickModel

SOURCE, Z_PROBABILITY, MISALIGNMENT = {0.5: 0.7, 0.1: 0.2, 0.0: 0.1}, 0.7, 0.01
PROTOCOL = [word for mu, p in SOURCE.items() for word in ("--probability", f"{mu}={p}")]
PROTOCOL += ["--z-probability", Z_PROBABILITY]
# Of a free-running detector's rounds, the middle is inside the time window.
WINDOW = 0.4, 0.6


def causes(rng, efficiencies, photons, dark):
    """The times in rounds at which light or darkness would fire a detector; and every round's choices, on demand."""
    passive, best = len(efficiencies) == 4, max(efficiencies)
    mu, p = np.array(list(SOURCE)), np.array(list(SOURCE.values()))
    lit = p * -np.expm1(-mu * best)
    rounds = np.cumsum(rng.geometric(lit.sum(), photons))

    def choices(count, weights):
        bases = (rng.random((2, count)) > Z_PROBABILITY).astype(int)
        return np.array(
            [rng.choice(3, count, p=weights / weights.sum()), bases[0], rng.integers(2, size=count), bases[1]]
        )

    chosen = choices(photons, lit)
    # A lit round's first photon comes at a truncated exponential time, and the others are Poisson after it.
    mean = mu[chosen[0]] * best
    number = 1 + rng.poisson(mean + np.log1p(rng.random(photons) * np.expm1(-mean)))
    _, alice_basis, alice_bit, bob_basis = np.repeat(chosen, number, axis=1)
    count = len(alice_bit)
    basis = rng.integers(2, size=count) if passive else bob_basis
    bit = np.where(basis == alice_basis, alice_bit ^ (rng.random(count) < MISALIGNMENT), rng.integers(2, size=count))
    detector = bit + 2 * basis * passive
    seen = rng.random(count) < np.array(efficiencies)[detector] / best
    noise = rng.poisson(dark * len(efficiencies) * rounds[-1])
    times = np.concatenate([np.repeat(rounds, number)[seen] + 0.5, rng.uniform(0, rounds[-1], noise)])
    detectors = np.concatenate([detector[seen], rng.integers(len(efficiencies), size=noise)])

    def choices_in(wanted):
        distinct, back = np.unique(wanted, return_inverse=True)
        at = np.minimum(np.searchsorted(rounds, distinct), photons - 1)
        return np.where(rounds[at] == distinct, chosen[:, at], choices(len(distinct), p - lit))[:, back]

    return times, detectors, choices_in


def write_clicks(path, efficiencies, photons, *, clock, dark, dead, afterpulse, lifetimes, joint=0):
    """``efficiencies`` include the channel. A pair is gated, and four detectors run free. ``joint`` is in rounds."""
    rng, gated = np.random.default_rng(1), len(efficiencies) == 2
    times, detectors, choices_in = causes(rng, efficiencies, photons, dark)
    traps = ClickModel(afterpulse=afterpulse, lifetimes=lifetimes).afterpulse_delays(rng, 2 * len(times)) * clock
    waiting = sorted(zip((np.floor(times) if gated else times).tolist(), detectors.tolist(), strict=True))
    waiting, traps, dead = waiting[::-1], traps.tolist(), round(dead * clock) + 1 if gated else dead * clock
    trapped, last, clicks = [(np.inf, 0)], [-np.inf] * len(efficiencies), []
    while waiting:
        now, k = heappop(trapped) if trapped[0] < waiting[-1] else waiting.pop()
        if now - last[k] < dead or (joint and 0 < now - max(last) <= joint):
            continue
        last[k] = now
        clicks.append((now, k))
        if (delay := traps.pop()) < np.inf:
            heappush(trapped, (now + dead + (np.ceil(delay) if gated else delay), k))
    times, detector = np.array(clicks).T
    rounds, phase = np.divmod(times, 1)
    intensity, alice_basis, alice_bit, bob_basis = choices_in(rounds)
    columns = {"round": rounds, "intensity": np.array(list(SOURCE))[intensity], "alice_basis": alice_basis}
    if gated:
        columns |= {"detector": detector, "bob_basis": bob_basis}
    else:
        window = np.array(["early", "inside", "late"])[np.searchsorted(WINDOW, phase)]
        columns |= {"detector": np.array(list("HVDA"))[detector.astype(int)], "window": window}
    np.savez(path, alice_bit=alice_bit, **columns)


def simulate(cli, tags, scan):
    cli("simulate", *tags.split(), "--out", "tags.npz")
    cli("simulate", *scan.split(), "--dimension", 2, "--mu", 0.05, "--gates", 1e9, "--out", "scan.h5")


def length(cli, *hold_off):
    """By the command that `tally` prints. These detectors recover at once, which their afterpulses hide."""
    said = cli("tally", "clicks.npz", "--out", "block.csv", "--clock", "10MHz", *PROTOCOL, *hold_off)
    _, command, _, *flags = shlex.split(said.splitlines()[-1])
    flags += ["--recovery-time", "0ns"]
    found = cli(command, "out/calibration.h5", *flags, "--shutter=-60:60", "--ec-efficiency", 1.16, "--json")
    return found["key_length"], found["memory"]["late_afterpulse"]


@pytest.mark.usefixtures("blank_reports")
def test_a_gated_pair_with_10_us_of_hold_off_and_4_percent_afterpulsing_has_key(cli):
    memory, gates = "--dead-gates 90 --afterpulse 0.04", "--gate-rate 10MHz"
    simulate(cli, f"--tags 4e5 {gates} {memory} --afterpulse-decay 1us,3us --mu 5e-4", memory)
    cli("datasheet", "tags.npz", "--tick", "1ps", *gates.split(), "--out", "sheet")
    cli("run", "scan.h5", "--datasheet", "sheet", "--datasheet-channels", "D0=1,D1=2", "--qber", 0.02, "--out", "out")
    bench = {"clock": 1e7, "dark": 1e-5, "dead": 9e-6, "afterpulse": 0.04, "lifetimes": (1e-6, 3e-6)}
    truly_late = 2 * 0.04 * np.mean(np.exp(-1e-6 / np.array(bench["lifetimes"])))
    write_clicks("clicks.npz", [0.004, 0.0037], 600_000, joint=100, **bench)
    bits, late = length(cli, "--joint-hold-off", "10us")
    assert bits > 0 and late > truly_late
    other = "--interval", 0.9, 1.1, "--late-afterpulse", 0.1, "--joint-hold-off", "20us"
    assert "tallied with --joint-hold-off 10us" in cli("keylength", "--block", "block.csv", *other, status=2)


@pytest.mark.usefixtures("blank_reports")
def test_a_free_running_passive_receiver_has_key(cli):
    tags = "--tags 6e5 --detectors 4 --dead-time 50ns --afterpulse 0.01 --mu 0.1"
    simulate(cli, tags, "--passive --imbalance 0.98 --shift 10 --afterpulse 0.01")
    sheet, channels = detcal.datasheet("tags.npz", tick="1 ps"), {"H": "1", "V": "2", "D": "3", "A": "4"}
    detcal.calibrate("scan.h5", datasheet=sheet, datasheet_channels=channels, gate_rate="10 MHz", out="out")
    bench = {"clock": 1e7, "dark": 5e-5, "dead": 50e-9, "afterpulse": 0.01, "lifetimes": (50e-9, 500e-9)}
    write_clicks("clicks.npz", [0.01 * 0.98**k for k in range(4)], 600_000, **bench)
    bits, late = length(cli, "--hold-off", "1us")
    assert bits > 0 and late > 4 * 0.01 * np.mean(np.exp(-950e-9 / np.array(bench["lifetimes"])))
