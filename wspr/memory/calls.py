"""The calls that hashes stand for, and their files."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from wspr.files import replace_file
from wspr.memory.folder import noting, read_versioned, stamp
from wspr.memory.hashtable import HASHTABLE, HashTable
from wspr.protocol.callsigns import Callsigns, Heard, Placed
from wspr.protocol.message import Message
from wspr.spot import Spot, Spots
from wspr.system import locked

PLACES = "locators.txt"
PLACES_VERSION = 1
_PLACE_LINE = r"(?m)^[^\S\n]*([0-9A-Z/]{2,12})[^\S\n]+([A-R]{2}[0-9]{2})[^\S\n]+([0-9])(?!\S)"


class CallMemory:
    """The callsign table, kept in step with a state folder if there is one."""

    def __init__(self, folder: str | None) -> None:
        self._folder = folder
        self._table = Callsigns(HashTable())
        self._stamp: tuple[int, ...] = ()  # of the stored table, when it last equalled ours
        self._unsaved: dict[str, Heard] = {}

    def name_calls(self, spots: Spots) -> Spots:
        """Learn the calls sent in full, then put names to the hashed ones, in place."""
        self._unsaved |= {
            s.call: Heard(s.call, s.grid or "") for s in spots if s.call and _vouches(s)
        }
        if self._folder and any(spot.mode == "wspr" for spot in spots):
            with noting(self._folder, spots.notes):
                os.makedirs(self._folder, exist_ok=True)
                with locked(self._folder):
                    self._merge(self._folder)
        for heard in self._unsaved.values():
            self._table.learn(heard)
        if not self._folder:
            self._unsaved.clear()
        if any(s.mode == "wspr" and (s.call_hash is not None or not s.grid) for s in spots):
            with self._sharing_places(spots.notes):
                self._resolve(spots)
        return spots

    def _resolve(self, spots: Spots) -> None:
        for spot in spots:
            if spot.call and not spot.grid and _vouches(spot):
                self._table.doubt(spot.call)
        for i, spot in enumerate(spots):
            if (
                spot.mode == "wspr"
                and spot.call_hash is not None
                and (call := self._table.resolve(spot.call_hash, spot.grid or ""))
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
        was_equal, self._stamp = self._stamp == stamp(os.path.join(folder, HASHTABLE)), ()
        if not was_equal:
            self._table = Callsigns(HashTable(folder))
        if sum(self._table.learn(heard) for heard in self._unsaved.values()):
            self._table.entries.write(folder)
        self._unsaved.clear()
        self._stamp = stamp(os.path.join(folder, HASHTABLE))


def _vouches(spot: Spot) -> bool:
    message = Message(1 if spot.grid else 2, spot.call, spot.grid, spot.power_dbm)
    return spot.mode == "wspr" and not (spot.needed_memory or message.is_telemetry)


def read_places(folder: str) -> dict[str, Placed]:
    """The stored squares of calls that give none. A line that is not understood is passed over."""
    text = read_versioned(os.path.join(folder, PLACES), "locators", PLACES_VERSION).upper()
    return {call: Placed(square, int(n)) for call, square, n in re.findall(_PLACE_LINE, text)}


def write_places(folder: str, places: dict[str, Placed]) -> None:
    """Store them."""
    lines = [f"{call} {square} {n_doubts}\n" for call, (square, n_doubts) in sorted(places.items())]
    text = f"wspr-locators {PLACES_VERSION}\n{''.join(lines)}"
    replace_file(os.path.join(folder, PLACES), text.encode())
