"""Which candidates a round has yet to try."""

from wspr.decoder.depths import Round
from wspr.decoder.one_slot.residual import Residual
from wspr.decoder.settings import MAX_OFFSET_HZ, Settings
from wspr.stages.band import SIGNAL_WIDTH_HZ, Candidate, Span, overlapping
from wspr.stages.deep.search import search
from wspr.stages.workspace import Workspace

_JOIN_HZ = 25.0  # searching across a smaller gap costs less than a second search
_GIANT_LEVEL = 300.0  # times the noise, in a bin's mean: a signal of about 0 dB


class Candidates:
    """A round searches the whole band once, and after that only where something has changed."""

    def __init__(
        self, residual: Residual, settings: Settings, dt_range_s: Span, work: Workspace
    ) -> None:
        self._residual, self._dt_range_s, self._work = residual, dt_range_s, work
        self._range_hz, self._is_classic = settings.range_hz, bool(settings.classic)
        self._changes_seen: dict[Round, int] = {}

    def untried(self, round_: Round) -> list[Candidate]:
        """Best first."""
        seen = self._changes_seen.get(round_)
        self._changes_seen[round_] = len(self._residual.changes)
        if seen is None:
            return self._search(round_, [self._range_hz])
        changes = self._residual.changes[seen:]
        spans = _around(changes, SIGNAL_WIDTH_HZ + round_.max_drift_hz / 2, self._range_hz)
        return [found for found in self._search(round_, spans) if overlapping(found, changes)]

    def giants(self, round_: Round) -> list[Candidate]:
        """Outside the range, but so strong that their key clicks reach into it."""
        loud_hz = self._residual.hearing.view().peaks_hz(_GIANT_LEVEL)
        low_hz, high_hz = self._range_hz
        outside = [Candidate(hz) for hz in loud_hz if not low_hz <= hz <= high_hz]
        spans = _around(outside, SIGNAL_WIDTH_HZ / 2, (-MAX_OFFSET_HZ, MAX_OFFSET_HZ))
        best = [found for span in spans for found in self._search(round_, [span])[:1]]
        return [found for found in best if not low_hz <= found.freq_hz <= high_hz]

    def _search(self, round_: Round, spans_hz: list[Span]) -> list[Candidate]:
        if self._is_classic and spans_hz:
            from wspr.decoder.one_slot.classic import classic_candidates

            whole_hz = spans_hz[0][0], spans_hz[-1][1]
            return classic_candidates(
                self._residual.band, whole_hz, self._dt_range_s, round_.max_drift_hz, self._work
            )
        found = []
        for span_hz in spans_hz:
            found += search(
                self._residual.hearing.view(),
                range_hz=span_hz,
                dt_range_s=self._dt_range_s,
                max_drift_hz=round_.max_drift_hz,
                max_bend_hz=round_.max_bend_hz,
                min_score=round_.min_search_score,
                work=self._work,
            )
        found = sorted(filter(round_.covers, found), key=lambda candidate: -candidate.score)
        if round_.seeks_detours:  # each step gives a candidate, but one path runs through them all
            return [c for i, c in enumerate(found) if not overlapping(c, found[:i])]
        return found


def _around(places: list[Candidate], reach_hz: float, within_hz: Span) -> list[Span]:
    spans: list[Span] = []
    for hz in sorted(place.freq_hz for place in places):
        low_hz, high_hz = max(within_hz[0], hz - reach_hz), min(within_hz[1], hz + reach_hz)
        if low_hz <= high_hz:
            joins = spans and low_hz - spans[-1][1] < _JOIN_HZ
            spans.append((spans.pop()[0] if joins else low_hz, high_hz))
    return spans
