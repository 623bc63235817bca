"""Tags as taggers, converters and people save them give the times, channels and counting time of the run."""

from collections import Counter

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from characterize import InputError, import_scan
from characterize.settings import TAG_FORMATS, ImportSettings
from tests.characterize.test_tag_stream import clicks, read, small_blocks, text, warned


def steady(count=3000, gap=10**7, seed=0):
    """Clicks in ps, with a dead time of 50 ns."""
    return np.cumsum(50_000 + np.random.default_rng(seed).exponential(gap, count).astype(int))


def of_array(path, times, **recipe):
    np.save(path / "a.npy", times)
    return read(path / "a.npy", tick="1 ps", **recipe)[0]


def noted(stream, words):
    return any(words in note for note in stream.notes)


@settings(max_examples=10)
@given(st.lists(st.floats(0.01, 1e4), min_size=1, max_size=25), st.integers(0, 99))
def test_pauses_are_named_and_not_counted(tmp_path, pauses, seed):
    times, added = steady(seed=seed), np.zeros(3000, int)
    added[np.random.default_rng(seed).choice(np.arange(1, 3000), len(pauses), replace=False)] = np.array(pauses) * 1e12
    with pytest.MonkeyPatch.context() as patch:
        small_blocks(patch)
        patch.setattr("characterize.tags._counting_time._KEPT", 40)
        stream = of_array(tmp_path, times + np.cumsum(added))
    assert stream.seconds == approx(np.diff(times)[added[1:] == 0].sum() * 1e-12)
    assert warned(stream, "the recording pauses")


@pytest.mark.parametrize("stray", [-(2**62), -(10**13), 10**14])
def test_a_stray_tag_adds_no_counting_time(tmp_path, stray):
    times = steady()
    stream = of_array(tmp_path, np.sort(np.append(times, stray)))
    assert stream.seconds == approx(np.ptp(times) * 1e-12) and warned(stream, "stray tag")
    assert warned(of_array(tmp_path, np.sort(np.append(times, stray)), seconds=1), "Check that --seconds")


@pytest.mark.parametrize(("period", "dark"), [(1e-4, 0), (1e-2, 0), (1e-2, 100), (0.1, 100), (1, 100), (0.1, 10)])
def test_light_that_is_switched_off_is_no_pause(tmp_path, period, dark):
    """In each of 50 periods, 200 clicks come in the first tenth."""
    rng = np.random.default_rng(1)
    lit = (rng.integers(0, 50, 10_000) + rng.uniform(0, 0.1, 10_000)) * period
    times = (np.sort(np.append(lit, rng.uniform(0, 50 * period, int(dark * 50 * period)))) * 1e12).astype(int)
    stream = of_array(tmp_path, times)
    assert stream.seconds == approx(np.ptp(times) * 1e-12) and not noted(stream, "pauses")


@pytest.mark.parametrize(("silence", "pause"), [(5 * 10**8, False), (2 * 10**9, True)])
def test_a_silence_too_short_for_a_dark_count_is_no_pause(tmp_path, silence, pause):
    times = steady(gap=10**5)
    stream = of_array(tmp_path, times + silence * (np.arange(3000) > 1000))
    assert stream.seconds == approx((np.ptp(times) + (0 if pause else silence)) * 1e-12, rel=0.01)


def photon_hdf5(path, unit, stated=None, **arrays):
    with h5py.File(path / "a", "w") as file:
        file["photon_data/timestamps_specs/timestamps_unit"] = unit
        for name, values in arrays.items():
            file[f"photon_data/{name.replace('__', '/')}"] = values
        if stated:
            file["acquisition_duration"] = stated
    return path / "a"


@pytest.mark.parametrize(("stated", "kept"), [(1, False), (2, False), (1.501, True)])
def test_a_stated_duration_counts_only_if_the_tags_bear_it_out(tmp_path, stated, kept):
    times = steady()
    stream = read(photon_hdf5(tmp_path, 1e-12, stated, timestamps=(times * (1.5e12 / np.ptp(times))).astype(int)))[0]
    for _ in stream.blocks():
        pass
    assert stream.seconds == approx(stated if kept else 1.5) and noted(stream, "gives a duration") != kept


