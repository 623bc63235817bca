"""What the jobs compute and the reports show. Each kind of result has a room, whose exports are offered here."""

from ._detectors import (
    coherence_sentence,
    detector_dict,
    key_numbers,
    key_texts,
    matrix_bound,
    merged,
    rated_without_bound,
    verdict,
)
from ._kinds import Rated, Study, as_pair_result, certified_for_rates, rate_calibrated, require_pair, study_link
from .certificates import *
from .lengths import *
from .links import *
from .pair import *
from .passive import BIASES, PassiveResult, bias_table, extreme_ratios, rate_passive
from .receivers import *
from .sheets import *
from .sweeps import *
