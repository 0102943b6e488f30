"""The decoder as users meet it."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

from wspr.decoder.memory import CallMemory, StationMemory
from wspr.decoder.receiver import Trace, receive
from wspr.decoder.settings import AUDIO_RANGE_HZ, DT_RANGE_S, Settings
from wspr.io.recording import Input
from wspr.io.slots import Slot
from wspr.io.source import Source, read_slots
from wspr.spot import Spot, Spots
from wspr.stages.workspace import Workspace


class Decoder:
    """A receiver that keeps its plans, and what it has heard, from one slot to the next.

    Use one for each band, from one thread at a time.

    depth: "fast", "normal" or "deep".
    state: a folder in which to keep what was heard between runs. Without it nothing is written.
    recall: also recognise messages that this decoder has decoded before, several dB lower.
    classic: "fano" or "jelinek" runs the classic chain alone, in place of `depth`.
    dt_range_s, audio_range_hz, max_drift_hz: where to search.
    budget_s: the most time to spend on a slot. A result that is cut short says so.
    """

    def __init__(
        self,
        depth: str = "normal",
        *,
        state: str | os.PathLike[str] | None = None,
        recall: bool = False,
        classic: str | None = None,
        dt_range_s: tuple[float, float] = DT_RANGE_S,
        audio_range_hz: tuple[float, float] = AUDIO_RANGE_HZ,
        max_drift_hz: float | None = None,
        budget_s: float | None = None,
    ) -> None:
        self._settings = Settings(
            depth=depth,
            recall=recall,
            classic=classic,
            dt_range_s=dt_range_s,
            audio_range_hz=audio_range_hz,
            max_drift_hz=max_drift_hz,
            budget_s=budget_s,
        )
        folder = None if state is None else os.path.abspath(state)
        self._calls, self._stations = CallMemory(folder), StationMemory(folder)
        self._work = Workspace()

    def decode(self, source: Source, **options: Any) -> Spots:
        """Every spot in a path, a binary file object or an array.

        The options describe the input: `rate`, `dial_hz`, `time`, `sample_format`, `channels`,
        `channel`, `iq`, `centre_hz`, `mirror` and `minutes`; see docs/api.md. Input that cannot be
        read raises `RecordingError`, which is a `ValueError`, or `OSError`.
        """
        return join_slots(self.decode_slots(source, **options))

    def decode_slots(self, source: Source, **options: Any) -> Iterator[Spots]:
        """As `decode`, but slot by slot while a long recording is read."""
        return (trace.spots for trace in self._traces(source, Input(**options)))

    def _traces(
        self, source: Source, options: Input, keep_attempts: bool = False
    ) -> Iterator[Trace]:
        for trace in self._unnamed(source, options, keep_attempts):
            self._calls.name_calls(trace.spots)
            yield trace

    def _unnamed(
        self, source: Source, options: Input, keep_attempts: bool = False
    ) -> Iterator[Trace]:
        earlier: list[Spot] = []
        for slot in read_slots(source, options, self._settings.dt_range_s):
            trace = self._receive(slot, earlier=earlier, keep_attempts=keep_attempts)
            earlier = list(trace.spots)
            yield trace

    def _receive(
        self,
        slot: Slot,
        budget_s: float | None = None,
        earlier: Sequence[Spot] = (),
        keep_attempts: bool = False,
    ) -> Trace:
        settings = replace(self._settings, budget_s=budget_s) if budget_s else self._settings
        notes: list[str] = []
        stations = self._stations.stations(slot, notes) if settings.recall else []
        trace = receive(slot, settings, self._work, stations, earlier, keep_attempts=keep_attempts)
        if settings.recall:
            self._stations.remember(slot, trace.stations, notes)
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
    described = {f.name: options.pop(f.name) for f in fields(Input) if f.name in options}
    return Decoder(**options).decode(source, **described)


def join_slots(slots: Iterable[Spots]) -> Spots:
    """The slots of one recording as one list, which has the time and the noise of the first."""
    remaining = iter(slots)
    joined = next(remaining)
    for spots in remaining:
        joined += spots
        joined.cut_short |= spots.cut_short
        joined.notes += [note for note in spots.notes if note not in joined.notes]
    return joined