@pytest.mark.parametrize(("flag", "gap"), [(True, 280), (1, 280), (False, 320), (0, 320)])
def test_reversed_nanotimes_count_back(tmp_path, flag, gap):
    specs = {"nanotimes_specs__tcspc_unit": 1e-10, "nanotimes_specs__time_reversed": flag}
    path = photon_hdf5(tmp_path, 1e-8, timestamps=[1, 4], nanotimes=np.array([30, 50], "u2"), **specs)
    _, times, names = read(path)
    assert names == ["sync", "", "sync", ""] and times[3] - times[1] == gap


def test_ids_that_are_no_photons_are_left_out(tmp_path):
    ids = {f"measurement_specs__detectors_specs__non_photon_id{n}": each for n, each in ((1, [64, 65]), (2, 127))}
    path = photon_hdf5(tmp_path, 1e-9, timestamps=[1, 2, 3, 4, 5], detectors=[0, 64, 127, 1, 65], **ids)
    stream, *found = read(path)
    assert found == [[1, 4], ["0", "1"]] and noted(stream, "3 markers")
    assert read(path, sync="127")[2] == ["0", "127", "1"]


@pytest.mark.parametrize(
    ("header", "recipe", "kept"),
    [
        ("", {}, False),
        ("time;channel\n", {"tag_format": "qutools"}, False),
        ("time;channel\n", {}, True),
        ("", {"columns": {"delay": 1, "detector": 2}}, True),
    ],
)
def test_markers_in_a_qutools_text_file(tmp_path, header, recipe, kept):
    times, channels = clicks()
    channels[::50], channels[7] = 104, 100
    (tmp_path / "a").write_text(header + "".join(f"{t};{c}\n" for t, c in zip(times, channels, strict=True)))
    stream, found, _ = read(tmp_path / "a", tick="1 ps", **recipe)
    assert found == times[kept | (channels < 100)].tolist() and noted(stream, "41 markers") != kept


def test_a_qutools_file_does_not_state_its_tick(tmp_path):
    records = np.ones(3000, [("time", "<i8"), ("channel", "<u2")])
    records["time"] = steady() // 81
    (tmp_path / "a").write_bytes(b"\x87\xb3\x91\xfa" + bytes(36) + records.tobytes())
    with pytest.raises(InputError, match="--tick 81ps"):
        read(tmp_path / "a")
    stream, times, _ = read(tmp_path / "a", tick="81ps")
    assert float(np.diff(times).min() * stream.tick) == approx(50e-9, rel=0.2) and not stream.notes
    records["time"] = steady()
    (tmp_path / "a").write_bytes(b"\x87\xb3\x91\xfa" + bytes(36) + records.tobytes())
    assert warned(read(tmp_path / "a")[0], "read as picoseconds")


@pytest.mark.parametrize(
    ("header", "recipe"),
    [
        ("detector_channel,sync_index,arrival_time_ns", {"period": "12.5 ns"}),
        ("channel,nsync,dtime", {"gate_rate": "80 MHz", "units": {"delay": "ns"}}),
        ("ch,n,t (ns)", {"period": "12.5 ns", "columns": {"gates": "n"}}),
    ],
)
def test_a_pulse_number_and_a_delay_make_a_time(tmp_path, monkeypatch, header, recipe):
    small_blocks(monkeypatch)
    times, channels = clicks()
    rows = [f"{c},{t // 12500},{t % 12500 / 1000}\n" for t, c in zip(times, channels, strict=True)]
    (tmp_path / "a").write_text(header + "\n" + "".join(rows))
    stream, *found = read(tmp_path / "a", **recipe)
    assert found == [times.tolist(), list(map(str, channels))] and stream.tick * 10**12 == 1


