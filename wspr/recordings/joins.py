"""Files that follow each other without a gap, so that a slot may lie in several.

A slot belongs to the file in which it starts, and that file's decode reads on into the next ones.
So each file is still a job of its own, and any number of them can run at once.
"""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import islice
from operator import eq
from typing import NamedTuple, TypeVar

import numpy as np

from wspr.recordings.recording import ALONE, Block, Input, Joint
from wspr.recordings.source import open_recordings
from wspr.recordings.tuning import make_plan

_Path = TypeVar("_Path")
_ADJOINS_S = 1.5  # names give whole seconds
_SPARE_S = 7.0  # of a slot's end, which no punctual transmission needs
_NEIGHBOURS = 500  # how far apart in the list files may be, as when many bands share a folder


class _Extent(NamedTuple):
    path: str
    kind: object  # all that must be equal in files that are joined
    start_s: float
    end_s: float
    period_s: float

    @property
    def starts_in_a_slot(self) -> bool:
        return 0 < self.start_s % self.period_s < self.period_s - _SPARE_S

    @property
    def ends_in_a_slot(self) -> bool:
        return 0 < self.end_s % self.period_s < self.period_s - _SPARE_S


def with_joints(paths: Iterable[_Path], options: Input) -> Iterator[tuple[_Path, Joint]]:
    """Each path, in order. Later ones are taken early only for a file that holds part of a slot."""
    measured = ((path, _measure(path, options)) for path in paths)
    behind: deque[_Extent] = deque(maxlen=_NEIGHBOURS)
    ahead: deque[tuple[_Path, _Extent | None]] = deque()
    while entry := ahead.popleft() if ahead else next(measured, None):
        path, extent = entry
        if extent and (extent.starts_in_a_slot or extent.ends_in_a_slot):
            ahead.extend(islice(measured, _NEIGHBOURS - len(ahead)))
            others = [*behind, *(other for _, other in ahead if other)]
            yield path, _joint(extent, [other for other in others if other.kind == extent.kind])
        else:
            yield path, ALONE
        behind.extend([extent] if extent else [])


def following_blocks(joint: Joint, options: Input) -> Iterator[Block]:
    """The samples of the files that follow. Trouble in one ends them, and is its own to report."""
    with suppress(OSError, ValueError):
        for path in joint.following:
            with closing(open_recordings(path, options)) as recordings:
                for block in next(recordings).blocks:
                    if block.dtype != np.int16 and not np.abs(block).max(initial=0) < 1e20:
                        return
                    yield block


def _measure(path: object, options: Input) -> _Extent | None:
    """None for what cannot be joined. A pipe is not even opened: that would use it up."""
    if options.time or not (isinstance(path, str | os.PathLike) and os.path.isfile(path)):
        return None
    with suppress(OSError, ValueError), closing(open_recordings(path, options)) as recordings:
        recording = next(recordings)
        plan, whole = make_plan(recording, options), os.path.abspath(path)
        if plan.clock and recording.n_frames and not recording.is_part:
            kind = os.path.dirname(whole), plan.rate, recording.channels, plan.route, plan.is_utc
            start_s, period_s = plan.clock.timestamp(), 60 * plan.route.tuning.mode.minutes
            return _Extent(whole, kind, start_s, start_s + recording.n_frames / plan.rate, period_s)
    return None


def _joint(extent: _Extent, others: list[_Extent]) -> Joint:
    earlier = [other for other in others if other.ends_in_a_slot and _follows(extent, other)]
    continues = extent.starts_in_a_slot and bool(earlier)
    if not extent.ends_in_a_slot:
        return Joint(continues)
    following, last = [], extent
    slot_end_s = (extent.end_s // extent.period_s + 1) * extent.period_s
    while last.end_s < slot_end_s and (found := [o for o in others if _follows(o, last)]):
        # Several receivers may share a folder and a dial, and differ in their names alone.
        last = max(found, key=lambda other: sum(map(eq, other.path, extent.path)))
        following.append(last)
    if not (following and following[0].starts_in_a_slot):
        return Joint(continues)
    return Joint(continues, tuple(f.path for f in following), following[0].start_s - extent.start_s)


def _follows(later: _Extent, earlier: _Extent) -> bool:
    return later.start_s > earlier.start_s and abs(later.start_s - earlier.end_s) < _ADJOINS_S
