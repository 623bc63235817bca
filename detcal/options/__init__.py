"""Each job's options, declared once for Python and the command line. Importing them loads no NumPy."""

from ._bench import PlanOptions, SimulateOptions
from ._bounds import AssumptionOptions, CompareOptions
from ._datasheet import TAG_SETTINGS, DatasheetOptions
from ._declaring import Heading, flag_of, numbers, option, pairs, refusal, split_off
from ._files import ReportOptions, TableOptions
from ._length import LengthOptions
from ._link import LinkOptions, WindowOptions
from ._rates import MethodOptions, RateOptions, require_tight
from ._receiver import BEYOND_PAIRS, OF_LENGTHS, ReceiverOptions
from ._setting import SettingOptions
from ._states import checked_states
from ._sweep import SWEEP_SETTINGS, SweepOptions
from ._tally import JoinOptions, TallyOptions
