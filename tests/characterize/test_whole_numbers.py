"""Whole numbers are read exactly or refused. `make lowest` runs these on the oldest NumPy."""

import pytest

from characterize import InputError
from characterize.tables import ColumnHeading, Recipe, StreamedTable
from characterize.tags import open_tags

# As for a user, to whom Python does not show them.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def rounds(path, cells):
    path.write_text("round,detector\n" + "".join(f"{cell},1\n" for cell in cells))
    table = StreamedTable(path, [ColumnHeading("round"), ColumnHeading("detector")], {})
    return [number for part in table.parts() for number in part.numbers.tolist()]


@pytest.mark.parametrize("start", [2**53, 2**63, 1766 * 10**18])
def test_tags_keep_their_last_digit(tmp_path, start):
    offsets = [index**2 * 12_347 + index for index in range(200)]
    (tmp_path / "a").write_text("time (ps),channel\n" + "".join(f"{start + each},1\n" for each in offsets))
    times = [time for tags in open_tags(tmp_path / "a", Recipe()).blocks() for time in tags.times.tolist()]
    assert [time - times[0] for time in times] == offsets


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["5", "2040.7"], "line 3: the round must be a whole number"),
        (["5", "1" + "0" * 19], "line 3: the round must be a whole number"),
        (["1.23460E+11"], "is rounded"),
        (["99999", "1.20E+07"], "line 3: the round '1.20E.07' is rounded"),
        ([f"1.{digits}E+07" for digits in range(21, 30)], "is rounded"),
        ([f"{digit}E+07" for digit in range(1, 10)], "is rounded"),
    ],
)
def test_rounds_that_lost_digits_are_refused(tmp_path, cells, message):
    with pytest.raises(InputError, match=message):
        rounds(tmp_path / "a", cells)


def test_exact_rounds_may_have_an_exponent(tmp_path):
    cells = ["99999", "1e+05", "1.0e6", "1.2e+07", "1.2000001e+07", "1.23e+08"]
    assert rounds(tmp_path / "a", cells) == [99_999, 10**5, 10**6, 12_000_000, 12_000_001, 123_000_000]
    assert rounds(tmp_path / "a", [2**53 + 1]) == [2**53 + 1]
