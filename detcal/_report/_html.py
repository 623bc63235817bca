"""The templates. Every value is escaped, so users' text stays text."""

from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from .. import _format


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("detcal._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else _format.printable(value),
    )
    environment.filters.update(rate=_format.rate, up=_format.up, percent=_format.percent)
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
