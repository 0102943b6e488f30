"""What stands behind a `Decoder`, a `Stream`, a batch and `explain` alike."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property, partial
from typing import TYPE_CHECKING

from wspr.decoder.completion import Completion
from wspr.decoder.guesses import Cut, Guesser
from wspr.decoder.one_slot.channels import Trace
from wspr.decoder.one_slot.panes import decode_panes
from wspr.decoder.one_slot.passes import Task
from wspr.decoder.rhythm import each_slot
from wspr.decoder.settings import Settings
from wspr.errors import RecordingError
from wspr.recordings.recording import ALONE, Input, Joint
from wspr.recordings.reel import Reel
from wspr.recordings.slots import Slot, Tuning
from wspr.recordings.source import Source, channel_files, open_recordings, source_name
from wspr.spot import SlotSummary, Spot, Spots
from wspr.stages.workspace import Workspace

if TYPE_CHECKING:
    from wspr.memory.stations import StationMemory


class Engine:
    """Settings, with the plans and the memory that last from one slot to the next.

    A slot's spots lack what needs earlier slots until `complete`, which a batch leaves to one
    process.
    """

    def __init__(self, settings: Settings, folder: str | None = None) -> None:
        self.settings, self._folder, self._work = settings, folder, Workspace()
        self.completion = Completion(settings, folder)
        self.complete = self.completion.complete

    @cached_property
    def _stations(self) -> "StationMemory":
        from wspr.memory.stations import StationMemory

        return StationMemory(self._folder)

    def slots(self, source: Source, options: Input, joint: Joint = ALONE) -> Iterator[Spots]:
        """The spots of each slot; or an empty list, for a file whose slots belong to others."""
        spots = None
        for trace in self.traces(source, options, joint):
            yield (spots := trace.spots)
        if spots is None:
            yield Spots()

    def traces(
        self,
        source: Source,
        options: Input,
        joint: Joint = ALONE,
        *,
        keep_attempts: bool = False,
    ) -> Iterator[Trace]:
        """What was done with each slot of each recording in a source."""
        first, *others = channel_files(source) or [source]
        with ExitStack() as cleanup:
            beside = [(source_name(other), _open(other, options, cleanup)) for other in others]
            with _naming(first):
                for recording in open_recordings(first, options):
                    if beside:
                        from wspr.recordings.abreast import Abreast

                        reel: Reel = Abreast(recording, beside, options)
                    else:
                        reel = Reel(recording, options, joint)
                    yield from self._play(reel, options, keep_attempts)

    def guesser(self, options: Input, tuning: Tuning) -> Guesser:
        """One for each recording or stream."""
        if self.settings.classic and not all(mode.deinterleave for mode in tuning.modes):
            raise ValueError("the classic chain decodes WSPR alone, and not FST4W")
        return Guesser(self.settings.in_band_of(tuning.mode), options, self._work)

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
            task = Task(settings, slot.tuning.modes, slot.dt_range_s, deadline)
            if self._recalls(slot):
                task = task._replace(stations=self._stations.stations(slot, notes))
            if settings.recall:
                task = task._replace(rolls=self.completion.known.rolls(task.modes, notes))
            task = task._replace(attempts=[] if keep_attempts else None)
            return decode_panes(slot, task, self._work, earlier)

        trace = guesser.decode(cut, once, budget_s)
        slot, spots = trace.slot, trace.spots
        if self._recalls(slot):
            self._stations.remember(slot, trace.stations, notes)
        spots.notes += notes
        measured = spots.noise_dbfs, slot.overloads, len(spots), spots.median_dt_s
        spots.slots = [SlotSummary(slot.time, slot.offset_s, slot.tuning.dial_hz, *measured)]
        return trace

    def _recalls(self, slot: Slot) -> bool:
        return self.settings.recall and slot.tuning.mode.name == "wspr"

    def _play(self, reel: Reel, options: Input, keep_attempts: bool) -> Iterator[Trace]:
        guesser, has_spots = self.guesser(options, reel.tuning), False
        earlier: list[Spot] = []
        decode = partial(self.decode_slot, guesser, earlier=earlier, keep_attempts=keep_attempts)
        for trace in each_slot(reel, guesser, decode):
            earlier[:], has_spots = trace.spots, has_spots or bool(trace.spots)
            if not (has_spots or reel.holds(trace.slot.offset_s + reel.period_s)):
                trace.spots.notes += reel.how_it_was_read()
            trace.spots.notes[:0] = reel.new_notes()
            yield trace


@contextmanager
def _naming(source: Source) -> Iterator[None]:
    try:
        yield
    except RecordingError as error:
        raise RecordingError(f"{source_name(source)}: {error}") from None


def _open(source: Source, options: Input, cleanup: ExitStack) -> Reel:
    with _naming(source):
        recordings = cleanup.enter_context(closing(open_recordings(source, options)))
        return Reel(next(recordings), options, ALONE)
