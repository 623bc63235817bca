import json

import pytest
from typer.testing import CliRunner

from tests.conftest import ROOT, app
from tests.detcal.blank import blank_detector_pages, blank_figures, blank_reports  # noqa: F401

PAIR, TIMING = ROOT / "data/simulated-pair.h5", ROOT / "data/simulated-timing-only.h5"
SMALL, CALIBRATION = ROOT / "tests/fixtures/scan-v1.h5", ROOT / "tests/fixtures/calibration-v1.h5"


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder. Returns its JSON, its error message, or else its text."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        done = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
        assert done.exit_code == status, done.output
        if "--json" in words and done.stdout:
            return strict(done.stdout)
        return done.stderr if status == 2 and not done.stdout else done.stdout

    return run
