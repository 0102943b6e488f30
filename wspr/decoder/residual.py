"""The band as it empties: what has been taken out of it, and what is left."""

from dataclasses import dataclass

import numpy as np

from wspr.decoder.attempt import Attempt
from wspr.protocol.code import payload_tones
from wspr.stages.band import SIGNAL_WIDTH_HZ, Band, Bytes, Candidate, overlapping
from wspr.stages.blanker import blank_static
from wspr.stages.carriers import find_carriers, remove_carrier
from wspr.stages.subtraction import Replica, restore, subtract
from wspr.stages.sync_search import Waterfall, waterfall
from wspr.stages.workspace import Workspace

SAME_START_S = 30.0  # one message twice in one place, within this, is one transmission
_CLEANER_BELOW = 0.7  # of the noise that a signal was last fitted in, for its neighbours to care
_BLANK_AGAIN_BELOW = 0.7  # of the band's power when it was last blanked


@dataclass(slots=True, eq=False, repr=False)
class Signal:
    """A transmission that was decoded and subtracted."""

    payload: int
    tones: Bytes
    attempt: Attempt
    replica: Replica
    remnant: Replica | None = None  # what the first subtraction left, if that decoded again
    stale: bool = False  # whether a neighbour has gone since it was fitted


class Residual:
    """Owns the band's samples, and changes them in place."""

    def __init__(self, band: Band, range_hz: tuple[float, float], work: Workspace) -> None:
        self.band, self._range_hz, self._work = band, range_hz, work
        self.signals: list[Signal] = []
        self.changes: list[Candidate] = []  # every place where something was taken out, in order
        self._carriers_hz: set[float] = set()
        self._view: Waterfall | None = None
        self._blanked_at_power = np.inf

    def view(self) -> Waterfall:
        """The waterfall of what is left."""
        self._view = self._view or waterfall(self.band, work=self._work)
        return self._view

    def clean(self) -> None:
        """Blank static and remove carriers, which show better as strong signals go."""
        if self._view:
            return
        power = float(np.vdot(self.band.samples, self.band.samples).real)
        if power < _BLANK_AGAIN_BELOW * self._blanked_at_power:
            self.band, self._blanked_at_power = (
                Band(self.band.samples, blank_static(self.band)),
                power,
            )
        low_hz, high_hz = self._range_hz
        for hz in find_carriers(self.view()):
            if (
                low_hz - SIGNAL_WIDTH_HZ < hz < high_hz + SIGNAL_WIDTH_HZ
                and hz not in self._carriers_hz
            ):
                remove_carrier(self.band, hz, work=self._work)
                self._carriers_hz.add(hz)
                self._changed(Candidate(hz))

    def take(self, attempt: Attempt) -> None:
        """Subtract what an attempt decoded, if anything."""
        if not attempt.method or not attempt.verdict:
            return
        payload, fit = attempt.verdict.payload, attempt.fit
        same = [
            s
            for s in self.signals
            if s.payload == payload
            and s.replica.fit.overlaps(fit)
            and abs(s.replica.fit.dt_s - fit.dt_s) < SAME_START_S
        ]
        if same and same[0].remnant:
            return
        tones = payload_tones(payload)
        replica = subtract(self.band, tones, fit, work=self._work)
        if same:
            same[0].remnant = replica
            self._changed(replica.fit)
        else:
            self._disturb(replica.fit)
            self.signals.append(Signal(payload, tones, attempt, replica))

    def refit(self) -> None:
        """Subtract afresh each signal that was fitted with a neighbour still in the way."""
        for signal in self.signals:
            if signal.stale:
                old, tones = signal.replica, signal.tones
                for replica in filter(None, (old, signal.remnant)):
                    restore(self.band, replica)
                signal.replica = subtract(
                    self.band, tones, old.fit, spacing_error=old.spacing_error, work=self._work
                )
                if signal.remnant or signal.replica.noise < _CLEANER_BELOW * old.noise:
                    self._disturb(signal.replica.fit)
                signal.stale, signal.remnant, self._view = False, None, None

    def _disturb(self, place: Candidate) -> None:
        for i in overlapping(place, [signal.replica.fit for signal in self.signals]):
            self.signals[i].stale = True
        self._changed(place)

    def _changed(self, place: Candidate) -> None:
        self.changes.append(place)
        self._view = None
