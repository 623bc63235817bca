"""The templates. Every value is escaped, so users' text stays text."""

from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from detcal.output import figures, percent, printable, rate_text, up


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("detcal", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    environment.filters.update(rate=rate_text, up=up, figures=figures, percent=percent)
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
