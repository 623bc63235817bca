"""What was chosen for each pulse: by Alice, and by an active Bob."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from characterize.checks import InputError
from characterize.clicks import kind_of_columns, meanings_of, settings_of

from ._record import HEADERS, PulseRecord, RecordCursor

Settings = dict[str, np.ndarray]
# In place of a detector, for a pulse whose state foretells none.
NONE = 4


class PulseChoices:
    """Row i of ``alice`` and of ``bases`` is pulse i. Whether there are bases tells the ``kind`` of receiver.

    ``intensities`` are Alice's, and empty for single photons; ``levels`` name them. ``named`` gives other headers.
    """

    COLUMNS = tuple(HEADERS)

    def __init__(
        self,
        alice: Path,
        bases: Path | None,
        intensities: Sequence[float],
        levels: Mapping[str, float],
        named: Mapping[str, str],
    ) -> None:
        meanings = meanings_of(intensities, levels)
        self.records = [PulseRecord(alice, {"state": meanings["state"], "level": meanings["intensity"]}, named)]
        if bases:
            self.records.append(PulseRecord(bases, {name: meanings[name] for name in ("bob_basis", "swap")}, named))
        self.columns = [name for record in self.records for name in record.columns]
        self.kind, self.where = kind_of_columns(self.columns), str(alice)
        if "level" in self.columns and not intensities:
            raise InputError(f"{alice}: has levels, so give --level NAME=MU and --probability NAME=P for each")
        if intensities and "level" not in self.columns:
            raise InputError(
                f"{alice}: --probability needs a column 'level'. If it has another header, give --column level=NAME"
            )

    def reader(self) -> Callable[[np.ndarray], Settings]:
        """Starts a pass. It gives the settings of ever later pulses, as far as Alice's record goes."""
        cursors = [RecordCursor(record) for record in self.records]

        def at(pulses: np.ndarray) -> Settings:
            columns = cursors[0].at(pulses)
            for record, cursor in zip(self.records[1:], cursors[1:], strict=True):
                columns |= cursor.at(pulses[: len(columns["state"])])
                if len(columns["bob_basis"]) < len(columns["state"]):
                    raise InputError(
                        f"{record.where}: ends after {cursor.end:,} pulses, but {self.where} goes on. Both need a row "
                        "for every pulse"
                    )
            return settings_of({"intensity" if name == "level" else name: each for name, each in columns.items()})

        return at

    def foretold(self, settings: Settings) -> np.ndarray:
        """The detector that each pulse fires on a perfect link, or `NONE`."""
        found = np.full(len(settings["alice_bit"]), NONE, np.int8)
        for detector in range(max(self.kind.detectors.numbers)):
            basis, bit = self.kind.measured(np.full(1, detector, np.int8), settings)
            found -= ((basis == settings["alice_basis"]) & (bit == settings["alice_bit"])) * np.int8(NONE - detector)
        return found
