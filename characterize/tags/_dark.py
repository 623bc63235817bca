"""A dark run's counts, put beside those of the same detectors under light."""

from dataclasses import replace
from pathlib import Path

from characterize.checks import InputError
from characterize.datasheets import Coincidences, DarkRun, Datasheet, Unknown
from characterize.files import plain, warning
from characterize.tables import listed
from detcal_findings import of_datasheets


def _shown(pair: Coincidences) -> tuple[bool, bool]:
    """Cross-talk that is seen says most, and a run that cannot tell says least."""
    return bool(pair.suspected), not any(isinstance(chance, Unknown) for _, _, chance in pair.crosstalk)


def with_dark(lit: Datasheet, dark: Datasheet, path: Path) -> Datasheet:
    """Detectors are matched by name. A file without channels names its only detector after itself."""
    if dark.inputs[0][1] in (digest for _, digest in lit.inputs):
        raise InputError(
            f"{path}: --dark holds the same data as the run under light. Give a run with the laser blocked"
        )
    runs = {name: DarkRun(each.clicks, each.seconds, each.gaps) for name, each in dark.detectors.items()}
    if len(lit.detectors) == 1 and list(runs) == [plain(path.stem)]:
        runs = dict(zip(lit.detectors, runs.values(), strict=True))
    if runs.keys().isdisjoint(lit.detectors):
        raise InputError(
            f"{path}: the dark run has the detectors {listed(list(runs))}, and the run under light has "
            f"{listed(list(lit.detectors))}. Record both on the same channels, and name them alike"
        )
    missing = (warning(of_datasheets.not_in_dark_run(name)) for name in lit.detectors if name not in runs)
    # Pulsed light hides cross-talk, and the dark run may show it.
    in_dark = {frozenset((each.first, each.second)): each for each in dark.coincidences}
    pairs = (
        max(each, in_dark.get(frozenset((each.first, each.second)), each), key=_shown) for each in lit.coincidences
    )
    return replace(
        lit,
        coincidences=tuple(pairs),
        detectors={name: replace(sheet, dark=runs.get(name)) for name, sheet in lit.detectors.items()},
        inputs=lit.inputs + dark.inputs,
        notes=(*lit.notes, *dark.notes, *missing),
        simulated=lit.simulated or dark.simulated,
    )
