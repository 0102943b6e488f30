"""The receiver's block diagram: clean, search, decode, subtract, search again, and recall."""

from collections.abc import Sequence
from time import monotonic
from typing import TYPE_CHECKING

from wspr.decoder.depths import Round
from wspr.decoder.one_slot.attempt import Attempt
from wspr.decoder.one_slot.candidates import Candidates
from wspr.decoder.one_slot.pairs import SEPARATING_FITS, try_pair
from wspr.decoder.one_slot.residual import Residual, Signal
from wspr.decoder.one_slot.rungs import Scene, try_candidate, try_recall
from wspr.decoder.settings import Settings
from wspr.kernels.arrays import Complex
from wspr.stages.band import Band, Candidate, Span, make_band, overlapping
from wspr.stages.deep.recall import Station, find_stations
from wspr.stages.front.waterfall import waterfall
from wspr.stages.workspace import Workspace

if TYPE_CHECKING:
    from wspr.stages.deep.timing import Gap

_LOST_LEVEL = 4.0  # times the noise: a signal of about -21 dB
_HEARD_PER_LOST = 4  # a gap loses most signals, so with more than this there is none
_WITNESSES = 5  # of the loudest signals, that are asked whether there is a gap
_MAX_MODELS = 3  # of the noise, each without the signals that the one before uncovered
_ROUNDS_ON_TRIAL = 2  # if these gain nothing from a new model, the costlier ones are not run


class Passes:
    """The passes over one band, until the monotonic clock reaches `deadline`.

    `dt_range_s` counts from the band's first sample. `attempts` lists them, if they are to be kept.
    """

    def __init__(
        self,
        band: Band,
        settings: Settings,
        dt_range_s: Span,
        deadline: float,
        work: Workspace,
        keep_attempts: bool = False,
    ) -> None:
        self.residual = Residual(band, settings.range_hz, settings.widest_hz, work)
        self.cut_short = False
        self.attempts: list[Attempt] | None = [] if keep_attempts else None
        self._candidates = Candidates(self.residual, settings, dt_range_s, work)
        self._settings, self._effort, self._work = settings, settings.effort, work
        self._deadline, self._dt_range_s = deadline, dt_range_s

    def run(self, stations: Sequence[Station] = ()) -> None:
        """Decode all that can be, and then look for those of `stations` that were not heard."""
        if not self._settings.classic:
            self._remove_giants()
        self._decode_blind()
        if not self._settings.classic:
            self._decode_through_noise()
        if stations and not self._out_of_time() and self._recall(stations):
            self._decode_blind()

    def is_stray(self, signal: Signal) -> bool:
        """Whether it lies outside the ranges that every round searches."""
        return self._candidates.is_stray(signal.attempt.candidate)

    def find_gap(self, samples: Complex) -> "Gap | None":
        """If strong signals were lost, see whether the samples that they were in jump in time."""
        n_lost = len(self.residual.hearing.view().bumps_hz(_LOST_LEVEL)) * self._effort.refit
        if not n_lost or len(self.residual.signals) > _HEARD_PER_LOST * n_lost:
            return None
        from wspr.stages.deep.timing import find_gap

        view = waterfall(make_band(samples), work=self._work)
        self.residual.hearing.forget()  # its waterfall was in the same room
        loudest_hz = view.bumps_hz(_LOST_LEVEL)[:_WITNESSES]
        return find_gap(view, loudest_hz, self._dt_range_s, self._work.mode)

    def _remove_giants(self) -> None:
        self.residual.clean()
        round_ = self._effort.rounds[0]
        for candidate in self._candidates.giants(round_):
            self.residual.take(self._try(candidate, round_))

    def _decode_blind(self, n_rounds: int | None = None) -> None:
        """The first round until it finds no more; then the rest, starting over after a find."""
        rounds, level, n_passes = self._effort.rounds[:n_rounds], 0, 0
        while (
            level < len(rounds) and n_passes < self._effort.max_passes and not self._out_of_time()
        ):
            if self._pass(rounds[level]):
                level, n_passes = min(level, 1), n_passes + 1
            else:
                level += 1

    def _decode_through_noise(self) -> None:
        """What is left is noise: model it, and go on where that helps, while anything decodes."""
        for _ in range(_MAX_MODELS):
            n_before = len(self.residual.signals)
            if self._out_of_time() or not self.residual.remeasure(self._effort.care):
                return
            self._decode_blind(_ROUNDS_ON_TRIAL)
            if len(self.residual.signals) == n_before:
                return
            self._decode_blind()

    def _pass(self, round_: Round) -> bool:
        """Search once, and try each candidate. Says whether anything was subtracted."""
        residual = self.residual
        if not self._settings.classic:
            residual.clean()
        candidates, n_before = self._candidates.untried(round_), len(residual.changes)
        for candidate in candidates:
            if overlapping(candidate, residual.changes[n_before:]):
                continue  # probably a shadow of what was just taken; the next search will tell
            if self._out_of_time():
                break
            self._take(self._try(candidate, round_))
        if self._effort.refit and not self.cut_short:
            residual.refit()
        return len(residual.changes) > n_before

    def _try(self, candidate: Candidate, round_: Round) -> Attempt:
        if self._settings.classic:
            from wspr.decoder.one_slot.classic import try_classic

            return try_classic(
                self.residual.band, candidate, self._settings.classic, self._work.mode
            )
        hearing = self.residual.hearing
        if round_.seeks == "stretches":
            from wspr.decoder.one_slot.stretches import try_stretched

            return try_stretched(hearing.even(), candidate, round_, self._work)
        scene = Scene(hearing.even(), hearing.noise, self.residual.notches_near(candidate))
        if round_.seeks == "covered":
            from wspr.decoder.one_slot.covers import try_beneath

            hearing.forget()
            return try_beneath(scene, candidate, round_, self._work)
        climb = try_pair if round_.seeks == "pairs" else try_candidate
        return climb(scene, candidate, round_, self._work)

    def _recall(self, stations: Sequence[Station]) -> bool:
        residual, n_before = self.residual, len(self.residual.signals)
        heard = {signal.payload for signal in residual.signals}
        missing = [station for station in stations if station.payload not in heard]
        view, range_hz = residual.hearing.view(), self._settings.range_hz
        for sighting in find_stations(view, missing, range_hz, self._work.mode):
            if self._out_of_time():
                break
            if all(signal.payload != sighting.station.payload for signal in residual.signals):
                self._take(try_recall(residual.hearing.even(), sighting, len(missing), self._work))
        return len(residual.signals) > n_before

    def _take(self, attempt: Attempt) -> None:
        self.residual.take(attempt)
        if attempt.partner:
            self.residual.take(attempt.partner)
            self.residual.separate(attempt.fit, SEPARATING_FITS)
        if self.attempts is not None:
            self.attempts += filter(None, (attempt, attempt.partner))

    def _out_of_time(self) -> bool:
        self.cut_short = monotonic() > self._deadline
        return self.cut_short
