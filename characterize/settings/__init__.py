"""The settings of an import. This room loads no numerics, since the commands' help is made from it."""

from ._settings import TAG_FORMATS, ImportSettings

__all__ = ["TAG_FORMATS", "ImportSettings"]
