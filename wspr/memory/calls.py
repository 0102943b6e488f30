"""The calls that hashes stand for, and their files."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from wspr.files import read_text, replace_file
from wspr.memory.folder import noting, read_versioned
from wspr.protocol.callhash import HASH_VALUES
from wspr.protocol.callsigns import MAX_CALLS_PER_HASH, Callsigns, Heard, Placed
from wspr.protocol.message import Message
from wspr.spot import Spot, Spots
from wspr.system import locked

HASHTABLE, COLLISIONS = "hashtable.txt", "hashtable-older.txt"
PLACES = "locators.txt"
PLACES_VERSION = 1
_CALL_LINE = (
    r"(?m)^[^\S\n]*([0-9]{1,5})[^\S\n]+([0-9A-Z/]{2,12})(?:[^\S\n]+([A-R]{2}[0-9]{2})\S*)?(?!\S)"
)
_PLACE_LINE = r"(?m)^[^\S\n]*([0-9A-Z/]{2,12})[^\S\n]+([A-R]{2}[0-9]{2})[^\S\n]+([0-9])(?!\S)"


class CallMemory:
    """The callsign table, kept in step with a state folder if there is one."""

    def __init__(self, folder: str | None) -> None:
        self._folder = folder
        self._table = Callsigns()
        self._stamp: tuple[int, ...] = ()  # of the stored table, when it last equalled ours
        self._unsaved: dict[str, Heard] = {}

    def name_calls(self, spots: Spots) -> Spots:
        """Learn the calls sent in full, then put names to the hashed ones, in place."""
        self._unsaved |= {
            s.call: Heard(s.call, s.grid or "") for s in spots if s.call and _vouches(s)
        }
        if self._folder and spots:
            with noting(self._folder, spots.notes):
                os.makedirs(self._folder, exist_ok=True)
                with locked(self._folder):
                    self._merge(self._folder)
        for heard in self._unsaved.values():
            self._table.learn(heard)
        if not self._folder:
            self._unsaved.clear()
        if any(spot.call_hash is not None or not spot.grid for spot in spots):
            with self._sharing_places(spots.notes):
                self._resolve(spots)
        return spots

    def _resolve(self, spots: Spots) -> None:
        for spot in spots:
            if spot.call and not spot.grid and _vouches(spot):
                self._table.doubt(spot.call)
        for i, spot in enumerate(spots):
            if spot.call_hash is not None and (
                call := self._table.resolve(spot.call_hash, spot.grid or "")
            ):
                spots[i] = replace(spot, call=call, message=spot.message.replace("...", call))

    @contextmanager
    def _sharing_places(self, notes: list[str]) -> Iterator[None]:
        """Take the stored places, and store them again if they change in here."""
        with ExitStack() as cleanup:
            stored = None
            if self._folder:
                with noting(self._folder, notes):
                    cleanup.enter_context(locked(self._folder))
                    stored = read_places(self._folder)
                    self._table.places = dict(stored)
            yield
            if self._folder and stored not in (None, self._table.places):
                with noting(self._folder, notes):
                    write_places(self._folder, self._table.places)

    def _merge(self, folder: str) -> None:
        was_equal, self._stamp = self._stamp == callsigns_stamp(folder), ()
        if not was_equal:
            self._table = read_callsigns(folder)
        if sum(self._table.learn(heard) for heard in self._unsaved.values()):
            write_callsigns(folder, self._table)
        self._unsaved.clear()
        self._stamp = callsigns_stamp(folder)


def _vouches(spot: Spot) -> bool:
    message = Message(1 if spot.grid else 2, spot.call, spot.grid, spot.power_dbm)
    return spot.method != "recall" and not message.is_telemetry


def read_callsigns(folder: str) -> Callsigns:
    """The stored calls. A line that cannot be understood is passed over."""
    table = Callsigns()
    entries = table.entries
    for name in (COLLISIONS, HASHTABLE):
        for digits, call, square in re.findall(
            _CALL_LINE, read_text(os.path.join(folder, name)).upper()
        ):
            if (key := int(digits)) in entries:
                others = [heard for heard in entries[key] if heard.call != call]
                entries[key] = (*others, Heard(call, square))[-MAX_CALLS_PER_HASH:]
            elif key < HASH_VALUES:
                entries[key] = (Heard(call, square),)
    return table


def write_callsigns(folder: str, table: Callsigns) -> None:
    """Store each hash's newest call as wsprd does, and beside that the calls which it displaced."""
    entries = sorted(table.entries.items())
    older = [f"{key:5d} {h.call} {h.square}\n" for key, calls in entries for h in calls[:-1]]
    newest = [f"{key:5d} {calls[-1].call} {calls[-1].square}\n" for key, calls in entries]
    if older:
        replace_file(os.path.join(folder, COLLISIONS), "".join(older).encode())
    replace_file(os.path.join(folder, HASHTABLE), "".join(newest).encode())


def read_places(folder: str) -> dict[str, Placed]:
    """The stored squares of calls that give none. A line that is not understood is passed over."""
    text = read_versioned(os.path.join(folder, PLACES), "locators", PLACES_VERSION).upper()
    return {call: Placed(square, int(n)) for call, square, n in re.findall(_PLACE_LINE, text)}


def write_places(folder: str, places: dict[str, Placed]) -> None:
    """Store them."""
    lines = [f"{call} {square} {n_doubts}\n" for call, (square, n_doubts) in sorted(places.items())]
    text = f"wspr-locators {PLACES_VERSION}\n{''.join(lines)}"
    replace_file(os.path.join(folder, PLACES), text.encode())


def callsigns_stamp(folder: str) -> tuple[int, ...]:
    """A value that changes whenever the stored calls do."""
    try:
        status = os.stat(os.path.join(folder, HASHTABLE))
    except FileNotFoundError:
        return (0,)
    return status.st_ino, status.st_mtime_ns, status.st_size
