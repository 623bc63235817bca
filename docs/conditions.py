"""Writes the manual's table of conditions from their records: ``python -m docs.conditions``."""

import re
from pathlib import Path

from detcal_findings import Condition, conditions

PAGE = Path(__file__).with_name("security.md")
RECORDS = [each for each in vars(conditions).values() if isinstance(each, Condition)]


def with_table(page: str) -> str:
    rows = ["| code | valid if | why | how to meet it |", "|---|---|---|---|"]
    rows += [f"| `{each.code}` | {each.line} | {each.reason} | {each.remedy} |" for each in RECORDS]
    # A flag is set as code, or the site would turn its two hyphens into a dash.
    table = re.sub(
        r"`[^`]*`|(--[a-z][a-z-]*)", lambda found: f"`{found[1]}`" if found[1] else found[0], "\n".join(rows)
    )
    return re.sub(r"^\| code \|.*\n(\|.*\n)*", lambda _: f"{table}\n", page, count=1, flags=re.MULTILINE)


if __name__ == "__main__":
    PAGE.write_text(with_table(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
