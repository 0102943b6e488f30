"""Cutting a recording's baseband into the slots that are decoded one at a time."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import count
from typing import NamedTuple

import numpy as np

from wspr.protocol.constants import (
    BASEBAND_RATE_HZ,
    CENTRE_HZ,
    NOMINAL_START_S,
    SIGNAL_SAMPLES,
    SLOT_S,
)
from wspr.stages.band import Complex

MIN_USEFUL_SAMPLES = 35 * BASEBAND_RATE_HZ  # 51 symbols: fewer cannot carry 50 bits
_ONE_SLOT_SAMPLES = 125 * BASEBAND_RATE_HZ  # a recording up to this long is taken for one slot
_ANY_DT_S = (-5.0, 115.0)


class Tuning(NamedTuple):
    """How baseband relates to the air."""

    dial_hz: float | None = None
    minutes: int = 2
    is_iq: bool = False

    @property
    def slowness(self) -> int:
        """How many real seconds a second of baseband stands for."""
        return 8 if self.minutes == 15 else 1

    @property
    def middle_hz(self) -> float:
        """The audio frequency at baseband's 0 Hz."""
        return 1612.5 if self.minutes == 15 else CENTRE_HZ

    @property
    def rate_hz(self) -> float:
        """Baseband samples in a real second."""
        return BASEBAND_RATE_HZ / self.slowness

    def audio_hz(self, freq_hz: float) -> float:
        """The audio frequency of a frequency in the band."""
        return self.middle_hz + freq_hz / self.slowness


class Slot(NamedTuple):
    """The baseband in which one slot's transmissions may lie."""

    samples: Complex  # [channel, sample]; zero where nothing was recorded
    lead_samples: int  # how many of those come before the slot starts
    dt_range_s: tuple[float, float]
    tuning: Tuning
    time: datetime | None
    offset_s: float  # of the slot's start in the recording
    notes: tuple[str, ...] = ()

    def dt_s(self, start_samples: float) -> float:
        """The start offset of a transmission that begins at this index of the samples."""
        return (start_samples - self.lead_samples) / self.tuning.rate_hz - NOMINAL_START_S


def margins(dt_range_s: tuple[float, float]) -> tuple[int, int]:
    """The samples needed before a slot's start, and from its start on."""
    first, last = (round((dt_s + NOMINAL_START_S) * BASEBAND_RATE_HZ) for dt_s in dt_range_s)
    return max(0, -first), max(last + SIGNAL_SAMPLES, MIN_USEFUL_SAMPLES)


def cut_slots(
    baseband: Iterator[Complex],
    tuning: Tuning,
    time: datetime | None,
    dt_range_s: tuple[float, float],
) -> Iterator[Slot]:
    """At least one slot. If the `time` of a long recording is unknown, every start is searched."""
    tape = _Tape(baseband)
    is_one_slot = not tape.reaches(_ONE_SLOT_SAMPLES)
    if is_one_slot and (time is None or time.timestamp() % 60 == 0):
        yield Slot(tape.cut(0, tape.end), 0, dt_range_s, tuning, time, 0.0)
        return
    period_s = 60 * tuning.minutes
    late_s = time.timestamp() % period_s if time else 0.0
    if time is None:
        dt_range_s = min(dt_range_s[0], _ANY_DT_S[0]), _ANY_DT_S[1]
    if late_s * tuning.rate_hz > SIGNAL_SAMPLES - MIN_USEFUL_SAMPLES:
        late_s -= period_s
    before, after = margins(dt_range_s)
    for index in count():
        offset_s = index * period_s - late_s
        start = round(offset_s * tuning.rate_hz)
        if index and not tape.reaches(start + MIN_USEFUL_SAMPLES):
            return
        lead = min(before, max(start, 0))
        samples = tape.cut(start - lead, start + max(after, SLOT_S * BASEBAND_RATE_HZ))
        slot_time = time and time + timedelta(seconds=offset_s)
        yield Slot(samples, lead, dt_range_s, tuning, slot_time, offset_s)


class _Tape:
    """A stream of [channel, sample] blocks that is read only as far as needed, and never back."""

    def __init__(self, blocks: Iterator[Complex]) -> None:
        self._blocks = blocks
        self._kept = [next(blocks)]
        self._first, self.end = 0, int(self._kept[0].shape[1])

    def reaches(self, index: int) -> bool:
        while self.end <= index and (block := next(self._blocks, None)) is not None:
            self._kept.append(block)
            self.end += block.shape[1]
        return self.end > index

    def cut(self, first: int, end: int) -> Complex:
        """These samples, with zeros for any before the start. Those before `first` are let go."""
        self.reaches(end - 1)
        dropped = min(max(first, self._first), self.end) - self._first
        self._kept = [np.concatenate(self._kept, axis=1)[:, dropped:]]
        self._first += dropped
        samples = self._kept[0][:, : max(0, end - self._first)]
        return (
            np.pad(samples, ((0, 0), (self._first - first, 0))) if first < self._first else samples
        )
