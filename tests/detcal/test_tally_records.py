"""Bob's time tags joined with Alice's record. Times are in ps."""

import runpy
from collections import Counter
from fractions import Fraction
from functools import cache

import h5py
import numpy as np
import pytest

import detcal
from characterize import InputError
from characterize.datasheets import datasheet_bytes
from characterize.records import Join, JoinRules, PulseChoices
from characterize.tags import Tags, TagStream
from detcal.results import rules_of

PULSES, PERIOD, FIRST, WINDOW, SPAN = 300_000, 50_000, 7_000_000_123, 2000, 1500
DELAYS = np.array([500, 1700, 0, 2600])
PLAIN = {"tick": "1ps", "clock": "20MHz"}
TIMED = PLAIN | {"hold_off": "100ns", "time_window": "2ns", "timing_span": "1.5ns", "delays": list(DELAYS * 1e-12)}


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    """The tests of random choices take most of a small tally's time, and have tests of their own."""
    monkeypatch.setattr("detcal.jobs._tally.doubts", lambda *_: ())


def pulse_time(pulse, error=2e-5, wander=3000):
    """The clock is off, and wanders by more than the window's width."""
    return np.rint(FIRST + pulse * PERIOD * (1 + error) + wander * np.sin(pulse / 1e5)).astype(np.int64)


