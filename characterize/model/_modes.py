"""The modes in which a detector's response is written, and their overlap."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from characterize.checks import FAMILIES, InputError, canonical, factor, family_of, require_between, require_positive

# Intensity FWHM times power-spectrum FWHM of a transform-limited Gaussian pulse: 0.441.
TIME_BANDWIDTH = 2 * math.log(2) / math.pi
MAX_DIMENSION = 256
# A position counts as on a mode within this fraction of the pulse width.
_ON_MODE = 1e-4


@dataclass(frozen=True, eq=False)
class Modes:
    """d modes: positions on an axis (``center`` in ``units``) or names (``label``).

    With ``pulse_fwhm``, the intensity FWHM w in ``units``, the modes are Gaussian pulses that overlap
    by S_jk = exp(-ln 2 (t_j - t_k)² / w²). Without it they are orthonormal.

    Named modes may also lie on two ``axes``, at the d x 2 positions ``grid`` in ``units``: see `on_grid`.
    """

    center: np.ndarray | None = None
    units: str | None = None
    pulse_fwhm: float | None = None
    label: tuple[str, ...] | None = None
    grid: np.ndarray | None = None
    axes: tuple[str, str] = ("x", "y")

    def __post_init__(self) -> None:
        if self.center is None and self.label is None:
            raise InputError("modes need either center (with units) or label")
        if self.label is not None:
            object.__setattr__(self, "label", tuple(self.label))
            if not self.label or len(set(self.label)) != len(self.label):
                raise InputError("modes/label must hold at least one name, and none twice")
        if self.grid is not None:
            self._check_grid()
        if self.center is None:
            if self.pulse_fwhm is not None:
                raise InputError("modes: pulse_fwhm needs center, the pulses' positions")
            return
        center = np.array(self.center, dtype=float, ndmin=1)
        object.__setattr__(self, "center", center)
        if center.ndim != 1 or not center.size or not np.abs(center).max() < 1e100:
            raise InputError("modes/center must be a list of finite positions")
        if len(np.unique(center)) != len(center):
            raise InputError("modes/center holds a position twice")
        if self.label is not None and len(self.label) != len(center):
            raise InputError("modes/center and modes/label differ in length")
        if not self.units:
            raise InputError("modes/center needs a units attribute")
        object.__setattr__(self, "units", canonical(self.units, tuple(FAMILIES), "modes/center"))
        if self.pulse_fwhm is not None:
            require_between("modes: pulse_fwhm", self.pulse_fwhm, 1e-50, 1e50)

    def _check_grid(self) -> None:
        grid = np.array(self.grid, dtype=float)
        if self.center is not None or grid.shape != (len(self), 2) or not np.abs(grid).max() < 1e100:
            raise InputError("modes/grid must hold two finite coordinates for each label, and excludes modes/center")
        if len(np.unique(grid, axis=0)) != len(grid):
            raise InputError("modes/grid holds a position twice")
        if not self.units or len(self.axes) != 2:
            raise InputError("modes/grid needs a units attribute, and two names as its axes attribute")
        object.__setattr__(self, "grid", grid)
        object.__setattr__(self, "units", canonical(self.units, tuple(FAMILIES), "modes/grid"))

    @property
    def positions(self) -> np.ndarray:
        """A row per mode, and a column per axis: none if the modes have only names."""
        given = self.center if self.grid is None else self.grid
        return np.zeros((len(self), 0)) if given is None else given.reshape(len(self), -1)

    @classmethod
    def on_grid(cls, positions: ArrayLike, units: str, axes: tuple[str, str] = ("x", "y")) -> "Modes":
        """Orthonormal modes at d x 2 ``positions``, as in a scan over the two angles of a beam."""
        grid = np.array(positions, dtype=float, ndmin=2) + 0.0
        label = tuple(f"({', '.join(f'{each:.10g}' for each in point)}) {units}" for point in grid)
        return cls(units=units, label=label, grid=grid, axes=axes)

    @classmethod
    def nyquist(cls, bandwidth: float, gate_length: float, *, oversampling: float = 2.0) -> "Modes":
        """The paper's Appendix A: Gaussian pulses 1/(2B) apart that fill a gate centred on 0.

        Parameters
        ----------
        bandwidth : power FWHM W of the filter at Bob's entrance, in Hz. The pulses are 0.441/W wide.
        gate_length : in ps.
        oversampling : 2B/W. See `neighbour_overlap` and `out_of_band` for what it trades.
        """
        require_positive(bandwidth=bandwidth, gate_length=gate_length)
        require_between("oversampling", oversampling, 1, 5)
        spacing = 1e12 / (oversampling * bandwidth)
        count = math.floor(min(gate_length / spacing + 1e-9, 1e15)) + 1
        require_dimension(count, "this bandwidth and gate length give")
        return cls((np.arange(count) - (count - 1) / 2) * spacing, "ps", 1e12 * TIME_BANDWIDTH / bandwidth)

    def __len__(self) -> int:
        return len(self.center if self.center is not None else self.label or ())

    @cached_property
    def overlap(self) -> np.ndarray:
        """S, d x d."""
        if self.center is None or self.pulse_fwhm is None:
            return np.eye(len(self))
        distance = np.minimum(np.abs(self.center[:, None] - self.center) / self.pulse_fwhm, 100)
        # Cut off far tails, whose products would be denormal numbers that slow LAPACK down.
        return np.where(distance < 9, np.exp(-math.log(2) * distance**2), 0.0)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """One name per mode, for messages and plots."""
        if self.label is not None:
            return self.label
        assert self.center is not None
        digits = 5 if len({f"{position:.5g}" for position in self.center}) == len(self) else 12
        return tuple(f"{position:.{digits}g} {self.units}" for position in self.center)

    @property
    def neighbour_overlap(self) -> float:
        """The largest overlap between two different modes."""
        return float((self.overlap - np.eye(len(self))).max())

    @property
    def out_of_band(self) -> float | None:
        """The share of a matching Gaussian filter's transmission beyond the band that the grid samples."""
        if self.center is None or self.pulse_fwhm is None or len(self) < 2:
            return None
        widest = np.diff(np.sort(self.center)).max()
        return math.erfc(math.sqrt(math.log(2)) * self.pulse_fwhm / (TIME_BANDWIDTH * widest))


