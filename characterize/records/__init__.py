"""The raw records of a BB84 run, Bob's time tags and Alice's pulses, joined into clicks as both are read."""

from ._choices import PulseChoices
from ._join import Join, JoinRules
from ._watch import JoinTrace

__all__ = ["Join", "JoinRules", "JoinTrace", "PulseChoices"]