@cache
def link(seed=0):
    """States, and each click's pulse, offset and detector. No click is near an edge, so the counts are exact."""
    rng = np.random.default_rng(seed)
    state, lit = rng.integers(4, size=PULSES).astype(np.uint8), rng.integers(PULSES, size=PULSES // 12)
    right = state[lit] ^ (rng.random(len(lit)) < 0.02)
    fired = np.where(rng.random(len(lit)) < 0.5, right, state[lit] & 2 ^ 2 | rng.integers(2, size=len(lit)))
    noise = np.append(rng.integers(-100_000, PULSES + 100_000, size=1500), lit[:1500])
    far = rng.choice([-1, 1], len(noise)) * rng.choice([2000, 2900, 3000, 3100, 9000, 20_000], len(noise))
    offset = np.append(rng.choice([-100, 0, 0, 100], len(lit)), far)
    return state, np.append(lit, noise), offset, np.append(fired, rng.integers(4, size=len(noise)))


def tags(seed=0, **clock):
    _, pulse, offset, fired = link(seed)
    time = pulse_time(pulse, **clock) + offset + DELAYS[fired]
    order = np.argsort(time, kind="stable")
    return time[order], fired[order] + 1


def tally(folder, bob=None, state=None, **options):
    time, channel = tags() if bob is None else bob
    order = np.argsort(time, kind="stable")
    np.savez(folder / "bob.npz", time=time[order], channel=channel[order])
    np.savez(folder / "alice.npz", state=link()[0] if state is None else state)
    return detcal.tally(folder / "bob.npz", **{"alice": folder / "alice.npz"} | options)


def by_hand(start, seed=0, hold_off=2):
    state, pulse, offset, fired = link(seed)
    clicks = zip(pulse.tolist(), offset.tolist(), fired.tolist(), strict=True)
    # Of equal times, the tag that was written first comes first.
    clicks = sorted((c for c in clicks if start <= c[0] < PULSES), key=lambda c: (c[0], c[1], DELAYS[c[2]]))
    found = Counter(all_clicks=len(clicks))
    for i, (r, t, k) in enumerate(clicks):
        earlier = clicks[max(i - 8, 0) : i]
        found["close_clicks"] += any(r == q and t - s <= 2 * SPAN and j != k for q, s, j in earlier)
        if not (i and abs(t) <= WINDOW / 2 and r - clicks[i - 1][0] > hold_off):
            found["other_clicks"] += 1
        elif k // 2 == state[r] // 2:
            found[f"{'zx'[k // 2]}_detections"] += 1
            found[f"{'zx'[k // 2]}_errors"] += int(k != state[r])
            found["z_followed"] += k < 2 and (i + 1 == len(clicks) or clicks[i + 1][0] - r <= hold_off)
    return {name: [count] for name, count in found.items()}


@pytest.mark.parametrize(("seed", "block"), [(0, 2**18), (1, 301), (2, 4001)])
def test_the_counts_are_those_of_a_plain_loop_however_the_files_are_cut(tmp_path, monkeypatch, seed, block):
    monkeypatch.setattr("characterize.tables._stored.BLOCK", block)
    result = tally(tmp_path, tags(seed), link(seed)[0], **TIMED)
    assert result.columns == by_hand(result.join.pulses[0], seed)
    assert 512 * 12 < result.join.pulses[0] < 30_000
    assert result.join.first_pulse == pytest.approx(FIRST * 1e-12, abs=1e-9)
    assert result.columns["close_clicks"][0] > 300
    assert not result.findings


def test_the_block_records_its_window_and_has_a_plot(tmp_path):
    told = []
    result = tally(tmp_path, **TIMED, out=tmp_path / "b.csv", state_probabilities=[0.25] * 4, progress=told.append)
    assert (rules := rules_of(tmp_path / "b.csv")) == result.rules
    assert (rules.time_window, rules.timing_span, rules.rounds) == pytest.approx((2e-9, 1.5e-9, 2))
    counts, expected = result.columns, by_hand(result.join.pulses[0])
    assert [counts["Z1"][0] + counts["Z0"][1]] == expected["z_errors"]
    assert [sum(counts["other_clicks"])] == expected["other_clicks"]
    assert (tmp_path / "b-join.png").read_bytes().startswith(b"\x89PNG")
    assert told[-1] == 1


@pytest.mark.parametrize("divider", [1, 64])
def test_a_sync_carries_the_clock_through_a_fade(tmp_path, divider):
    time, channel = tags(wander=10_000)
    lit = (time < pulse_time(150_000)) | (time > pulse_time(250_000))
    sync = pulse_time(np.arange(-20_000, PULSES, divider), wander=10_000) + 17_000
    bob = np.append(time[lit], sync), np.append(channel[lit], np.full(len(sync), 5))
    result = tally(tmp_path, bob, **TIMED, sync="5")
    assert [each.code for each in result.findings] == ["silent"]
    expected = by_hand(100_000 + result.join.pulses[0])
    assert result.columns["z_detections"] == pytest.approx(expected["z_detections"], rel=0.03)


def test_a_window_rests_only_on_earlier_clicks_of_the_x_detectors(tmp_path):
    np.savez(tmp_path / "alice.npz", state=link()[0])

    def phases(time, channel):
        order = np.argsort(time, kind="stable")
        block = Tags(time[order], channel[order].astype(np.int16) - 1)
        stream = TagStream("bob", Fraction(1, 10**12), lambda: iter([(block, 1.0)]), list("1234"))
        join = Join(stream, PulseChoices(tmp_path / "alice.npz", None, [], {}, {}), None)
        join.start(JoinRules(clock=2e7, rounds=2, delays=list(DELAYS * 1e-12), window=2e-9, span=1.5e-9))
        return join.parts()

    # Probes across the window's edge, on a Z detector, show where it lies.
    probes = np.arange(50_000, PULSES - 10, 97)
    probes = probes[~np.isin(probes, link()[1])]
    time, channel = tags()

    def inside(shift):
        edge = pulse_time(probes) + DELAYS[0] + WINDOW // 2 + probes % 101 - 50
        parts = list(phases(np.append(time + shift, edge), np.append(channel, np.ones(len(probes), int))))
        return np.concatenate([part.window[np.isin(part.round, probes)] == 0 for part in parts])

    before, late = inside(0), probes > 200_003
    assert 0.1 < before.mean() < 0.9
    assert (inside(300 * (channel == 1) * (time > time[0]) - 300 * (channel == 2) * (time > time[0])) == before).all()
    moved = inside(150 * (channel > 2) * (time > pulse_time(200_000)))
    assert (moved[~late] == before[~late]).all()
    assert moved[late].mean() > before[late].mean() + 0.2


@pytest.mark.parametrize("skipped", [-90_000, 60_000])
def test_either_record_may_start_first(tmp_path, skipped):
    time, channel = tags()
    late = time > pulse_time(skipped)
    state = link()[0][max(-skipped, 0) :]
    result = tally(tmp_path, (time[late], channel[late]), state, **TIMED)
    assert result.columns == by_hand(result.join.pulses[0] + max(-skipped, 0))


@pytest.mark.parametrize("order", ["2,1,3,4", "1,2,4,3", "3,4,1,2", "1,3,2,4"])
def test_swapped_channels_are_named(tmp_path, order):
    with pytest.raises(InputError, match=f"fit --detectors 1,2,3,4, and not {order}"):
        tally(tmp_path, **PLAIN, detectors=order)


def test_a_wrong_offset_clock_or_record_is_named(tmp_path):
    with pytest.raises(InputError, match="the offset is wrong"):
        tally(tmp_path, **TIMED, first_pulse=(FIRST + PERIOD) * 1e-12)
    with pytest.raises(InputError, match=r"no pulses within 200 ppm of 20\.1 MHz"):
        tally(tmp_path, **PLAIN | {"clock": "20.1MHz"})
    with pytest.raises(InputError, match="at no offset"):
        tally(tmp_path, state=link(1)[0], **TIMED)
    with pytest.raises(InputError, match="no tag is on the channel '7'"):
        tally(tmp_path, **PLAIN, detectors="1,2,3,7")


def test_a_gap_or_a_lost_clock_is_named_with_its_place(tmp_path):
    with pytest.raises(InputError, match=r"unrelated from about pulse (199|200),\d\d\d, at 0\.01[67]"):
        tally(tmp_path, state=np.delete(link()[0], 200_000), **TIMED)
    time, channel = tags()
    with pytest.raises(InputError, match=r"clock is lost by 0\.01[678]"):
        tally(tmp_path, (time + 11_000 * (time > pulse_time(200_000)), channel), **TIMED)
    kept = np.abs(time - pulse_time(200_000)) > 2000 * PERIOD
    gapped = tally(tmp_path, (time[kept], channel[kept]), **TIMED)
    (gap,) = gapped.findings
    assert gapped.table.splitlines()[0].endswith(" gaps=1")
    assert (gap.values["start"], gap.values["length"]) == pytest.approx((0.0169, 2e-4), rel=0.03)
    early = time < pulse_time(200_000)
    assert [each.code for each in tally(tmp_path, (time[early], channel[early]), **TIMED).findings] == [
        "tags_end_early"
    ]
    assert [each.code for each in tally(tmp_path, state=link()[0][:200_000], **TIMED).findings] == ["pulses_end_early"]
    (delay,) = tally(tmp_path, (time + 1050 * (channel == 2), channel), **TIMED).findings
    assert delay.values["names"] == ["2"]


def test_a_fast_clock_lengthens_a_long_hold_off(tmp_path):
    result = tally(tmp_path, tags(error=-1e-4), **TIMED | {"hold_off": "500us"})
    assert result.findings[0].values == {"stated": 10_000, "applied": 10_001}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (TIMED | {"timing_span": "48ns"}, "must fit into one period"),
        (TIMED | {"delays": None}, "needs --datasheet, or else --delays"),
        (TIMED | {"hold_off": None}, "needs a hold-off in software"),
        (TIMED | {"alice": None}, "needs --alice"),
        ({"tick": "1ps"}, "needs --clock"),
        (PLAIN | {"probability": {0.5: 0.5, 0.1: 0.5}}, "needs a column 'level'"),
    ],
)
def test_what_is_missing_is_asked_for(tmp_path, options, said):
    with pytest.raises(InputError, match=said):
        tally(tmp_path, **options)


