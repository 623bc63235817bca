"""Every finding of the stages, and the one place where it is put into words.

A stage reports a finding by its code and its numbers, as in ``of_bounds.no_dark_run("D0")``. This package lies below
the stages and imports none of them, because their public results offer the sentences too. It is not public itself.
"""

from ._condition import Answer, Condition, clause
from ._finding import Finding, joined
