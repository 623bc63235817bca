"""What a sweep of counts against a setting finds."""

from ._finding import finding, fixed

_BLOCKS = {"lit": "with light", "dark": "without light"}


@finding
def latched(block: str) -> str:
    return f"latched: the counts {_BLOCKS[block]} collapse"


@finding
def broken_down(block: str) -> str:
    return f"broken down: the counts {_BLOCKS[block]} run away"


@finding
def unsteady(block: str) -> str:
    return f"unsteady: the repeats {_BLOCKS[block]} disagree"


beyond_limit = fixed("beyond a setting at which the detector failed")


@finding
def seconds_from_comment(seconds: float) -> str:
    return f"rows last {seconds:g} s, by the comment 'time'. If not, give --seconds"


@finding
def one_dark_for_all(where: str, setting: str) -> str:
    return f"{where}: dark counts without a {setting} are used at every {setting}, though they may depend on it"


@finding
def not_in_datasheet(detector: str, figure: str) -> str:
    return f"{detector}: the datasheet has no {figure}, so only a stated one is corrected for"


@finding
def lacks_dark(count: int) -> str:
    return (
        f"no efficiency at {count} setting{'s' if count > 1 else ''} without dark counts. Give those as a column "
        "'dark counts', with --light-column, or with --dark FILE"
    )


@finding
def above_one(highest: float) -> str:
    return (
        f"efficiencies of up to {highest:.3g} are impossible, and are not given. Check the light level and the "
        "counting time, which the others share, and correct for afterpulses"
    )


mostly_unsteady = fixed(
    "the repeats disagree at most settings. If the rows differ in light or in a second setting, give --light-column "
    "or a second --over"
)
no_light_level = fixed("Efficiency not measured: give --photon-rate, --mu, or --power and --wavelength.")
light_taken_as_exact = fixed("Errors leave out the light level's own: give it with --light-uncertainty.")
not_corrected = fixed("Dead time and afterpulses are not corrected: give --datasheet.")
corrected_as_stated = fixed("Corrected at all settings alike, for the dead time or afterpulses as stated.")
corrected_by_datasheet = fixed("Corrected by the datasheet at all settings, though it holds at only one.")
errors_of_counts = fixed(
    "Errors are standard errors: of counting, or from the repeats' scatter where that is clearly larger. Drift that "
    "is slower than a setting's repeats does not show in them."
)


@finding
def light_uncertainty_included(fraction: float) -> str:
    return f"Errors include {100 * fraction:.3g}% for the light level, which all settings share."


no_turn_on_expected = fixed("only a bias or a threshold has a turn-on; --over bias=COLUMN names one")
no_rise = fixed("the counts that the light adds show no rise")


@finding
def too_few_settings(needed: int) -> str:
    return f"it needs {needed} settings with counts both with and without light"
