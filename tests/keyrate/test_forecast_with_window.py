"""The forecast for a time window, against tags that are simulated and then counted one by one."""

from dataclasses import replace

import numpy as np
import pytest

from characterize.simulation import ClickModel, LinkModel, simulate_link
from detcal.results.links._earlier_run import fitted_link
from keyrate import Block, KeyRateError, Link, Memory, Receiver, TimeWindow
from keyrate.finite import Protocol
from keyrate.links import Aftermath, WindowShares, forecast

PULSES, PERIOD, SPAN, HOLD_OFF = 3_000_000, 50e-9, 3e-9, 2
EFFICIENCIES = np.array([0.5, 0.45, 0.4, 0.5])
DETECTORS = [
    ClickModel(efficiency=each, dead_time=25e-9, afterpulse=0.02, lifetimes=(20e-9,), jitter=4e-10)
    for each in EFFICIENCIES
]
RECEIVER = replace(
    Receiver.from_efficiencies(EFFICIENCIES / 2), memory=Memory("software", 1e-3), window=TimeWindow(0.1, 1e-4)
)
PROTOCOL = Protocol(0.8, (0.5, 0.1, 0.0), (0.6, 0.3, 0.1))


def counted(bench, width):
    state, level, tags, first = simulate_link(DETECTORS, bench, PULSES, seed=1)
    t = tags.time / 1e12 - first
    t, k = t[t > 0], tags.channel[t > 0] - 1
    n = np.minimum(np.rint(t / PERIOD).astype(int), PULSES - 1)
    apart = np.diff(n) > HOLD_OFF
    kept = np.append(True, apart) & (np.abs(t - n * PERIOD) < width / 2)
    found = {"all_clicks": len(t), "other_clicks": np.sum(~kept)}
    found["close_clicks"] = np.sum((np.diff(t) < 2 * SPAN) & (k[1:] != k[:-1]))
    for basis, name in enumerate("zx"):
        sifted = kept & (state[n] // 2 == basis) & (k // 2 == basis)
        found[f"{name}_detections"] = np.bincount(level[n[sifted]], minlength=3)
        found[f"{name}_errors"] = np.bincount(level[n[sifted & (state[n] != k)]], minlength=3)
    return found | {"z_followed": np.sum(kept & (state[n] < 2) & (k < 2) & np.append(~apart, False))}


def link_of(bench, width):
    inside = np.mean(np.abs(DETECTORS[0].timing_errors(np.random.default_rng(0), 10**5)) < width / 2)
    delays = np.linspace(0.5, 6, 30)
    later = 0.02 * np.exp(-(delays - 0.5) * PERIOD / 20e-9) * (delays < 6)
    return Link(
        efficiencies=tuple(EFFICIENCIES / 2 * bench.transmission),
        misalignment=bench.misalignment,
        background=bench.background * EFFICIENCIES.sum() * PERIOD,
        aftermath=Aftermath(hold_off=HOLD_OFF, delays=tuple(delays), later=tuple(later)),
        window=WindowShares(inside=(inside,) * 4, width=width / PERIOD, span=SPAN / PERIOD),
    )


@pytest.mark.parametrize(("transmission", "background", "width"), [(0.3, 1e3, 0.6e-9), (0.1, 2e5, 5e-9)])
def test_every_column_agrees_with_the_clicks(transmission, background, width):
    bench = LinkModel(transmission=transmission, background=background, clock_error=0, clock_drift=0)
    block = forecast(link_of(bench, width), RECEIVER, PROTOCOL, 0).block(PROTOCOL, PULSES)
    for name, seen in counted(bench, width).items():
        expected = block[name] if np.ndim(seen) else block[name].sum()
        assert np.all(np.abs(seen - expected) <= 0.03 * expected + 3 * np.sqrt(expected + 1)), (name, seen, expected)


@pytest.mark.parametrize("protocol", [PROTOCOL, PROTOCOL.by_state((1, 1, 1, 0)), Protocol(0.8)])
def test_the_outcomes_are_in_the_order_of_the_proof(protocol):
    expected = forecast(link_of(LinkModel(), 1e-9), RECEIVER, protocol, 10)
    assert expected.block(protocol, 1e6).outcomes == pytest.approx(1e6 * expected.outcomes)


def test_a_window_needs_its_shares():
    with pytest.raises(KeyRateError, match="share inside"):
        forecast(replace(link_of(LinkModel(), 1e-9), window=None), RECEIVER, PROTOCOL, 0)


def test_an_earlier_block_shows_its_link_and_its_pulses():
    bench, width = LinkModel(transmission=0.1, background=1e5, clock_error=0, clock_drift=0), 1e-9
    truth, seen = link_of(bench, width), counted(bench, width)
    seen = {name: count if np.ndim(count) else [count, 0, 0] for name, count in seen.items()}
    block = Block(**seen, intensity=PROTOCOL.intensities, probability=PROTOCOL.probabilities, z_probability=0.8)
    unknown = replace(truth, efficiencies=tuple(EFFICIENCIES / 2), background=0, misalignment=0)
    link, pulses, misfit = fitted_link(unknown, RECEIVER, block)
    assert pulses == pytest.approx(PULSES, rel=0.1) and misfit < 4
    assert link.efficiencies == pytest.approx(truth.efficiencies, rel=0.1)
    assert link.background == pytest.approx(truth.background, rel=0.1)
    assert fitted_link(unknown, RECEIVER, replace(block, intensity=(0.5, 0.3, 0.0)))[2] > 5
