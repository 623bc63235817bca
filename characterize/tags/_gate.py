"""Whether one detector's folded tags show a gate, and whether it stands still.

With phases x in turns, harmonic h of the fold is c_h = mean exp(2 pi i h x). Steady light gives N |c_h|² an exponential
distribution of mean 1. A shift of the gate by d turns c_h by the angle 2 pi h d. See docs/proofs/timing.md.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

# The chance, for each test, that counting noise is taken for a gate or for its motion.
CHANCE = 1e-7
# A gate of any width shows in one of the first harmonics, also if the stated period holds up to this many gates.
LOW_HARMONICS = 8
# Phases are counted in this many bins, which resolve harmonics up to an eighth of it.
_BINS = 2**15
# Motion by this angle (rms) at the gate's sharpest harmonic lowers that harmonic by 0.5%, and lower ones by less.
_STILL = 0.1
# From the highest harmonic that the bins resolve down to the first.
_OCTAVES = 12
# Light that changes alters a gate's contrast too, so only a change by this share (rms) counts as losing the gate.
_FADED = 0.25
# With this many clicks in a stretch of the file, their mean is close to normal.
_STRETCH = 50


@dataclass(frozen=True, eq=False)
class FoldedGate:
    """``harmonics`` are those that show the gate, rising. What each tells of a shift is its h² |c_h|²."""

    phases: np.ndarray
    harmonics: np.ndarray
    information: np.ndarray

    @property
    def harmonic(self) -> int:
        """The lowest."""
        return int(self.harmonics[0])

    @property
    def sharpest(self) -> int:
        """The highest that tells the gate's position well."""
        return int(self.harmonics[self.information >= self.information.max() / 2][-1])

    def best(self, limit: float) -> int:
        """The harmonic that tells the position best, up to ``limit`` times the lowest."""
        return int(self.harmonics[self.information[self.harmonics <= limit * self.harmonic].argmax()])

    def aligned(self, harmonic: int) -> np.ndarray:
        """exp(2 pi i h x) / c_h for each click. Its mean is 1, and the imaginary part is the gate's angle."""
        phasors = np.exp(2j * np.pi * harmonic * self.phases)
        return phasors / phasors.mean()

    def motion(self) -> float:
        """How far the gate moves between stretches of the file, rms in turns; 0 if it stands still."""
        moved = 0.0
        # A jump may turn one harmonic by whole turns, but then it shows in one of the octaves below.
        octaves = np.searchsorted(self.harmonics, self.sharpest / 2.0 ** np.arange(_OCTAVES))
        for harmonic in {self.harmonic, *self.harmonics[octaves].tolist()}:
            aligned = self.aligned(harmonic)
            for angle, limit in ((_scatter(aligned.imag), _STILL), (_scatter(aligned.real), _FADED)):
                if angle > limit:
                    moved = max(moved, min(angle, math.pi) / (2 * math.pi * harmonic))
        return moved


def find_gate(phases: np.ndarray, ticks: float) -> FoldedGate | None:
    """``phases`` are in time order. With ``ticks`` to a period, higher harmonics than half that show only the tick."""
    counts = np.bincount((phases * _BINS).astype(np.intp) % _BINS, minlength=_BINS)
    highest = int(np.clip(ticks / 2, 1, _BINS // 8))
    power = np.abs(np.fft.rfft(counts, _BINS)[1 : highest + 1]) ** 2 / max(len(phases), 1)
    low = np.flatnonzero(power[:LOW_HARMONICS] > math.log(LOW_HARMONICS / CHANCE))
    if not len(low):
        return None
    # Harmonics are followed only while unbroken, so that a tick that the file does not state is not taken for an edge.
    harmonics = np.flatnonzero(power > math.log(highest / CHANCE)) + 1
    harmonics = np.union1d(harmonics, low + 1)
    harmonics = np.split(harmonics, np.flatnonzero(np.diff(harmonics) > LOW_HARMONICS) + 1)[0]
    return FoldedGate(phases, harmonics, harmonics**2 * power[harmonics - 1])


def repeats(phases: np.ndarray) -> bool:
    """Whether the first harmonic is beyond noise, and too large for a ripple of the light or of the tagger."""
    counts = np.bincount((phases * _BINS).astype(np.intp) % _BINS, minlength=_BINS)
    size = abs(np.fft.rfft(counts)[1]) / len(phases)
    return bool(size > _FADED and size**2 * len(phases) > math.log(LOW_HARMONICS / CHANCE))


def _scatter(values: np.ndarray) -> float:
    """The rms by which the mean differs between stretches, beyond noise; 0 if noise explains it."""
    found, stretches = 0.0, 2
    # Slow motion shows best in few stretches, and fast motion only in many.
    while stretches * _STRETCH <= len(values) and (variance := float(values.var())):
        length = len(values) // stretches
        means = values[: stretches * length].reshape(stretches, length).mean(axis=1)
        chi_square = float(means.var()) * stretches * length / variance
        if chdtrc(stretches - 1, chi_square) < CHANCE:
            found = max(found, math.sqrt((chi_square - stretches + 1) * variance / (stretches * length)))
        stretches *= 2
    return found
