"""When a slot gives nothing as it was described: find what is wrong, and decode it all the same."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import inf
from time import monotonic
from typing import NamedTuple

import numpy as np

from wspr.decoder.one_slot.channels import Trace
from wspr.decoder.settings import DT_RANGE_S, MAX_OFFSET_HZ, Settings
from wspr.protocol.baseband import CENTRE_HZ, SLOT_S
from wspr.recordings.recording import Input
from wspr.recordings.slots import Slot
from wspr.spot import Spots
from wspr.stages.band import Candidate, Span
from wspr.stages.workspace import Workspace

Cut = Callable[[Span, float], Slot]  # a slot's samples for a range of starts, moved by some seconds
Receive = Callable[[Slot, Settings, float], Trace]  # with a deadline

FAR_S = 66.0  # a little over half a slot, so that every start is within reach of one
ON_TIME_S = 2.5  # stations that start within this of the usual time are all in the usual range
# The median start that means a wrong clock: one station may be late, but several seldom are.
_WRONG_CLOCK_S, _ENOUGH_STATIONS, _WRONG_FOR_ANY_S = 2.0, 3, 5.0
_TOGETHER_S = 4.0  # stations that keep time start within this of each other
_LEAK_RATIO = 30.0  # in amplitude
_WIDEST_HZ = CENTRE_HZ - MAX_OFFSET_HZ, CENTRE_HZ + MAX_OFFSET_HZ
_WIDEST_OPTION = "--audio-range {:g} {:g}".format(*_WIDEST_HZ)
_MIRRORED = "the spectrum is mirrored (lower sideband, or I and Q swapped)"


class Reading(NamedTuple):
    """A way to take a slot. The default is as it was described."""

    is_alternative: bool = False
    is_mirrored: bool = False
    shift_s: float = 0.0
    is_wide: bool = False  # whether the whole band is searched, and not just the WSPR window

    def of(self, cut: Cut, dt_range_s: Span) -> Slot:
        """The slot, taken this way."""
        slot = cut(dt_range_s, self.shift_s)
        if self.is_alternative and slot.alternative:
            slot = slot._replace(samples=slot.alternative.samples, tuning=slot.alternative.tuning)
        if self.is_mirrored:
            slot = slot._replace(samples=slot.samples.conj())
        return slot._replace(is_guessed=slot.is_guessed or self.is_alternative or self.is_mirrored)


class Guesser:
    """Decodes the slots of one recording or stream. A guess that paid is tried first on the next.

    It guesses nothing that the user has stated, and gives a hint in place of that guess.
    """

    def __init__(self, settings: Settings, options: Input, work: Workspace) -> None:
        self.reading = Reading()
        self.settings, self._options, self._work = settings, options, work
        self._is_confirmed = False  # whether that reading has given spots

    def decode(self, cut: Cut, receive: Receive, budget_s: float | None = None) -> Trace:
        """The slot's trace under the reading that gives most, with notes on what was guessed."""
        settings = replace(self.settings, budget_s=budget_s) if budget_s else self.settings
        deadline = 0.0

        def taken(reading: Reading) -> Trace:
            nonlocal deadline
            slot = reading.of(cut, settings.starts_s)
            deadline = deadline or monotonic() + (settings.budget_s or inf)  # reading is not timed
            wide = replace(settings, audio_range_hz=_WIDEST_HZ) if reading.is_wide else settings
            return receive(slot, wide, deadline)

        reading, hints = self.reading, []
        trace = taken(reading)
        if not trace.usual and reading != Reading():
            trace = taken(reading := Reading())
        better = None if trace.spots.cut_short else self._better(cut, trace, reading, deadline)
        if better and not (hints := self._forbidden(better)):
            other = taken(better)
            if _merit(other) > _merit(trace):
                trace, reading = other, better
        if trace.spots and reading.shift_s and not _mark_far(trace, settings.starts_s):
            reading = reading._replace(shift_s=0.0)
        if trace.usual:
            self.reading, self._is_confirmed = reading._replace(is_wide=False), True
        trace.spots.notes += _notes(reading, trace) if trace.usual else hints
        return trace

    def locate(self, cut: Cut) -> list[float]:
        """The starts of a few transmissions within half a slot, in a recording of unknown time."""
        from wspr.decoder.sounding import Sounded, sound

        def sounded(reading: Reading, needs_bumps: bool) -> Sounded:
            slot, range_hz = reading.of(cut, (-FAR_S, FAR_S)), self.settings.range_hz
            return sound(slot, range_hz, inf, self._work, needs_bumps=needs_bumps)

        reading = self.reading
        fits, has_bumps = sounded(reading, False)
        for other in self._readings(cut, has_bumps):
            if not fits and other != self.reading and not self._forbidden(other):
                reading, fits = other, sounded(other, True).fits
        if fits:
            self.reading, self._is_confirmed = reading, True
        return [fit.dt_s for fit in fits]

    def _better(self, cut: Cut, trace: Trace, reading: Reading, deadline: float) -> Reading | None:
        if trace.slot.tuning.mode.has_panes:
            return None
        is_leak = not self._is_confirmed and _is_drowned_by_alternative(trace.slot)
        if trace.usual and not is_leak:
            return _centred(reading, trace.usual, trace.slot) if trace.has_bumps else None
        from wspr.decoder.sounding import sound

        late_s = SLOT_S / 2 if trace.slot.time else FAR_S  # later, the next slot is nearer
        for other in self._readings(cut, trace.has_bumps and not is_leak):
            slot = other.of(cut, (-FAR_S, late_s))
            if fits := sound(slot, (-MAX_OFFSET_HZ, MAX_OFFSET_HZ), deadline, self._work).fits:
                found = self._fitted(other, fits)
                return found if found != reading else None
        return None

    def _readings(self, cut: Cut, has_bumps: bool) -> Iterator[Reading]:
        """Likeliest first. Once one has given spots, only the clock can have changed."""
        if self._is_confirmed:
            if has_bumps or self.reading.is_alternative:
                yield self.reading._replace(shift_s=0.0)
            return
        if has_bumps:
            yield from (Reading(), Reading(is_mirrored=True))
        if cut(DT_RANGE_S, 0.0).alternative:
            yield from (Reading(is_alternative=True), Reading(True, is_mirrored=True))

    def _fitted(self, reading: Reading, fits: list[Candidate]) -> Reading:
        start_s, _ = agreed_start_s([fit.dt_s for fit in fits])
        (early_s, late_s), (low_hz, high_hz) = self.settings.starts_s, self.settings.range_hz
        spare_s = ON_TIME_S if self.settings.dt_range_s is None else 0.0
        return reading._replace(
            shift_s=0.0 if early_s + spare_s <= start_s <= late_s - spare_s else round(start_s),
            is_wide=not any(low_hz <= fit.freq_hz <= high_hz for fit in fits),
        )

    def _forbidden(self, reading: Reading) -> list[str]:
        """A hint for each guess in it that the user's options rule out."""
        settings, options, hints = self.settings, self._options, []
        if reading.is_mirrored and not (options.guess and options.mirror is None):
            hints.append(f"{_MIRRORED}: try {'without ' * bool(options.mirror)}--mirror")
        if reading.shift_s and not (options.guess and settings.dt_range_s is None):
            dt_s = round(reading.shift_s)
            hints.append(f"a signal starts at {dt_s:+d} s: try --dt-range {dt_s - 9} {dt_s + 9}")
        if reading.is_wide and not (options.guess and settings.audio_range_hz is None):
            hints.append(f"a signal lies outside the audio range: try {_WIDEST_OPTION}")
        return hints


