"""The HTML templates. Every value is escaped, so users' text stays text."""

import re
from collections.abc import Iterable
from typing import Any

import jinja2
from markupsafe import Markup, escape

from detcal.output import printable, rate_text, up
from detcal_findings import Condition, Finding, conditions

__all__ = ["render"]

# A command in backticks, or a flag. Both are short, so that users' text cannot make a line that will not wrap.
_TYPED = re.compile(r"`((?:detcal|keylength) [a-z -]{1,30})`|(?<![\w-])(--[a-z][a-z-]{1,30}(?:=[-\d.:e]{1,30}\d)?)")


def _prose(text: object) -> Markup:
    """Escaped, with commands and flags as code, which no line break splits."""
    # Each plain stretch is followed by the pattern's two groups.
    parts, code = enumerate(_TYPED.split(printable(text))), Markup("<code>{}</code>")
    return Markup().join(code.format(part) if index % 3 else escape(part) for index, part in parts if part)


def _by_kind(warnings: Iterable[str]) -> list[list[str]]:
    """Those that say the same of several detectors go together, even if each has its own figures."""
    groups: dict[str, list[str]] = {}
    for text in warnings:
        found = text.values["found"] if isinstance(text, Finding) and text.code == "about" else None
        groups.setdefault(found.code if isinstance(found, Finding) else found or text, []).append(text)
    return list(groups.values())


_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("detcal", "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=lambda value: value if isinstance(value, Markup) else printable(value),
)
_ENVIRONMENT.filters.update(rate=rate_text, up=up, prose=_prose, by_kind=_by_kind)
# A batch's rows keep only the code and the text of a condition.
_ENVIRONMENT.globals["by_code"] = {each.code: each for each in vars(conditions).values() if isinstance(each, Condition)}


def render(template: str, **values: Any) -> str:
    return _ENVIRONMENT.get_template(template).render(**values)
