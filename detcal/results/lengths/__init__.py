"""The key length of one block of counts."""

from ._result import LengthResult, epsilons, length_of
from ._rules import HOLD_OFF_FLAGS, Rules, rules_of, whole_rounds
from ._saved import Saved, block_record, saved_weights
from ._table import read_block
from ._tallied import TallyResult
