"""A program written against a release keeps working. Each list was made by running `surface` on that release."""

from reconstruct.calibration import VERSION
from tests.conftest import ROOT, app
from tests.surface import surface


def test_nothing_that_a_release_offered_is_gone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    listed = (ROOT / "tests/fixtures/surface-36614b7.txt").read_text()
    # One default is the program's own version.
    released = set(listed.replace("= '1.0.0')", f"= {VERSION!r})").splitlines())
    assert len(released) > 1000
    assert sorted(released - surface(app)) == []
