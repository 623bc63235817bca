"""However a lab spells or splits its list of clicks, the counts are those of the plain list."""

import pytest

import detcal
from characterize import InputError
from tests.detcal.test_tally import FLAGS, SOURCE, random_clicks, write_csv

ROWS = random_clicks(4, passive=False, rounds=20)


@pytest.fixture
def block(tmp_path):
    def count(rows, **options):
        return detcal.tally(write_csv(tmp_path / "c.csv", rows), probability=SOURCE, seed=1, **options).columns

    return count


def with_bases(z, x):
    return [row | {name: {"Z": z, "X": x}[row[name]] for name in ("alice_basis", "bob_basis")} for row in ROWS]


def with_states(names):
    others = [{name: cell for name, cell in row.items() if not name.startswith("alice")} for row in ROWS]
    states = [names[2 * (row["alice_basis"] == "X") + row["alice_bit"]] for row in ROWS]
    return [row | {"state": state} for row, state in zip(others, states, strict=True)]


def test_bases_states_and_headers_have_many_spellings(block):
    lists = [with_bases(*names) for names in (("False", "TRUE"), "+x", ("HV", "DA"), ("H/V", "rl"))]
    lists += [with_states(names) for names in ("HVDA", "hvrl", "HV+-", "0123", ("Z0", "Z1", "X0", "X1"))]
    lists.append([{name.title().replace("_", ""): cell for name, cell in row.items()} for row in ROWS])
    lists.append([row | {"state": "locked"} for row in ROWS])
    assert [block(rows) for rows in lists] == [block(ROWS)] * len(lists)


def test_three_bases_are_refused(block):
    with pytest.raises(InputError, match="diagonal and the circular"):
        block([row | {"bob_basis": "RL"} for row in with_states("HVDA")])


@pytest.mark.parametrize("names", [("Signal", "decoy", "vacuum"), (0, 1, 2)])
def test_levels_name_the_intensities(block, names):
    level = dict(zip(names, SOURCE, strict=True))
    rows = [row | {"intensity": names[list(SOURCE).index(row["intensity"])]} for row in ROWS]
    assert block(rows, level=level) == block(ROWS)
    for wrong, said in ((None, "give --level"), ({names[0]: 0.5}, "--level names"), ({"a": 0.3}, "needs a --prob")):
        with pytest.raises(InputError, match=said):
            block(rows, level=wrong)


def test_a_run_may_be_cut_into_files_anywhere(block, cli, tmp_path):
    cut = next(i for i in range(20, len(ROWS)) if ROWS[i]["round"] == ROWS[i - 1]["round"])
    a, b = write_csv(tmp_path / "a.csv", ROWS[:cut]), write_csv(tmp_path / "b.csv", ROWS[cut:], delimiter=";")
    flags = *FLAGS, "--seed", 1, "--clock", "1MHz", "--hold-off", "2us", "--json"
    assert cli("tally", a, b, "--out", "out.csv", *flags)["block"] == block(ROWS, clock=1e6, hold_off=2e-6)
    with pytest.raises(InputError, match=r"a\.csv line 2: .* files in their order"):
        detcal.tally([b, a], probability=SOURCE)
    with pytest.raises(InputError, match="must have the same"):
        detcal.tally([a, write_csv(b, [row | {"swap": 0} for row in ROWS[cut:]])], probability=SOURCE)


def test_blank_z_bits_leave_out_only_the_z_errors(block, cli):
    expected = block(ROWS)
    del expected["z_errors"]
    assert block(with_states("ZZDA")) == expected
    assert block([row | {"alice_bit": ""} if row["alice_basis"] == "Z" else row for row in ROWS]) == expected
    said = " ".join(cli("tally", "c.csv", "--out", "out.csv", *FLAGS).split())
    assert said.endswith("--leaked-bits N") and "sending it discloses" in said
