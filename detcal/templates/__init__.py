"""The HTML templates. Every value is escaped, so users' text stays text."""

from ._html import render

__all__ = ["render"]
