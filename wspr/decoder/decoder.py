"""The decoder as users meet it."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

from wspr.decoder.guesses import Cut, Guesser
from wspr.decoder.receiver import Trace, receive
from wspr.decoder.rhythm import each_slot
from wspr.decoder.settings import Settings
from wspr.errors import RecordingError
from wspr.memory.calls import CallMemory
from wspr.memory.stations import StationMemory
from wspr.recordings.joins import ALONE, Joint
from wspr.recordings.recording import Input
from wspr.recordings.reel import Reel
from wspr.recordings.slots import Slot
from wspr.recordings.source import Source, open_recordings, source_name
from wspr.spot import Spot, Spots
from wspr.stages.workspace import Workspace

_INPUT_OPTIONS = tuple(field.name for field in fields(Input))
_DECODER_OPTIONS = ("state", *(field.name for field in fields(Settings)))


class Decoder:
    """A receiver that keeps its plans, and what it has heard, from one slot to the next.

    Use one for each band, from one thread at a time.

    depth: "fast", "normal" or "deep".
    state: a folder in which to keep what was heard between runs. Without it nothing is written.
    recall: also recognise messages that this decoder has decoded before, several dB lower.
    classic: "fano" or "jelinek" runs the classic chain alone, in place of `depth`.
    dt_range_s, audio_range_hz, max_drift_hz: where to search. A range that is given is obeyed;
        by default, signals far outside the usual ones are decoded if there are no others.
    budget_s: the most time to spend on a slot. A result that is cut short says so.
    """

    def __init__(
        self,
        depth: str = "normal",
        *,
        state: str | os.PathLike[str] | None = None,
        recall: bool = False,
        classic: str | None = None,
        dt_range_s: tuple[float, float] | None = None,
        audio_range_hz: tuple[float, float] | None = None,
        max_drift_hz: float | None = None,
        budget_s: float | None = None,
    ) -> None:
        self._settings = Settings(
            depth=depth,
            recall=recall,
            classic=classic,
            dt_range_s=None if dt_range_s is None else tuple(dt_range_s),  # type: ignore[arg-type]
            audio_range_hz=None if audio_range_hz is None else tuple(audio_range_hz),  # type: ignore[arg-type]
            max_drift_hz=max_drift_hz,
            budget_s=budget_s,
        )
        folder = None if state is None else os.path.abspath(state)
        self._calls, self._stations = CallMemory(folder), StationMemory(folder)
        self._work = Workspace()

    def decode(self, source: Source, **options: Any) -> Spots:
        """Every spot in a path, a binary file object or an array.

        The options describe the input: `rate`, `dial_hz` or `band`, `time`, `zone`,
        `sample_format`, `channels`, `channel`, `iq`, `centre_hz`, `mirror`, `minutes` and `guess`;
        see docs/api.md. Input that cannot be read raises `RecordingError`, which is a
        `ValueError`, or `OSError`.
        """
        return join_slots(self.decode_slots(source, **options))

    def decode_slots(self, source: Source, **options: Any) -> Iterator[Spots]:
        """As `decode`, but slot by slot while a long recording is read."""
        return self._named_slots(source, input_options(options), ALONE)

    def _named_slots(self, source: Source, options: Input, joint: Joint) -> Iterator[Spots]:
        for spots in self._slots(source, options, joint):
            self._calls.name_calls(spots)
            yield spots

    def _slots(self, source: Source, options: Input, joint: Joint) -> Iterator[Spots]:
        """At least one, if only an empty one for a file whose slots belong to others."""
        is_empty = True
        for trace in self._unnamed(source, options, joint):
            is_empty = False
            yield trace.spots
        yield from [Spots()] * is_empty

    def _traces(
        self, source: Source, options: Input, keep_attempts: bool = False
    ) -> Iterator[Trace]:
        for trace in self._unnamed(source, options, ALONE, keep_attempts):
            self._calls.name_calls(trace.spots)
            yield trace

    def _unnamed(
        self, source: Source, options: Input, joint: Joint, keep_attempts: bool = False
    ) -> Iterator[Trace]:
        try:
            for recording in open_recordings(source, options):
                yield from self._play(Reel(recording, options, joint), options, keep_attempts)
        except RecordingError as error:
            raise RecordingError(f"{source_name(source)}: {error}") from None

    def _play(self, reel: Reel, options: Input, keep_attempts: bool) -> Iterator[Trace]:
        guesser, has_spots = Guesser(self._settings, options, self._work), False
        earlier: list[Spot] = []
        decode = partial(self._receive, guesser, earlier=earlier, keep_attempts=keep_attempts)
        for trace in each_slot(reel, guesser, decode):
            earlier[:], has_spots = trace.spots, has_spots or bool(trace.spots)
            if not (has_spots or reel.holds(trace.slot.offset_s + reel.period_s)):
                trace.spots.notes += reel.how_it_was_read()
            trace.spots.notes[:0] = reel.new_notes()
            yield trace

    def _receive(
        self,
        guesser: Guesser,
        cut: Cut,
        budget_s: float | None = None,
        earlier: Sequence[Spot] = (),
        keep_attempts: bool = False,
    ) -> Trace:
        notes: list[str] = []

        def once(slot: Slot, settings: Settings, deadline: float) -> Trace:
            stations = self._stations.stations(slot, notes) if settings.recall else []
            return receive(
                slot, settings, deadline, self._work, stations, earlier, keep_attempts=keep_attempts
            )

        trace = guesser.decode(cut, once, budget_s)
        if self._settings.recall:
            self._stations.remember(trace.slot, trace.stations, notes)
        trace.spots.notes += notes
        return trace


def decode(source: Source, **options: Any) -> Spots:
    """Every spot in a path, a binary file object or an array, from a new `Decoder`.

    It takes the options of `Decoder` and of `Decoder.decode`.

    >>> from wspr.simulate import Transmission, simulate_audio
    >>> audio = simulate_audio([Transmission("K1ABC FN42 33", snr_db=-20)], seed=1)
    >>> [spot.message for spot in decode(audio, rate=12000)]
    ['K1ABC FN42 33']
    """
    _check_names(options, (*_INPUT_OPTIONS, *_DECODER_OPTIONS))
    described = {name: options.pop(name) for name in _INPUT_OPTIONS if name in options}
    return Decoder(**options).decode(source, **described)


def input_options(options: dict[str, Any]) -> Input:
    """The keywords that describe an input, checked."""
    _check_names(options, _INPUT_OPTIONS)
    return Input(**options)


def _check_names(options: dict[str, Any], known: Sequence[str]) -> None:
    for name in options.keys() - known:
        if name in _DECODER_OPTIONS:
            raise TypeError(f"{name!r} is an option of Decoder: give it as Decoder({name}=...)")
        from difflib import get_close_matches

        (nearest,) = get_close_matches(name, known, n=1, cutoff=0)
        raise TypeError(f"there is no option {name!r}; did you mean {nearest!r}?")


def join_slots(slots: Iterable[Spots]) -> Spots:
    """The slots of one recording as one list, which has the time and the noise of the first."""
    remaining = iter(slots)
    joined = next(remaining)
    for spots in remaining:
        joined += spots
        joined.cut_short |= spots.cut_short
        joined.notes += [note for note in spots.notes if note not in joined.notes]
    return joined
