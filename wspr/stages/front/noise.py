"""One model of the noise over time and frequency, and the band with that noise made even.

noise(t, f) = usual(f) * swell(t) * patch(t, f). A part that shows no more than chance is None, and
then costs and changes nothing.
"""

from typing import NamedTuple

import numpy as np

from wspr.kernels.arrays import Complex, Floats
from wspr.kernels.front.noise import MIN_ROWS, SYMBOL_ROWS, find_patches, ramped
from wspr.kernels.front.noise import survey as survey_tiles
from wspr.stages.band import Band
from wspr.stages.front import tiles
from wspr.stages.workspace import Workspace

_MUTED_BELOW = 1e-5  # of the median level: that is a gap in the recording, and no quiet spell
# The mean of the swell times the mean of its inverse is what ignoring it costs. Chance gives 1.02.
_WORTH_A_SWELL = 1.1
_WORTH_A_SHELF, _SHELF_LEVEL = 8.0, 3.0  # times the floor
_WORTH_PATCHES = 2.0  # times its usual level, in the mean of some column
_OVER_A_SYMBOL = np.full(SYMBOL_ROWS, 1 / SYMBOL_ROWS, np.float32)


class Patches(NamedTuple):
    """Other modes, clicks and whatever else comes and goes in part of the band: [row, column]."""

    trust: Floats  # the usual noise over the noise here, as a mean over a symbol
    gains: Floats  # that make the noise even


class Noise(NamedTuple):
    """The default is steady noise."""

    swell: Floats | None = None  # [row]: the level of the whole band, over its median
    shelf: Floats | None = None  # gains for `tiles.shaped`, that turn down what is always loud
    patches: Patches | None = None
    floor: float = 1.0  # the usual power of a sample, if the whole band were as its quiet parts

    @property
    def is_steady(self) -> bool:
        """Whether there is nothing to allow for."""
        return self.swell is None and self.shelf is None and self.patches is None

    def even(self, samples: Complex, work: Workspace) -> Complex:
        """The samples with the same noise in every symbol, whose quiet moments count for most."""
        if self.shelf is not None:
            samples = tiles.shaped(samples, self.shelf, work)
        if self.patches:
            samples = tiles.filtered(samples, self.patches.gains, work)
        if self.swell is not None:
            trust = np.reciprocal(self.swell)
            around = np.correlate(_mirrored(trust, SYMBOL_ROWS), _OVER_A_SYMBOL)
            samples = ramped(samples, np.divide(trust, np.sqrt(around), dtype=np.float32))
        return samples


def measure_swell(band: Band, work: Workspace) -> Noise:
    """The part of the model that can be told while strong signals are still in the band."""
    return _Survey(band, work).noise


def measure_noise(band: Band, work: Workspace, interest: Floats | float = 1.0) -> Noise:
    """The whole model. A signal that is still in the band is taken for noise.

    `interest`, from 0 to 1 for each column, is how far trouble there is a reason to act.
    """
    survey, shelf = _Survey(band, work), None
    floor = survey.noise.floor
    if (survey.usual * interest).max() > _WORTH_A_SHELF * floor:
        spectrum = tiles.spectrum(survey.noise.even(band.samples, work), work)
        always = np.repeat(2 * _highest_of_3(survey.usual), len(spectrum) // tiles.N_COLUMNS)
        level = np.minimum(_highest_of_3(spectrum) / survey.share, always)
        shelf = np.sqrt(np.minimum(1, _SHELF_LEVEL * floor / level), dtype=np.float32)
        survey = _Survey(Band(tiles.shaped(band.samples, shelf, work), band.weights), work)
    return Noise(survey.noise.swell, shelf, survey.patches(interest), floor)


class _Survey:
    """The tiles' power, split into a level for each row and a usual level for each column."""

    def __init__(self, band: Band, work: Workspace) -> None:
        recorded = tiles.recorded(band.weights)
        self._rows, self._n_rows = np.flatnonzero(recorded), len(recorded)
        self.share = len(self._rows) / self._n_rows
        self.noise, self.usual = Noise(), np.zeros(tiles.N_COLUMNS, np.float32)
        if len(self._rows) < MIN_ROWS:
            return
        self._ratios = tiles.power(band, work)[self._rows[0] : self._rows[-1] + 1]
        if len(self._ratios) > len(self._rows):
            self._ratios = self._ratios[self._rows - self._rows[0]]
        levels, self.usual, floor = survey_tiles(self._ratios, work.floats)
        median = np.sort(levels)[len(levels) // 2]
        self.usual *= median
        levels, swell = levels / median, None
        if len(muted := np.flatnonzero(levels < _MUTED_BELOW)):
            self._ratios[muted], levels[muted] = 0, 1
        if levels.sum() * (1 / levels).sum() > _WORTH_A_SWELL * len(levels) ** 2:
            swell = np.interp(np.arange(self._n_rows), self._rows, levels).astype(np.float32)
        self.noise = Noise(swell, floor=float(floor * median))

    def patches(self, interest: Floats | float) -> Patches | None:
        """Tiles that stand above their row's and column's levels by more than chance, if there are
        enough of them in a column of interest."""
        if not self.usual.any():
            return None
        means = np.full(len(self._rows), 1 / len(self._rows), np.float32) @ self._ratios
        if (means * interest).max() <= _WORTH_PATCHES:
            return None
        ratios = np.zeros((self._n_rows, tiles.N_COLUMNS), np.float32)
        ratios[self._rows] = self._ratios
        return Patches(*find_patches(ratios))


def _mirrored(values: Floats, n: int) -> Floats:
    """With room at the ends for the n values around each."""
    return np.concatenate([values[n // 2 : 0 : -1], values, values[-2 : -n // 2 - 1 : -1]])


def _highest_of_3(values: Floats) -> Floats:
    padded = _mirrored(values, 3)
    return np.asarray(np.maximum(values, np.maximum(padded[:-2], padded[2:])))
