"""The band as the search and the rungs hear it: with its noise made even and its static blanked."""

import numpy as np

from wspr.stages.band import Band, Candidate
from wspr.stages.blanker import blank_static
from wspr.stages.noise import Noise, measure_noise, measure_swell
from wspr.stages.stft import BIN_HZ, MIDDLE_BIN
from wspr.stages.sync_search import Waterfall, waterfall
from wspr.stages.workspace import Workspace

_BLANK_AGAIN_BELOW = 0.7  # of the band's power when it was last blanked
_PLACE_BINS = 8  # about a signal's width
_WORTH_ANOTHER_TRY = 1.15  # the factor by which a new model must change a place's power
_SAME_SWELL = 1.05  # what using the one in place of the other may cost


class Hearing:
    """Whoever changes the samples of `band` calls `forget`."""

    def __init__(self, band: Band, work: Workspace) -> None:
        self.band, self.noise, self._work = band, Noise(), work
        self._even: Band | None = None
        self._view: Waterfall | None = None
        self._blanked_at_power = np.inf

    def even(self) -> Band:
        """The band with its noise made even. It may be as old as the last waterfall."""
        if not self._even:
            self._even = Band(self.noise.even(self.band.samples, self._work), self.band.weights)
        return self._even

    def view(self) -> Waterfall:
        """The waterfall of that."""
        if not self._view:
            self._even = None
            self._view = waterfall(self.even(), work=self._work)
        return self._view

    def levels(self) -> Waterfall:
        """The same, with the levels that its bins have when nothing is turned down for good."""
        shelf = self.noise.shelf
        return self.view() if shelf is None else self.view().before_filter(shelf)

    def forget(self) -> None:
        """The waterfall is out of date."""
        self._view = None

    def prepare(self) -> bool:
        """Blank static, which shows better as strong signals go. Says whether the view is new."""
        if self._view:
            return False
        if self._blanked_at_power == np.inf:
            self.noise = measure_swell(self.band, self._work)
        power = float(np.vdot(self.band.samples, self.band.samples).real)
        if power < _BLANK_AGAIN_BELOW * self._blanked_at_power:
            self._blank()
            self._blanked_at_power = power
        return True

    def remeasure(self) -> list[Candidate]:
        """Model the noise on what is left, and return the places that then sound different."""
        noise = measure_noise(self.band, self._work)
        if _alike(noise, self.noise):
            return []
        before, self.noise = self.view().mean, noise
        self._blank()
        change = np.abs(np.log(self.view().mean / before)).reshape(-1, _PLACE_BINS).mean(axis=1)
        middles = (np.flatnonzero(change > np.log(_WORTH_ANOTHER_TRY)) + 0.5) * _PLACE_BINS
        return [Candidate((middle - MIDDLE_BIN) * BIN_HZ) for middle in middles.tolist()]

    def _blank(self) -> None:
        self._even = self._view = None
        self.band = Band(self.band.samples, blank_static(self.even()))
        self._even = None


def _alike(new: Noise, old: Noise) -> bool:
    if not all(noise._replace(swell=None).is_steady for noise in (new, old)):
        return False
    ratio = (1 if new.swell is None else new.swell) / (1 if old.swell is None else old.swell)
    return bool(np.mean(ratio) * np.mean(1 / ratio) < _SAME_SWELL)
