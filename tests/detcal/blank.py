"""Panels and plots take most of a job's time, so a test leaves out those that it does not read."""

import pytest

from detcal.reports import _canvas, _panels


def leave_blank(replace=setattr):
    replace(_panels.Page, "add", lambda *_, **__: None)
    replace(_canvas, "render", lambda draw, formats: (dict.fromkeys(formats, b""), []))


@pytest.fixture
def blank_reports(monkeypatch):
    leave_blank(monkeypatch.setattr)


@pytest.fixture
def blank_detector_pages(monkeypatch):
    add = _panels.Page.add

    def add_to_index(page, *args, **kwargs):
        if page.stem == "index":
            add(page, *args, **kwargs)

    monkeypatch.setattr(_panels.Page, "add", add_to_index)


@pytest.fixture
def blank_figures(monkeypatch):
    """Panels keep their text and tables."""
    monkeypatch.setattr(_panels, "render", lambda draw, formats, salt: (dict.fromkeys(formats, b"<svg/>"), []))
