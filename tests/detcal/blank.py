"""Panels and plots take most of a job's time, and tests of where its files go have no need of them."""

import pytest

from detcal.reports import _canvas, _panels


def leave_blank(replace=setattr):
    replace(_panels.Page, "add", lambda *_, **__: None)
    replace(_canvas, "render", lambda draw, formats: (dict.fromkeys(formats, b""), []))


@pytest.fixture
def blank_reports(monkeypatch):
    leave_blank(monkeypatch.setattr)
