"""What every rate and length shares: an answer, and its place in the JSON."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

from detcal.output import remarks_record
from detcal_findings import Answer, Condition, clause, conditions


class Answered(ABC):
    @property
    @abstractmethod
    def answer(self) -> Answer:
        """The number, what it may be used for, and its conditions, as every output shows them."""

    @property
    @abstractmethod
    def conditions(self) -> tuple[Condition, ...]:
        """All that the number needs, and without which the whole key can be lost."""

    @property
    def condition(self) -> str:
        """The `conditions` in one clause."""
        return clause(self.conditions)

    def _remarks(self) -> dict[str, Any]:
        return remarks_record(self) | conditions_record(self.conditions)

    def __str__(self) -> str:
        return str(self.answer)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.answer.headline}>"


def conditions_record(found: Iterable[Condition]) -> dict[str, Any]:
    found = list(found)
    return {"condition": clause(found), "conditions": [each.record() for each in found]}


def of_block(pulses: bool) -> list[Condition]:
    """What every key length needs of Alice's source and of the announcements."""
    return [conditions.INDEPENDENT_PULSES, conditions.NO_TIME_TAGS] if pulses else [conditions.NO_TIME_TAGS]
