"""The receiver's block diagram: clean, search, decode, subtract, search again, and recall."""

from collections.abc import Sequence
from time import monotonic

from wspr.decoder.attempt import Attempt
from wspr.decoder.classic import classic_candidates, try_classic
from wspr.decoder.residual import Residual
from wspr.decoder.rungs import try_candidate, try_recall
from wspr.decoder.settings import Round, Settings
from wspr.stages.band import SIGNAL_WIDTH_HZ, Band, Candidate
from wspr.stages.recall import Station, find_stations
from wspr.stages.sync_search import search
from wspr.stages.workspace import Workspace

_JOIN_HZ = 25.0  # searching across a smaller gap costs less than a second search


class Pipeline:
    """One run over one band, until the monotonic clock reaches `deadline`.

    `dt_range_s` counts from the band's first sample. Every attempt is added to `attempts`, if given.
    """

    def __init__(
        self,
        band: Band,
        settings: Settings,
        dt_range_s: tuple[float, float],
        deadline: float,
        work: Workspace,
        attempts: list[Attempt] | None = None,
    ) -> None:
        self.residual = Residual(band, settings.range_hz, work)
        self.cut_short = False
        self._settings, self._effort, self._work = settings, settings.effort, work
        self._dt_range_s, self._deadline, self._attempts = dt_range_s, deadline, attempts
        self._changes_seen: dict[int, int] = {}  # by each round, when it last searched

    def run(self, stations: Sequence[Station] = ()) -> None:
        """Decode all that can be, and then look for those of `stations` that were not heard."""
        self._decode_blind()
        if stations and self._recall(stations):
            self._decode_blind()

    def _decode_blind(self) -> None:
        level = passes = 0
        while level < len(self._effort.rounds) and passes < self._effort.max_passes:
            if self._out_of_time():
                return
            if self._effort.refit:
                self.residual.refit()
            if self._pass(level):
                level, passes = min(level, 1), passes + 1
            else:
                level += 1
        if self._effort.refit:
            self.residual.refit()

    def _pass(self, level: int) -> bool:
        """Search once, and try each candidate. Says whether anything was subtracted."""
        residual, classic, round_ = (
            self.residual,
            self._settings.classic,
            self._effort.rounds[level],
        )
        if not classic:
            residual.clean()
        candidates = self._new_candidates(level)
        n_before = len(residual.changes)
        for candidate in candidates:
            if any(candidate.overlaps(taken) for taken in residual.changes[n_before:]):
                continue  # probably a shadow of what was just taken; the next search will tell
            if self._out_of_time():
                break
            if classic:
                self._finish(try_classic(residual.band, candidate, classic))
            else:
                self._finish(try_candidate(residual.band, candidate, round_, self._work))
        return len(residual.changes) > n_before

    def _new_candidates(self, level: int) -> list[Candidate]:
        """A round searches the whole band once, and then only where something has changed."""
        round_, seen = self._effort.rounds[level], self._changes_seen.get(level)
        self._changes_seen[level] = len(self.residual.changes)
        low_hz, high_hz = self._settings.range_hz
        if seen is None:
            return self._search(level, round_, (low_hz, high_hz))
        changes = self.residual.changes[seen:]
        reach_hz = SIGNAL_WIDTH_HZ + round_.max_drift_hz / 2
        stretches: list[tuple[float, float]] = []
        for hz in sorted(change.freq_hz for change in changes):
            joins = stretches and (
                self._settings.classic or hz - reach_hz - stretches[-1][1] < _JOIN_HZ
            )
            stretches.append(
                (
                    stretches.pop()[0] if joins else max(low_hz, hz - reach_hz),
                    min(high_hz, hz + reach_hz),
                )
            )
        found = [
            c for span in stretches if span[0] <= span[1] for c in self._search(level, round_, span)
        ]
        found.sort(key=lambda candidate: 0 if self._settings.classic else -candidate.score)
        return [candidate for candidate in found if any(map(candidate.overlaps, changes))]

    def _search(self, level: int, round_: Round, range_hz: tuple[float, float]) -> list[Candidate]:
        dt_range_s, drift_hz = self._dt_range_s, round_.max_drift_hz
        if self._settings.classic:
            return classic_candidates(
                self.residual.band, range_hz, dt_range_s, drift_hz, self._work
            )
        found = search(
            self.residual.view(),
            range_hz=range_hz,
            dt_range_s=dt_range_s,
            max_drift_hz=drift_hz,
            max_bend_hz=round_.max_bend_hz,
            min_score=round_.min_search_score,
            work=self._work,
        )
        if round_.max_bend_hz:  # the round before has tried the straight and gentle ones
            tried_hz = self._effort.rounds[level - 1].max_drift_hz
            return [c for c in found if c.bend_hz or abs(c.drift_hz) > tried_hz]
        return found

    def _recall(self, stations: Sequence[Station]) -> bool:
        residual, n_before = self.residual, len(self.residual.signals)
        heard = {signal.payload for signal in residual.signals}
        missing = [station for station in stations if station.payload not in heard]
        for sighting in find_stations(residual.view(), missing, self._settings.range_hz):
            if self._out_of_time():
                break
            if all(signal.payload != sighting.station.payload for signal in residual.signals):
                self._finish(try_recall(residual.band, sighting, len(missing), self._work))
        return len(residual.signals) > n_before

    def _finish(self, attempt: Attempt) -> None:
        self.residual.take(attempt)
        if self._attempts is not None:
            self._attempts.append(attempt)

    def _out_of_time(self) -> bool:
        self.cut_short = monotonic() > self._deadline
        return self.cut_short
