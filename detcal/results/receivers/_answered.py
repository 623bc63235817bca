"""What every rate and length shares: an answer, its place in the JSON, and the routes to a better one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from detcal.output import remarks_record
from detcal.templates import render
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

    def _repr_html_(self) -> str:
        return render("result.html", result=self)


def conditions_record(found: Iterable[Condition]) -> dict[str, Any]:
    found = list(found)
    return {"condition": clause(found), "conditions": [each.record() for each in found]}


def of_block(pulses: bool) -> list[Condition]:
    """What every key length needs of Alice's source and of the announcements."""
    return [conditions.INDEPENDENT_PULSES, conditions.NO_TIME_TAGS] if pulses else [conditions.NO_TIME_TAGS]


@dataclass(frozen=True)
class Route:
    """One change, taken by itself.

    Attributes
    ----------
    action : what to do in hardware, or to take on trust.
    key_rate : what that gives, in the result's units.
    basis : how sure that rate is.
    flags : words to add to the same command, which then gives exactly ``key_rate``. None where a new measurement is
        needed, and the rate is a prediction.
    """

    action: str
    key_rate: float
    basis: str
    flags: list[str] | None = None

    @property
    def needs(self) -> str:
        return f"{self.action} The rate is {self.basis}."

    def to_dict(self) -> dict[str, Any]:
        return {"flags": self.flags, "key_rate": self.key_rate, "needs": self.needs}


@dataclass(frozen=True)
class LengthRoute(Route):
    """Its ``key_rate`` is ``key_length`` per key detection. The ``flags`` are None if it needs a new block."""

    key_length: int = 0

    @property
    def needs(self) -> str:
        return f"{self.action} The length is {self.basis}."

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"key_length": self.key_length}
