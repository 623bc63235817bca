"""Photon-HDF5: ``photon_data`` holds timestamps, perhaps their detectors, and perhaps delays after them."""

import re

import numpy as np

from characterize.checks import InputError
from characterize.files import warning
from characterize.tables import Recipe, Sheet, listed

from ._channels import code_of, codes_of
from ._durations import stated_resolution
from ._order import in_order
from ._pulses import after_pulses
from ._stream import SYNC, Blocks, Tags, TagStream

_UNIT = "timestamps_specs/timestamps_unit"
# A header's repetition rate is nominal.
_RATE_TOLERANCE = 0.01


def spots(sheet: Sheet) -> list[str]:
    """The groups of photons. A multi-spot file numbers them."""
    return [match[1] for header in sheet.headers if (match := re.fullmatch(rf"(photon_data\d*)/{_UNIT}", header))]


def open_photon_hdf5(sheet: Sheet, recipe: Recipe) -> TagStream:
    group, *others = spots(sheet)
    if others:
        raise InputError(
            f"{sheet.where}: holds {len(others) + 1} spots. Name one, as in --column delay={group}/timestamps "
            f"--column detector={group}/detectors, and give its timestamps_unit as --tick"
        )
    unit = _number(sheet, f"{group}/{_UNIT}") or 0.0
    arrays = ["timestamps", *(name for name in ("detectors", "nanotimes") if f"{group}/{name}" in sheet.headers)]
    stream = TagStream(sheet.where, stated_resolution(unit, sheet.where), lambda: in_order(stream, read()))
    stream.duration, stream.sync = _number(sheet, "acquisition_duration"), recipe.sync
    stream.channel_column = f"{group}/detectors" if "detectors" in arrays else None
    rate = _number(sheet, f"{group}/measurement_specs/laser_repetition_rate")
    if "nanotimes" in arrays and rate and abs(rate * unit - 1) > _RATE_TOLERANCE:
        arrays.remove("nanotimes")
        stream.note(
            warning(
                f"the timestamps do not count laser pulses, so the nanotimes cannot be added to them. Times are "
                f"only good to {unit * 1e9:.4g} ns"
            )
        )
    if "nanotimes" in arrays:
        stream.tick = stated_resolution(_number(sheet, f"{group}/nanotimes_specs/tcspc_unit") or 0.0, sheet.where)
        stream.sync = recipe.sync or SYNC
        stream.note("timestamps are read as sync pulses, and nanotimes as the delays after them")
    last_bin = _last_bin(sheet, group, unit / stream.tick) if "nanotimes" in arrays else None
    not_photons = [
        each for each in _non_photon_ids(sheet, group) if "detectors" in arrays and f"{each:g}" != recipe.sync
    ]

    def read() -> Blocks:
        assert sheet.stream is not None
        markers = 0
        for block, fraction in sheet.stream([f"{group}/{name}" for name in arrays]).blocks:
            found = dict(zip(arrays, block, strict=True))
            if odd := [name for name in arrays if name != "detectors" and found[name].dtype.kind not in "iu"]:
                raise InputError(f"{sheet.where}: {group}/{odd[0]} must be whole numbers")
            if not_photons:
                photon = ~np.isin(found["detectors"], not_photons)
                markers += int(np.count_nonzero(~photon))
                found = {name: values[photon] for name, values in found.items()}
            times = found["timestamps"].astype(np.int64, copy=False)
            if "detectors" in found:
                tags = Tags(times, codes_of(stream, found["detectors"]))
            else:
                tags = Tags(times, np.full(len(times), code_of(stream, ""), np.int16))
            if "nanotimes" in found:
                delays = found["nanotimes"] if last_bin is None else last_bin - found["nanotimes"].astype(np.int64)
                tags = after_pulses(stream, tags, delays, unit, with_sync=stream.sync == SYNC)
            yield tags, fraction
        if markers:
            stream.note(f"{markers:,} markers, not used: the file says that {listed(not_photons)} is no detector")

    return stream


def _last_bin(sheet: Sheet, group: str, bins_per_period: float) -> int | None:
    """Where nanotimes run from the photon to the next sync pulse, the bin from which they count back."""
    name = f"{group}/nanotimes_specs/time_reversed"
    if name not in sheet.headers:
        return None
    # HDF5 has no booleans, so writers store a number or an enumeration.
    stated = [str(each).casefold() for each in np.ravel(sheet[name].cells).tolist()]
    if stated in (["false"], ["0"], ["0.0"]):
        return None
    if stated not in (["true"], ["1"], ["1.0"]):
        raise InputError(f"{sheet.where}: {name} must be true or false")
    return round(_number(sheet, f"{group}/nanotimes_specs/tcspc_num_bins") or bins_per_period) - 1


def _non_photon_ids(sheet: Sheet, group: str) -> list[int]:
    """The numbers in ``detectors`` that stand for markers."""
    ids: list[int] = []
    for name in sheet.headers:
        if name.startswith(f"{group}/measurement_specs/detectors_specs/non_photon_id"):
            if (values := np.ravel(sheet[name].cells)).dtype.kind not in "iuf":
                raise InputError(f"{sheet.where}: {name} must be numbers")
            ids += values.tolist()
    return ids


def _number(sheet: Sheet, name: str) -> float | None:
    if name not in sheet.headers:
        return None
    value = np.asarray(sheet[name].cells)
    if value.size != 1 or value.dtype.kind not in "iuf" or not 0 <= value.item() < np.inf:
        raise InputError(f"{sheet.where}: {name} must be one positive number")
    return float(value.item()) or None
