"""What to change, and the rate that each change would bring. Beside a zero rate, these are the routes to a key."""

from ._choices import Choice, choices, on_link
from ._flags import flags_for
from ._lengths import after_length, length_routes
from ._optics import optics_costs, sent_states
from ._passive import mended_rates, restoring_window
from ._routes import WORTHWHILE, advise, dead_ends, limits, next_step, with_routes
from ._shutter import WHY_SO_WIDE, Shutter, advised_shutter, shutters
from ._windows import shortest_shutter