def require_dimension(count: int, subject: str) -> None:
    if count > MAX_DIMENSION:
        raise InputError(f"{subject} {count:,} modes, and the most that detcal supports is {MAX_DIMENSION}")


def spacing(modes: Modes) -> float:
    """The smallest distance between two modes; for a single mode, its width or 0."""
    assert modes.center is not None
    return float(np.diff(np.sort(modes.center)).min()) if len(modes) > 1 else modes.pulse_fwhm or 0.0


def match_positions(modes: Modes, grid: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """For each of ``positions``, the index of the ``grid`` point that it falls on, or -1."""
    order = np.argsort(grid)
    ordered = grid[order]
    nearest = np.searchsorted((ordered[1:] + ordered[:-1]) / 2, positions)
    scale = min(spacing(modes), modes.pulse_fwhm or np.inf)
    close = np.abs(ordered[nearest] - positions) <= max(_ON_MODE * scale, 1e-12 * np.abs(grid).max())
    return np.where(close, order[nearest], -1)


def mode_difference(first: Modes, second: Modes) -> str | None:
    """In what two sets of modes differ, or None if they are the same up to units."""
    if len(first) != len(second):
        return f"number ({len(first)} and {len(second)})"
    if first.center is None or second.center is None:
        return None if first.label == second.label else "labels"
    assert first.units and second.units
    if family_of(first.units) != family_of(second.units):
        return f"units ({first.units} and {second.units})"
    scale = factor(second.units, first.units, "modes")
    if (match_positions(first, first.center, second.center * scale) != np.arange(len(first))).any():
        return "positions"
    same_width = math.isclose(first.pulse_fwhm or 0, (second.pulse_fwhm or 0) * scale, rel_tol=1e-6)
    return None if same_width else "pulse width"
