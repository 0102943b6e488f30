"""The band as it empties: what has been taken out of it, and what is left."""

from dataclasses import dataclass

from wspr.decoder.attempt import Attempt
from wspr.protocol.code import payload_tones
from wspr.stages.band import SIGNAL_WIDTH_HZ, Band, Candidate
from wspr.stages.blanker import blank_static
from wspr.stages.carriers import find_carriers, remove_carrier
from wspr.stages.search import Waterfall, waterfall
from wspr.stages.subtract import Replica, restore, subtract
from wspr.stages.workspace import Workspace

_MAX_SUBTRACTIONS = 2  # of one message in one place: the second takes what the first left


@dataclass(slots=True)
class Signal:
    """A transmission that was decoded and subtracted."""

    payload: int
    attempt: Attempt
    replica: Replica
    stale: bool = False  # whether a neighbour has gone since it was fitted


class Residual:
    """Owns the band's samples, and changes them in place."""

    def __init__(self, band: Band, range_hz: tuple[float, float], work: Workspace) -> None:
        self.band, self._range_hz, self._work = band, range_hz, work
        self.signals: list[Signal] = []
        self.changes: list[Candidate] = []  # every place where something was taken out, in order
        self._carriers_hz: set[float] = set()
        self._view: Waterfall | None = None

    def view(self) -> Waterfall:
        """The waterfall of what is left."""
        self._view = self._view or waterfall(self.band, work=self._work)
        return self._view

    def clean(self) -> None:
        """Blank static and remove carriers, which show better as strong signals go."""
        if self._view:
            return
        self.band = Band(self.band.samples, blank_static(self.band))
        low_hz, high_hz = self._range_hz
        for hz in find_carriers(self.view()):
            if (
                low_hz - SIGNAL_WIDTH_HZ < hz < high_hz + SIGNAL_WIDTH_HZ
                and hz not in self._carriers_hz
            ):
                remove_carrier(self.band, hz, work=self._work)
                self._carriers_hz.add(hz)
                self._changed(Candidate(hz))

    def take(self, attempt: Attempt) -> bool:
        """Subtract what an attempt decoded, and say whether there was anything to subtract."""
        if not attempt.method or not attempt.verdict:
            return False
        payload = attempt.verdict.payload
        near = [signal for signal in self.signals if signal.replica.fit.overlaps(attempt.fit)]
        if sum(signal.payload == payload for signal in near) >= _MAX_SUBTRACTIONS:
            return False
        replica = subtract(self.band, payload_tones(payload), attempt.fit, work=self._work)
        for signal in near:
            signal.stale = True
        self.signals.append(Signal(payload, attempt, replica))
        self._changed(replica.fit)
        return True

    def refit(self) -> None:
        """Subtract afresh each signal that was fitted with a neighbour still in the way."""
        for signal in self.signals:
            if signal.stale:
                old, tones = signal.replica, payload_tones(signal.payload)
                restore(self.band, old, work=self._work)
                signal.replica = subtract(
                    self.band, tones, old.fit, spacing_error=old.spacing_error, work=self._work
                )
                signal.stale = False
                self._changed(signal.replica.fit)

    def _changed(self, place: Candidate) -> None:
        self.changes.append(place)
        self._view = None
