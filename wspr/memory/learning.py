"""Learning known stations from logs."""

import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import IO, NamedTuple

from wspr.memory.known import Entry, read_entries, station_of, write_entries
from wspr.memory.logs import DAMAGE, LineReader, read_lines
from wspr.system import locked

Path = str | os.PathLike[str]
_MAX_TALLIES = 150_000  # far more stations than there are; beyond it, the rarest are let go


class Learned(NamedTuple):
    """What `learn` made of its files."""

    lines_used: int
    lines_skipped: int  # headings, telemetry, unnamed calls, spots that needed memory, and damage
    stations: int  # that the folder now has from logs and from its own decodes


@dataclass(slots=True)
class _Tally:
    station: int
    n_heard: int
    first_day: int
    last_day: int


def learn(
    paths: Path | Iterable[Path],
    *,
    state: Path,
    on_progress: Callable[[int], object] | None = None,
) -> Learned:
    """Add the stations in logs to a state folder, where a decoder with `recall` uses them.

    A log is wsprd's `ALL_WSPR.TXT` or `hashtable.txt`, our CSV or JSON lines, or a monthly archive
    of WSPRnet; each may be compressed. `on_progress` is told of each further number of bytes read.
    A file that cannot be read, or that names no station, raises `OSError` or `ValueError`, and
    nothing of that file is stored.
    """
    n_used = n_skipped = n_stations = 0
    folder = os.fspath(state)
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        with open(path, "rb") as file:
            try:
                tallies, used, skipped = _count(file, on_progress or (lambda _: None))
            except (*DAMAGE, OSError) as error:
                if getattr(error, "errno", None):
                    raise
                raise ValueError(
                    f"{os.fsdecode(path)}: it is damaged or cut short: {error}"
                ) from None
        if not used:
            raise ValueError(f"{os.fsdecode(path)}: none of its {skipped} lines names a station")
        n_used, n_skipped, n_stations = n_used + used, n_skipped + skipped, _store(folder, tallies)
    return Learned(n_used, n_skipped, n_stations)


def _count(
    file: IO[bytes], on_progress: Callable[[int], object]
) -> tuple[dict[str, _Tally], int, int]:
    tallies: dict[str, _Tally] = {}
    reader, n_used, n_lines, n_bytes = LineReader(), 0, 0, 0
    tomorrow = int(time.time() // 86_400) + 1
    for lines in read_lines(file):
        n_lines += len(lines)
        for text, n_heard, day in filter(None, map(reader.read, lines)):
            day = day if day <= tomorrow else 0  # or it would make every other station seem old
            if tally := tallies.get(text):
                tally.n_heard += n_heard
                tally.first_day, tally.last_day = (
                    min(tally.first_day, day),
                    max(tally.last_day, day),
                )
            elif station := station_of(text):
                tallies[text] = _Tally(station, n_heard, day, day)
            else:
                continue
            n_used += 1
        if len(tallies) > _MAX_TALLIES:
            ranked = sorted(tallies.items(), key=lambda item: -item[1].n_heard)
            tallies = dict(ranked[: _MAX_TALLIES * 2 // 3])
        if file.seekable():
            on_progress(max(file.tell() - n_bytes, 0))
            n_bytes = max(file.tell(), n_bytes)
    return tallies, n_used, n_lines - n_used


def _store(folder: str, tallies: dict[str, _Tally]) -> int:
    """Spots from before a station was last heard may have been counted, as when a log is read
    twice. So only later ones add to its count."""
    os.makedirs(folder, exist_ok=True)
    with locked(folder):
        entries = read_entries(folder)
        for text, tally in tallies.items():
            _, n_before, day = entries.get(tally.station, Entry(text, 0, 0))
            is_later = tally.first_day > day
            n_heard = n_before + tally.n_heard if is_later else max(n_before, tally.n_heard)
            entries[tally.station] = Entry(text, n_heard, max(day, tally.last_day))
        write_entries(folder, entries)
    return len(entries)
