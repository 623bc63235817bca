"""Forecasts for a receiver on a link: rates, key lengths and range."""

from ._hold_offs import time_flag
from ._length_study import BlockStudy
from ._length_texts import BUDGET_LABELS, block_sentences, budget_shares, budget_table
from ._planning import link_of, study_blocks
from ._rate_study import CURVES, LinkStudy, link_table, study_calibrated, study_exact, study_matrices
from ._settings import OF_BLOCKS, OF_HOLD_OFFS, OF_STATES, PRESETS, link_settings, with_link_options
from ._signal import exact_signal
from ._window_study import WindowStudy, study_window