def test_alices_record_may_be_text_hdf5_or_one_array(tmp_path):
    state = link()[0][:25_000]
    expected = tally(tmp_path, state=state, **TIMED).columns
    np.save(tmp_path / "a.npy", state.astype(float))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/state"] = state
    rows = [f"{i + 1};{'HVDA'[each]}\n" for i, each in enumerate(state)]
    (tmp_path / "a.csv").write_text("".join(["Pulse;State\n", *rows]))
    (tmp_path / "b.csv").write_text("".join(["Pulse;State\n", *rows[:9], "# a remark\n", *rows[9:]]))
    for name in ("a.npy", "a.h5", "a.csv", "b.csv"):
        assert tally(tmp_path, **TIMED, alice=tmp_path / name).columns == expected
    (tmp_path / "a.csv").write_text("".join(["Pulse;State\n", *rows[:20_000], *rows[20_002:]]))
    with pytest.raises(InputError, match="gap after 20,000 rows, where round 20003 follows round 20000"):
        tally(tmp_path, **TIMED, alice=tmp_path / "a.csv")
    with pytest.raises(InputError, match="unknown state '9' for pulse 17"):
        tally(tmp_path, state=np.where(np.arange(len(state)) == 17, 9, state), **TIMED)


def test_a_taggers_own_file_is_joined_and_its_lost_events_are_named(tmp_path):
    time, channel = tags()
    records = np.zeros(len(time) + 1, "u1,u1,<u2,<i4,<i8")
    records["f3"][:-1], records["f4"][:-1], records[-1] = channel, time, (4, 0, 31, 1, time[-1])
    records[:-1].tofile(tmp_path / "bob.dump")
    np.save(tmp_path / "alice.npy", link()[0])
    options = TIMED | {"tick": None, "tag_format": "swabian"}
    result = detcal.tally(tmp_path / "bob.dump", alice=tmp_path / "alice.npy", **options)
    assert result.columns == by_hand(result.join.pulses[0])
    records.tofile(tmp_path / "bob.dump")
    with pytest.raises(InputError, match=r"31 missed events.*A hold-off needs every click"):
        detcal.tally(tmp_path / "bob.dump", alice=tmp_path / "alice.npy", **options)