def test_pulse_numbers_that_make_no_time_are_refused(tmp_path):
    times, _ = clicks()

    def saved(numbers, delays):
        np.savez(tmp_path / "a.npz", sync_index=numbers, time=delays)
        return tmp_path / "a.npz"

    numbers, delays = divmod(times, 12500)
    for columns, period, message in [
        ((numbers, delays), None, "Give the time between them"),
        ((numbers, delays), "0.5 ns", "the delays span"),
        ((numbers // 1000 * 1000, delays), "12.5 ns", "is rounded"),
        ((numbers + 0.5, delays), "12.5 ns", "whole numbers"),
        ((numbers + 2**52, delays), "12.5 ns", "64 bits"),
        ((numbers % 1024, delays), "12.5 ns", "falls back"),
    ]:
        with pytest.raises(InputError, match=message):
            read(saved(*columns), tick="1 ps", period=period)
    assert read(saved(numbers, times), tick="1 ps", period="12.5 ns")[1] == times.tolist()
    stream, found, _ = read(saved(numbers, delays // 8), tick="8 ps", period="12.5 ns")
    assert [time * stream.tick * 10**12 for time in found] == (numbers * 12500 + delays // 8 * 8).tolist()


def spc(path, macro, channels, readings, first=0x8000007D):
    """With a marker and an invalid photon after every hundredth photon."""
    words, turns = [first], 0
    for index, (time, channel, reading) in enumerate(zip(macro.tolist(), channels, readings, strict=True)):
        passed, turns = time // 4096 - turns, time // 4096
        if passed > 1:
            words.append(0xC0000000 | passed)
        words.append((passed == 1) << 30 | int(reading) << 16 | int(channel) << 12 | time % 4096)
        if index % 100 == 0:
            words += [0x90001000 | time % 4096, 0x80000000 | time % 4096]
    np.array(words, "<u4").tofile(path)
    return path


def test_a_becker_hickl_fifo_file(tmp_path, monkeypatch):
    small_blocks(monkeypatch)
    times, channels = clicks()
    macro, delays = divmod(times, 12500)
    path = spc(tmp_path / "a.spc", macro, channels, 4095 - delays // 4)
    stream, *found = read(path)
    assert found == [macro.tolist(), list(map(str, channels))] and float(stream.tick) == 12.5e-9
    assert noted(stream, "20 markers") and noted(stream, "20 records that the card marks as invalid")
    with pytest.raises(InputError, match=r"a\.set beside"):
        read(path, period="12.5 ns")
    (tmp_path / "a.set").write_text("with module SPC-150\n#SP [SP_TAC_TC,F,4e-12]\n#SP [SP_MTCLK,I,1]")
    _, found, names = read(path, period="12.5 ns")
    assert [time for time, name in zip(found, names, strict=True) if name != "sync"] == (times // 4).tolist()
    assert read(path.rename(tmp_path / "b"), tag_format="becker-hickl")[1] == macro.tolist()
    with pytest.raises(InputError, match="does not start as"):
        read(spc(tmp_path / "b.spc", macro, channels, delays, first=0xC1028320))
    (tmp_path / "a.set").write_text("with module SPC-630 (Ser.No. 1)")
    with pytest.raises(InputError, match="SPC-630"):
        read(spc(path, macro, channels, delays))


def test_micro_times_in_text_are_no_channels(tmp_path):
    macro = steady() // 12500
    np.savetxt(tmp_path / "a", np.c_[macro, np.random.default_rng(0).integers(0, 1000, 3000)], "%d")
    stream, times, names = read(tmp_path / "a", tick="12.5 ns")
    assert times == macro.tolist() and set(names) == {""} and noted(stream, "not used: 'column 2'")


@pytest.mark.parametrize("form", ["ragged", "trimmed", "rows", "columns", "channel first", "xlsx", "ragged xlsx"])
def test_ordinary_layouts_hold_tags(tmp_path, form):
    times, channels = clicks(300)
    a, b = (times[channels == each].tolist() for each in (1, 2))
    ragged = [("A", "B"), *((a[i] if i < len(a) else None, b[i] if i < len(b) else None) for i in range(300))]
    path, recipe = tmp_path / "a", {"columns": {"clicks": {"1": "A", "2": "B"}}}
    if form in ("ragged", "trimmed"):
        lines = [",".join(str(cell or "") for cell in row) for row in ragged]
        path.write_text("\n".join(line.rstrip(",") if form == "trimmed" else line for line in lines))
    elif form.endswith("xlsx"):
        book = openpyxl.Workbook()
        for row in ragged if "ragged" in form else [("time", "channel"), *np.c_[times, channels].tolist()]:
            book.active.append(row)
        book.save(path)
    else:
        arrays = {"rows": [times, channels], "columns": np.c_[times, channels], "channel first": np.c_[channels, times]}
        np.save(path := tmp_path / "a.npy", arrays[form])
    recipe = recipe if form.startswith(("ragged", "trimmed")) else {}
    assert read(path, tick="1 ps", **recipe)[1:] == (times.tolist(), list(map(str, channels)))


@pytest.mark.parametrize(
    ("unit", "form", "factor"), [("ps", "{}", 1), ("s", "{:.12f}", 1e-12), ("s", "{:.14e}", 1e-12)]
)
@pytest.mark.parametrize("lost", [0, 1, 4, 11])
def test_a_last_line_that_is_cut_is_left_out(tmp_path, unit, form, factor, lost):
    times, channels = clicks()
    path = text(tmp_path / "a", times * factor, channels, form, f"channel,time ({unit})\n")
    path.write_text(path.read_text()[: -1 - lost])
    stream, found, _ = read(path)
    assert warned(stream, "line 2001, the last, is cut short") == bool(lost)
    assert found == times[: -1 if lost else None].tolist()


@pytest.mark.parametrize("empty", ["a", "c"])
def test_an_empty_channel_is_named(tmp_path, empty):
    np.savez(tmp_path / "a.npz", **{name: np.array([]) if name == empty else steady(50) for name in "abc"})
    stream, times, _ = read(tmp_path / "a.npz", tick="1 ps", columns={"clicks": ["a", "b", "c"]})
    assert len(times) == 100 and noted(stream, f"'{empty}' holds no tags")


def test_tabs_may_line_columns_up_but_never_hide_an_empty_cell(tmp_path):
    def totals(body, **settings):
        (tmp_path / "a").write_text("delay (ps)\tD0\t\tD1\n" + body)
        scan = import_scan(tmp_path / "a", relative=True, seconds=1, **settings)
        return [each.tables["timing_scan"].clicks.sum() for each in scan.detectors.values()]

    rows = "".join(f"{delay}\t\t5\t7\n" if delay % 2 else f"{delay}\t5\t\t\t7\t\n" for delay in range(1000))
    assert totals(rows, mode_range="0:9 ps") == [5000, 7000]
    with pytest.raises(InputError, match="line 1002: 2 cells where the other rows have 3"):
        totals(rows + "1000\t\t7\n")
    with pytest.raises(InputError):
        totals("0\t5\n1\t\t\t7\n")


def test_the_help_lists_every_format():
    said = ImportSettings.__dataclass_fields__["tag_format"].metadata["help"]
    assert all(name in said for name in TAG_FORMATS)


@pytest.mark.parametrize(
    ("name", "recipe", "counts", "seconds"),
    [
        ("lab-files/becker-hickl/test_noise.spc", {}, [6114], 16.15),
        ("lab-files/becker-hickl/test_noise.asc", {"tick": "9.5 ns"}, [6114], 16.15),
        ("lab-files/smfbox/6A1.hdf5", {}, [298_612, 678_751], 900),
        ("faults/becker-hickl-fifo.spc", {}, [19_916], 0.5),
        ("faults/recording-pauses.csv", {}, [50_408], 1),
        ("faults/burst-light-dead-time.npz", {"tick": "1 ns"}, [42_048], 40),
    ],
)
def test_reference_files(shared, name, recipe, counts, seconds):
    stream, _, names = read(shared / name, **recipe)
    assert sorted(Counter(names).values()) == counts and stream.seconds == approx(seconds, rel=1e-3)
