"""Checks of a result's certificate, by code that shares nothing with the optimisers."""

from ._verify import verify

__all__ = ["verify"]