def test_an_active_receiver_has_a_record_of_bases(tmp_path):
    rng, state = np.random.default_rng(5), link()[0]
    basis, lit = rng.integers(2, size=PULSES), np.flatnonzero(rng.random(PULSES) < 0.05)
    sifted = basis[lit] == state[lit] // 2
    fired = np.where(sifted, state[lit] % 2 ^ (rng.random(len(lit)) < 0.03), rng.integers(2, size=len(lit)))
    np.save(tmp_path / "bases.npy", basis)
    bob, options = (pulse_time(lit), fired + 1), PLAIN | {"bob_bases": tmp_path / "bases.npy"}
    result = tally(tmp_path, bob, **options)
    key = sifted & (basis[lit] == 0) & (lit >= result.join.pulses[0])
    assert result.rules.kind.name == "active"
    assert result.columns["z_detections"] == [key.sum()]
    assert result.columns["z_errors"] == [(fired != state[lit] % 2)[key].sum()]
    with pytest.raises(InputError, match="no key length covers a time window at an active receiver"):
        tally(tmp_path, bob, **options | TIMED)
    np.save(tmp_path / "bases.npy", basis[:200_000])
    with pytest.raises(InputError, match="ends after 200,000 pulses"):
        tally(tmp_path, bob, **options)


def test_a_stated_first_pulse_loses_no_click(shared):
    bob, alice = (shared / "faults" / f"separate-records-{name}" for name in ("bob.csv", "alice.npz"))
    counts = detcal.tally(bob, alice=alice, clock="50MHz", first_pulse="0").columns
    assert [counts[f"{b}_{name}"][0] for b in "zx" for name in ("detections", "errors")] == [5011, 92, 4952, 98]


@pytest.mark.parametrize("chances", [(0.4, 0.4, 0.1, 0.1), (0.375, 0.375, 0.25, 0.0)])
def test_the_counts_are_those_of_another_simulator(shared, tmp_path, chances):
    made, rng = runpy.run_path(str(shared / "link" / "make.py")), np.random.default_rng(3)
    bench = made["Bench"](pulses=2_000_000, intensities=(0.5,))
    state, lit = rng.choice(4, bench.pulses, p=chances), np.flatnonzero(rng.random(bench.pulses) < 0.02)
    right = state[lit] ^ (rng.random(len(lit)) < 0.03)
    fired = np.where(rng.random(len(lit)) < 0.5, right, state[lit] & 2 ^ 2 | rng.integers(2, size=len(lit)))
    arrivals = bench.first_pulse + bench.period * (1 + bench.clock_error) * lit
    bob = made["tags"](bench, rng, [arrivals[fired == k] for k in range(4)], 0, arrivals[-1], 2150)
    options = {"hold_off": "50ns", "time_window": "1.5ns", "delays": list(np.add(bench.delays, bench.tails) * 1e-12)}
    result = tally(
        tmp_path, tuple(bob.values()), state.astype(np.uint8), **TIMED | options, state_probabilities=chances
    )
    start = bench.first_pulse + bench.period * result.join.pulses[0]
    assert result.join.pulses[0] < 0.03 * bench.pulses
    truth = made["count"](bench, {name: each[bob["time"] > start] for name, each in bob.items()}, state, 0 * state)
    for name, count in truth.items():
        assert sum(result.counts.columns[name]) == pytest.approx(np.sum(count), rel=0.01, abs=2)


def test_a_datasheet_of_the_keys_own_clicks_is_refused(tmp_path):
    tally(tmp_path, **TIMED)
    (tmp_path / "sheet.h5").write_bytes(datasheet_bytes(detcal.datasheet(tmp_path / "bob.npz", tick="1ps").datasheet))
    copy = tmp_path / "renamed.npz"
    copy.write_bytes((tmp_path / "bob.npz").read_bytes())
    with pytest.raises(InputError, match="Eve controls that light"):
        detcal.tally(copy, alice=tmp_path / "alice.npz", datasheet=tmp_path / "sheet.h5", **TIMED)
