"""What stands behind a `Decoder`, a `Stream`, a batch and `explain` alike."""

from collections.abc import Iterator, Sequence
from functools import partial

from wspr.decoder.guesses import Cut, Guesser
from wspr.decoder.one_slot.channels import Trace, decode_channels
from wspr.decoder.rhythm import each_slot
from wspr.decoder.settings import Settings
from wspr.errors import RecordingError
from wspr.memory.calls import CallMemory
from wspr.memory.stations import StationMemory
from wspr.protocol.mode import Mode
from wspr.recordings.joins import ALONE, Joint
from wspr.recordings.recording import Input
from wspr.recordings.reel import Reel
from wspr.recordings.slots import Slot
from wspr.recordings.source import Source, open_recordings, source_name
from wspr.spot import Spot, Spots
from wspr.stages.workspace import Workspace


class Engine:
    """Settings, with the plans and the memory that last from one slot to the next.

    Hashed calls stay unresolved until `name_calls`, which a batch leaves to one process.
    """

    def __init__(self, settings: Settings, folder: str | None = None) -> None:
        self.settings, self.name_calls = settings, CallMemory(folder).name_calls
        self._stations, self._works = StationMemory(folder), dict[Mode, Workspace]()

    def slots(self, source: Source, options: Input, joint: Joint = ALONE) -> Iterator[Spots]:
        """The spots of each slot; or an empty list, for a file whose slots belong to others."""
        spots = None
        for trace in self.traces(source, options, joint):
            yield (spots := trace.spots)
        if spots is None:
            yield Spots()

    def traces(
        self, source: Source, options: Input, joint: Joint = ALONE, *, keep_attempts: bool = False
    ) -> Iterator[Trace]:
        """What was done with each slot of each recording in a source."""
        try:
            for recording in open_recordings(source, options):
                yield from self._play(Reel(recording, options, joint), options, keep_attempts)
        except RecordingError as error:
            raise RecordingError(f"{source_name(source)}: {error}") from None

    def guesser(self, options: Input, mode: Mode) -> Guesser:
        """One for each recording or stream."""
        return Guesser(self.settings, options, self._work(mode))

    def decode_slot(
        self,
        guesser: Guesser,
        cut: Cut,
        budget_s: float | None = None,
        earlier: Sequence[Spot] = (),
        keep_attempts: bool = False,
    ) -> Trace:
        """Decode one slot, and remember its stations. `earlier` has the spots of the one before."""
        notes: list[str] = []

        def once(slot: Slot, settings: Settings, deadline: float) -> Trace:
            stations = self._stations.stations(slot, notes) if settings.recall else []
            work = self._work(slot.tuning.mode)
            return decode_channels(slot, settings, deadline, work, stations, earlier, keep_attempts)

        trace = guesser.decode(cut, once, budget_s)
        if self.settings.recall:
            self._stations.remember(trace.slot, trace.stations, notes)
        trace.spots.notes += notes
        return trace

    def _work(self, mode: Mode) -> Workspace:
        return self._works.get(mode) or self._works.setdefault(mode, Workspace(mode))

    def _play(self, reel: Reel, options: Input, keep_attempts: bool) -> Iterator[Trace]:
        guesser, has_spots = self.guesser(options, reel.tuning.mode), False
        earlier: list[Spot] = []
        decode = partial(self.decode_slot, guesser, earlier=earlier, keep_attempts=keep_attempts)
        for trace in each_slot(reel, guesser, decode):
            earlier[:], has_spots = trace.spots, has_spots or bool(trace.spots)
            if not (has_spots or reel.holds(trace.slot.offset_s + reel.period_s)):
                trace.spots.notes += reel.how_it_was_read()
            trace.spots.notes[:0] = reel.new_notes()
            yield trace
