"""Errors that are typed as percentages, or counted on a sample, never pass for counts in silence."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

import detcal
from characterize import InputError
from detcal.results import read_block

HEADER = "z_errors,z_detections,x_errors,x_detections"


def read(tmp_path, text, encoding="utf-8", **settings):
    (path := tmp_path / "block.csv").write_text(text, encoding=encoding)
    return read_block(path, settings, 0.8, "active", counted=True)


@pytest.mark.parametrize("mark", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "units", ["%,counts,%,counts", "#,#,%,#", "%,-,-,-", "(%),counts,(%),counts", "#,1,[%],1", "%,1,%,1"]
)
def test_a_row_of_units_with_percentages_is_refused(tmp_path, units, mark):
    for extra, encoding in (("", "utf-8"), ("# monday\n", "utf-16")):
        with pytest.raises(InputError, match=r"z_qber \(%\)"):
            read(tmp_path, f"{HEADER}\n{units}\n{extra}3,640000,3,40000\n".replace(",", mark), encoding)


def test_so_is_one_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (HEADER.split(","), ["%", "counts", "%", "counts"], [3, 640000, 3, 40000]):
        book.active.append(row)
    book.save(tmp_path / "block.xlsx")
    with pytest.raises(InputError, match=r"z_qber \(%\)"):
        read_block(tmp_path / "block.xlsx", {}, 0.8, "active", counted=True)


@pytest.mark.parametrize("comment", ["% taken on monday", "%", "% humidity 40 %, dry", "# about 2%", "#,#,#,#"])
def test_comments_stay_comments(tmp_path, comment):
    assert read(tmp_path, f"{comment}\n{HEADER}\n{comment}\n9,640,1,40\n")[0]["z_errors"] == 9


@pytest.mark.parametrize(
    ("headers", "cells", "errors"),
    [
        ("z_qber (%),x_qber (%)", "7,1.01", (7, 11)),
        ("QBER Z,X error rate", "0.07,0.0101", (7, 11)),
        ("z_qber (%),x_errors", "6.1,4", (7, 4)),
        ("z_qber,x_qber", "0,1", (0, 1000)),
    ],
)
def test_error_rates_become_counts_rounded_up(tmp_path, headers, cells, errors):
    block, warnings = read(tmp_path, f"z_detections,x_detections,{headers}\n100,1000,{cells}\n")
    assert (block["z_errors"], block["x_errors"]) == errors and "rounded up" in warnings[0]


def test_error_rates_can_have_a_row_of_units(tmp_path):
    block = read(tmp_path, "z_qber,z_detections,x_qber,x_detections\n%,counts,%,counts\n0.5,1000,2,100\n")[0]
    assert (block["z_errors"], block["x_errors"]) == (5, 2)


def test_counts_go_before_rates_and_a_rate_above_one_needs_its_unit(tmp_path):
    block, warnings = read(tmp_path, f"{HEADER},z_qber\n9,640,1,40,1.4\n")
    assert block["z_errors"] == 9 and "not used" in warnings[0]
    with pytest.raises(InputError, match=r"line 2: z_qber must be a fraction"):
        read(tmp_path, "z_detections,x_detections,z_qber,x_qber\n100,1000,2,2\n")


@pytest.mark.parametrize(("rows", "message"), [(9, "found 9 rows"), (200_000, "too many for a block")])
def test_a_table_of_rounds_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"{HEADER}\n" + "0,1,0,0\n" * rows)


def test_whole_percentages_typed_as_errors_stand_in_the_headline(cli):
    Path("block.csv").write_text(f"{HEADER}\n3,640000,3,40000\n")
    lines = cli("keylength", "--interval", 1, 1, "--block", "block.csv", "--z-probability", 0.8)
    assert "- the QBER is really so low" in lines.splitlines() and "far below that of real links" in lines


def test_long_arrays_are_refused_before_they_are_read_as_rows(tmp_path):
    names = ("z_detections", "z_errors", "x_detections", "x_errors")
    np.savez(tmp_path / "clicks.npz", **dict.fromkeys(names, np.ones(5000)))
    with pytest.raises(InputError, match="5,000 rows are too many"):
        detcal.keylength(interval=(0.9, 1.1), block=tmp_path / "clicks.npz")
