"""A condition of a result, and an answer that carries its conditions."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Condition:
    """Without it the whole key can be lost, for this ``reason``. The ``remedy`` says how to meet it.

    Its ``line`` completes "Valid if". Words in square brackets stand for a result's own ``value``.
    """

    code: str
    line: str
    reason: str
    remedy: str
    value: str | None = None

    def at(self, value: str | None) -> "Condition":
        return replace(self, value=value or None)

    @property
    def text(self) -> str:
        """A line without brackets takes its value as a remark."""
        if "[" in self.line:
            return re.sub(r"\[(.*)\]", lambda usual: self.value or usual[1], self.line)
        return f"{self.line} ({self.value})" if self.value else self.line

    def record(self) -> dict[str, str]:
        return {"code": self.code, "text": self.text}


def clause(conditions: Iterable[Condition]) -> str:
    """All in one, "if …, if …, and if …", for a table's cell."""
    parts = [f"if {each.text}" for each in conditions]
    return f"{', '.join(parts[:-1])}, and {parts[-1]}" if len(parts) > 1 else "".join(parts)


@dataclass(frozen=True)
class Answer:
    """The number, what it may be used for, and its conditions. Without a number, ``use`` says why there is none.

    Those conditions that the input shows to be ``unmet`` stand apart.
    """

    headline: str
    use: str
    conditions: tuple[Condition, ...] = ()
    unmet: tuple[Condition, ...] = ()

    @property
    def good(self) -> bool:
        return bool(self.conditions) and not self.unmet

    @property
    def assumed(self) -> list[Condition]:
        return [each for each in self.conditions if each not in self.unmet]

    def __str__(self) -> str:
        lines = [self.headline, self.use, *(f"Not met: {each.text}. {each.remedy}" for each in self.unmet)]
        if self.assumed:
            lines += [
                "It also needs that:" if self.unmet else "Valid if:",
                *(f"- {each.text}" for each in self.assumed),
            ]
        return "\n".join(filter(None, lines))
