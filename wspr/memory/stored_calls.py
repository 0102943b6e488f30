"""The callsign table of a state folder, and the squares that are stored beside it."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from wspr.files import replace_file
from wspr.memory.calls import calls_in_full, resolve_calls
from wspr.memory.folder import noting, read_versioned, stamp
from wspr.memory.hashtable import HASHTABLE, HashTable
from wspr.protocol.callsigns import Callsigns, Heard, Placed
from wspr.spot import Spots
from wspr.system import locked

PLACES = "locators.txt"
PLACES_VERSION = 1
_PLACE_LINE = r"(?m)^[^\S\n]*([0-9A-Z/]{2,12})[^\S\n]+([A-R]{2}[0-9]{2})[^\S\n]+([0-9])(?!\S)"


class StoredCallMemory:
    """A callsign table that is kept in step with a folder, which others may write to as well."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._table = Callsigns(HashTable())
        self._stamp: tuple[int, ...] = ()  # of the stored table, when it last equalled ours
        self._unsaved: dict[str, Heard] = {}

    def name_calls(self, spots: Spots) -> None:
        """Learn the calls sent in full, then put names to the hashed ones, in place."""
        self._unsaved |= calls_in_full(spots)
        if any(spot.mode == "wspr" for spot in spots):
            with noting(self._folder, spots.notes):
                os.makedirs(self._folder, exist_ok=True)
                with locked(self._folder):
                    self._merge()
        for heard in self._unsaved.values():
            self._table.learn(heard)
        if any(s.mode == "wspr" and (s.call_hash is not None or not s.grid) for s in spots):
            with self._sharing_places(spots.notes):
                resolve_calls(spots, self._table)

    @contextmanager
    def _sharing_places(self, notes: list[str]) -> Iterator[None]:
        """Take the stored places, and store them again if they change in here."""
        with ExitStack() as cleanup:
            stored = None
            with noting(self._folder, notes):
                cleanup.enter_context(locked(self._folder))
                stored = _read_places(self._folder)
                self._table.places = dict(stored)
            yield
            if stored not in (None, self._table.places):
                with noting(self._folder, notes):
                    _write_places(self._folder, self._table.places)

    def _merge(self) -> None:
        path = os.path.join(self._folder, HASHTABLE)
        was_equal, self._stamp = self._stamp == stamp(path), ()
        if not was_equal:
            self._table = Callsigns(HashTable(self._folder))
        if sum(self._table.learn(heard) for heard in self._unsaved.values()):
            self._table.entries.write(self._folder)
        self._unsaved.clear()
        self._stamp = stamp(path)


def _read_places(folder: str) -> dict[str, Placed]:
    """The stored squares of calls that give none. A line that is not understood is passed over."""
    text = read_versioned(os.path.join(folder, PLACES), "locators", PLACES_VERSION).upper()
    return {call: Placed(square, int(n)) for call, square, n in re.findall(_PLACE_LINE, text)}


def _write_places(folder: str, places: dict[str, Placed]) -> None:
    lines = [f"{call} {square} {n_doubts}\n" for call, (square, n_doubts) in sorted(places.items())]
    text = f"wspr-locators {PLACES_VERSION}\n{''.join(lines)}"
    replace_file(os.path.join(folder, PLACES), text.encode())
