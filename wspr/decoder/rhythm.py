"""Stepping through a recording slot by slot, whether or not its time is known."""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf

import numpy as np

from wspr.decoder.guesses import FAR_S, ON_TIME_S, Cut, Guesser, agreed_start_s
from wspr.decoder.one_slot.channels import Trace
from wspr.recordings.reel import Reel

_SLOTS_AHEAD = 10  # that are sounded at a time, and so kept in memory
_ENOUGH_STARTS = 3  # that agree: one station may keep its own time
_STEADY_STARTS = 7  # whose median says that the slots have moved
_USUAL_DT_S = 0.3  # transmitters and sound cards are a little late
_KEPT_S = 2 * FAR_S + 60  # before a slot: enough for the widest search of it


def each_slot(reel: Reel, guesser: Guesser, decode: Callable[[Cut], Trace]) -> Iterator[Trace]:
    """Decode the recording's slots in turn. It has at least one, unless another file has that."""
    offset_s = reel.first_slot_s()
    unsounded_s, is_first = 0.0 if offset_s is None else inf, reel.is_alone
    is_timed, offset_s = offset_s is not None, offset_s or 0.0
    late_s: list[float] = []  # how late the latest transmissions were
    while is_first or reel.holds(offset_s):
        if offset_s >= unsounded_s:
            found_s = _find_rhythm(reel, guesser, offset_s)
            unsounded_s = offset_s + _SLOTS_AHEAD * reel.period_s if found_s is None else inf
            offset_s = offset_s if found_s is None else reel.earliest_s(found_s, offset_s)
        yield (trace := decode(partial(reel.cut, offset_s)))
        if not is_timed and (spots := trace.usual):  # clocks stray, and editors cut pieces out
            late_s = [*late_s[-_STEADY_STARTS:], *(s.dt_s - _USUAL_DT_S for s in spots)]
            late_s = late_s[-len(spots) :] if guesser.reading.shift_s else late_s
            if guesser.reading.shift_s or len(late_s) >= _STEADY_STARTS:
                moved_s = int(np.median(late_s))
                offset_s, late_s = offset_s + moved_s, [dt_s - moved_s for dt_s in late_s]
            guesser.reading, unsounded_s = guesser.reading._replace(shift_s=0.0), inf
        offset_s, is_first = offset_s + reel.period_s, False
        reel.release(offset_s - _KEPT_S * reel.tuning.mode.slowness)


def _find_rhythm(reel: Reel, guesser: Guesser, from_s: float) -> float | None:
    """Where some slot starts, if there are signals in the next few to tell."""
    starts_s: list[float] = []
    for index in range(_SLOTS_AHEAD):
        offset_s = from_s + index * reel.period_s
        if index and not reel.holds(offset_s - reel.period_s / 2):
            break
        for start_s in guesser.locate(partial(reel.cut, offset_s)):
            near_s = starts_s[0] if starts_s else 0.0
            apart_s = start_s * reel.tuning.mode.slowness - near_s + reel.period_s / 2
            starts_s.append(near_s + apart_s % reel.period_s - reel.period_s / 2)
        if starts_s and agreed_start_s(starts_s)[1] >= _ENOUGH_STARTS:
            break
    if not starts_s:
        return None
    start_s, _ = agreed_start_s(starts_s)
    return from_s + (0 if abs(start_s) < ON_TIME_S else round(start_s - _USUAL_DT_S))
