"""The command line. Commands import their job when they run, so that help is instant."""

from ._app import build_app, main
