"""Drawing takes most of a report's time, and tests of where its files go have no need of it."""

import pytest

from detcal.reports import _canvas, _panels


def blank_figure(draw, formats, salt=""):
    return dict.fromkeys(formats, b"<svg></svg>"), []


@pytest.fixture
def no_figures(monkeypatch):
    for module in (_canvas, _panels):
        monkeypatch.setattr(module, "render", blank_figure)
