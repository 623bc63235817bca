import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import detcal
from characterize import InputError
from detcal.results import link_settings
from keyrate import Gain, GainCounts

PLAIN = "intensity,gain,qber\n0.6,0.012,0.02\n0.2,0.004,0.025\n0,0.00004,0.5\n"
ROWS = [[0.6, 0.012, 0.02], [0.2, 0.004, 0.025], [0, 0.00004, 0.5]]
COUNTS = [(0.6, 40_000_000, 72_655, 1110), (0.1, 10_000_000, 3190, 161), (0, 4_000_000, 88, 35)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("e.npy", [[0.2]])


def study(text=None, name="g.csv", **options):
    if text is not None:
        Path(name).write_text(text, encoding="utf-8")
    return detcal.link(matrices=["e.npy", "e.npy"], measured=name, method="four_phase", **options)


def numbers(found):
    return np.array([[row.intensity, row.gain, row.qber] for row in found.link.measured])


def workbook(**pages):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in pages.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    return book


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        ("Run 7\nMu;Gain (Z);Error rate %\n0,6;0,012;2\n0,2;0,004;2,5\n0;0,00004;50", {}, "decimal commas"),
        ("intensity,gain,qber\n0.6,1.2%,2%\n0.2,0.4%,2.5%\n0,0.004%,50%", {}, "qber = 'qber'"),
        ("intensity,gain,qber_percent\n0.6,0.012,2%\n0.2,0.004,2.5\n0,0.00004,50", {}, "qber = 'qber_percent'"),
        (PLAIN.replace(",0.5\n", ",\n"), {}, "line 4: the vacuum's QBER is empty"),
        (PLAIN.replace("qber", "qber,Remarks").replace("0.025", "0.025,lid open"), {}, "not used: 'Remarks'"),
        (PLAIN + "0.3,oops,1", {"skip_lines": "5"}, "left out as asked: line 5"),
        (PLAIN.replace("gain,qber", "Q,E"), {"columns": {"gain": "Q", "qber": 3}}, "qber = 'E'"),
    ],
)
def test_gains_are_read_as_a_scans_table_is(text, options, note):
    found = study(text, **options)
    assert numbers(found) == pytest.approx(np.array(ROWS)) and note in " ".join(found.notes)


def test_arrays_and_blank_x_cells():
    np.savez("g.npz", **dict(zip(("intensity", "gain", "qber"), np.array(ROWS).T, strict=True)))
    assert numbers(study(name="g.npz")) == pytest.approx(np.array(ROWS))
    found = study(PLAIN.replace("qber", "qber,QBER (X)").replace("0.02\n", "0.02,2.2%\n"))
    assert [row.qber_x for row in found.link.measured] == [pytest.approx(0.022), None, None]
    assert "QBERs at intensity 0.2, 0." in " ".join(found.assumptions)


@pytest.mark.parametrize("header", ["qber (%)", "qber", "qber %"])
def test_cells_that_show_nine_percent_give_no_key(header):
    book = workbook(gains=[["intensity", "gain", header], [0.6, 0.012, 0.09], [0.2, 0.004, 0.095], ROWS[2]])
    for cell in book["gains"]["C"][1:]:
        cell.number_format = "0.00%"
    book.save("g.xlsx")
    found = study(name="g.xlsx")
    assert found.rate.qber == pytest.approx(0.09) and study(name="g.xlsx", ec_efficiency=1.16).key_rate == 0


def test_other_sheets_are_named_and_two_tables_need_a_choice():
    table = [["intensity", "gain", "qber"], *ROWS]
    workbook(scan=[["delay (ps)", "clicks"], [1, 2]], log=[["hello"]], monday=table).save("g.xlsx")
    notes = " ".join(study(name="g.xlsx").notes)
    assert "'scan'" in notes and "'log'" in notes
    workbook(monday=table, tuesday=table[:3]).save("g.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        study(name="g.xlsx")
    assert len(study(name="g.xlsx", sheet="tuesday").link.measured) == 2


def test_noisy_gains_point_to_counts_which_give_a_rate_at_a_stated_epsilon():
    gains = "\n".join(f"{mu},{detected / sent},{errors / detected}" for mu, sent, detected, errors in COUNTS)
    with pytest.raises(ValueError, match=r"g\.csv: no channel gives.*give the counts"):
        study(f"intensity,gain,qber\n{gains}")
    text = "\n".join(["intensity,sent,detected,errors", *(",".join(map(str, row)) for row in COUNTS)])
    strict, loose = study(text), study(epsilon=1e-3)
    assert strict.link.measured == tuple(GainCounts(*row) for row in COUNTS)
    assert 0 < strict.key_rate < loose.key_rate
    assert "(epsilon 0.001)" in str(loose) and "epsilon = 1e-10" in " ".join(strict.assumptions)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("0.004", "x"), "line 3, column 'gain': 'x'"),
        (PLAIN.replace("0.004", ""), "line 3, column 'gain': the cell is empty"),
        (PLAIN.replace("0.025", ""), "line 3: the qber is empty"),
        (PLAIN.replace("0.025", "2.5"), "line 3: qber at intensity 0.2"),
        (PLAIN.replace("qber", "E"), "--column qber=NAME"),
        (PLAIN.replace("gain", "gain (dB)"), "plain fraction"),
        (PLAIN.replace("qber", "qber,error rate"), "could be the qber"),
        (PLAIN + "1,2,3,4", "line 5"),
        ("intensity,sent,detected,errors,qber_x\n0.5,1000,10,1,0.2", "both bases as counts"),
        ("nothing", "no table"),
    ],
)
def test_a_bad_table_gets_only_advice_that_can_be_followed(text, message):
    from typer.main import get_command

    from tests.conftest import app

    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        study(text)
    flags = {flag for each in get_command(app).commands["link"].params for flag in each.opts}
    assert set(re.findall(r"--[a-z-]+", str(refusal.value))) <= flags
    # A report takes its link from a file, and has none of those flags.
    with pytest.raises(InputError) as refusal:
        link_settings({"measured": "g.csv"}, {})
    assert "--" not in str(refusal.value)


def test_table_settings_come_from_the_links_file_and_flags_and_the_table_is_protected(cli):
    Path("lab").mkdir()
    Path("lab/link.csv").write_text(text := PLAIN.replace("gain,qber", "Q,E") + "total,,")
    Path("lab/link.toml").write_text('measured = "link.csv"\nskip_lines = 5\n[columns]\ngain = "Q"')
    words = "link", "--matrices", "e.npy", "e.npy", "--config", "lab/link.toml", "--column", "qber=E"
    assert [Gain(**row) for row in cli(*words, "--json")["link"]["measured"]] == [Gain(*row) for row in ROWS]
    assert "link.csv" in cli(*words, "--out", "lab", status=2) and Path("lab/link.csv").read_text() == text
    assert "none is given" in cli(*words[:4], "--sheet", "a", status=2)