def agreed_start_s(starts_s: list[float]) -> tuple[float, int]:
    """The start that most of these share, and how many do.

    >>> agreed_start_s([25.0, -3.0, 26.0, 24.5])
    (25.0, 3)
    """
    groups = [[s for s in starts_s if abs(s - middle) < _TOGETHER_S] for middle in starts_s]
    group = max(groups, key=len)
    return float(np.median(group)), len(group)


def _merit(trace: Trace) -> tuple[int, int, float]:
    """More spots are better, and fewer strays. Of as many, the louder are true and not a leak."""
    return len(trace.spots), len(trace.usual), 1 / trace.gain if trace.spots else 0


def _is_drowned_by_alternative(slot: Slot) -> bool:
    """Whether signals here may be those of the alternative, which came through a stop band."""
    other = slot.alternative
    return bool(other and np.abs(other.samples).max() > _LEAK_RATIO * np.abs(slot.samples).max())


def _centred(reading: Reading, spots: Spots, slot: Slot) -> Reading | None:
    """If the stations heard start near an end of the range, others lie beyond it."""
    dt_s = (spots.median_dt_s or 0.0) / slot.tuning.mode.slowness
    if slot.dt_range_s[0] + ON_TIME_S < dt_s < slot.dt_range_s[1] - ON_TIME_S:
        return None
    return reading._replace(shift_s=round(dt_s)) if round(dt_s) != reading.shift_s else None


def _mark_far(trace: Trace, usual_s: Span) -> bool:
    """Which slot a start outside the usual range belongs to is a guess. Says if there is one."""
    early_s, late_s = (dt_s * trace.slot.tuning.mode.slowness for dt_s in usual_s)
    far = [i for i, spot in enumerate(trace.spots) if not early_s <= spot.dt_s <= late_s]
    for i in far:
        trace.spots[i] = replace(trace.spots[i], guessed=True)
    trace.strays += [replace(spot, guessed=True) for spot in trace.strays]
    return bool(far)


def _notes(reading: Reading, trace: Trace) -> list[str]:
    slot, spots, notes = trace.slot, trace.usual, []
    if reading.is_alternative and slot.alternative:
        notes.append(slot.alternative.note)
    if reading.is_mirrored:
        notes.append(f"{_MIRRORED}, so it was turned over, as by --mirror")
    if reading.is_wide:
        notes.append(
            f"signals lie only outside the audio range, so it was widened: {_WIDEST_OPTION}"
        )
    dt_s = reading.shift_s * slot.tuning.mode.slowness or spots.median_dt_s or 0.0
    side = "late" if dt_s > 0 else "early"
    limit_s = _WRONG_CLOCK_S if len(spots) >= _ENOUGH_STATIONS else _WRONG_FOR_ANY_S
    if reading.shift_s:
        cause = "the time is off" if slot.time else "it does not begin with a slot"
        notes.append(
            f"signals start about {abs(dt_s):.0f} s {side}, and were decoded there: {cause}"
        )
    elif slot.time and abs(dt_s) >= limit_s * slot.tuning.mode.slowness:
        notes.append(f"signals start {abs(dt_s):.1f} s {side}: the clock is off")
    return notes
