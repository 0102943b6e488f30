"""What a decoder keeps from slot to slot: callsigns for hashes, and stations for recall."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from wspr.io import state
from wspr.io.files import locked
from wspr.io.slots import Slot
from wspr.io.state import Remembered
from wspr.protocol.callsigns import Callsigns, Heard
from wspr.protocol.message import Message
from wspr.spot import Spot, Spots
from wspr.stages.recall import Station

# Paths open and close within hours, and each station remembered raises the bar for all of them.
EXPIRY_SLOTS = 90
MAX_STATIONS = 300  # on one band
MAX_BANDS = 32


class CallMemory:
    """The callsign table, kept in step with a state folder if there is one."""

    def __init__(self, folder: str | None) -> None:
        self._folder = folder
        self._table = Callsigns()
        self._stamp: tuple[int, ...] = ()  # of the stored table, when it last equalled ours
        self._unsaved: dict[str, Heard] = {}

    def name_calls(self, spots: Spots) -> None:
        """Learn the calls that were sent in full, and then put names to the hashed ones."""
        self._unsaved |= {
            s.call: Heard(s.call, s.grid or "") for s in spots if s.call and _vouches(s)
        }
        if self._folder and spots:
            with _noting(self._folder, spots.notes):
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
                with _noting(self._folder, notes):
                    cleanup.enter_context(locked(self._folder))
                    stored = state.read_places(self._folder)
                    self._table.places = dict(stored)
            yield
            if self._folder and stored not in (None, self._table.places):
                with _noting(self._folder, notes):
                    state.write_places(self._folder, self._table.places)

    def _merge(self, folder: str) -> None:
        was_equal, self._stamp = self._stamp == state.callsigns_stamp(folder), ()
        if not was_equal:
            self._table = state.read_callsigns(folder)
        if sum(self._table.learn(heard) for heard in self._unsaved.values()):
            state.write_callsigns(folder, self._table)
        self._unsaved.clear()
        self._stamp = state.callsigns_stamp(folder)


class StationMemory:
    """The stations that recall looks for on each band, kept in step with a state folder if any."""

    def __init__(self, folder: str | None) -> None:
        self._folder = folder
        self._bands: dict[str, list[Remembered]] = {}
        self._unsaved: set[str] = set()

    def stations(self, slot: Slot, notes: list[str]) -> list[Station]:
        """Those that may be recalled in this slot."""
        band = _band_name(slot)
        if self._folder and band not in self._unsaved:
            with _noting(self._folder, notes):
                self._bands[band] = state.read_stations(self._folder, band)
        return [entry.station for entry in _fresh(self._bands.get(band, []), slot)]

    def remember(self, slot: Slot, heard: list[Station], notes: list[str]) -> None:
        """Age every station by a slot, and renew those that were decoded blind in it."""
        band = _band_name(slot)
        known = self._bands.pop(band, [])
        self._bands[band] = _renewed(known, slot, heard)
        if len(self._bands) > MAX_BANDS:
            del self._bands[next(iter(self._bands))]
        if self._folder and (known or heard):
            unsaved = known if band in self._unsaved else []
            self._unsaved.add(band)
            with _noting(self._folder, notes):
                os.makedirs(self._folder, exist_ok=True)
                with locked(self._folder):
                    merged = _renewed(
                        unsaved + state.read_stations(self._folder, band), slot, heard
                    )
                    state.write_stations(self._folder, band, merged)
                self._unsaved.discard(band)


def _vouches(spot: Spot) -> bool:
    message = Message(1 if spot.grid else 2, spot.call, spot.grid, spot.power_dbm)
    return spot.method != "recall" and not message.is_telemetry


def _band_name(slot: Slot) -> str:
    dial_hz, minutes = slot.tuning.dial_hz, slot.tuning.minutes
    return f"{round(dial_hz / 1e3)}kHz-{minutes}" if dial_hz else f"unknown-{minutes}"


def _fresh(entries: list[Remembered], slot: Slot) -> list[Remembered]:
    """The newest entry for each message, unless it has expired by the count of slots or by time."""
    expiry_s = EXPIRY_SLOTS * 60 * slot.tuning.minutes
    newest: dict[int, Remembered] = {}
    for entry in sorted(entries, key=lambda entry: entry.slots_ago):
        age_s = abs(slot.time.timestamp() - entry.time_s) if slot.time and entry.time_s else 0
        if entry.slots_ago < EXPIRY_SLOTS and age_s <= expiry_s:
            newest.setdefault(entry.station.payload, entry)
    return list(newest.values())[:MAX_STATIONS]


def _renewed(entries: list[Remembered], slot: Slot, heard: list[Station]) -> list[Remembered]:
    time_s = slot.time.timestamp() if slot.time else 0.0
    aged = [entry._replace(slots_ago=entry.slots_ago + 1) for entry in entries]
    return _fresh([Remembered(station, 0, time_s) for station in heard] + aged, slot)


@contextmanager
def _noting(folder: str, notes: list[str]) -> Iterator[None]:
    """Trouble with stored state must not cost the spots, so it becomes a note."""
    try:
        yield
    except OSError as error:
        note = f"cannot keep state in {error.filename or folder}: {error.strerror}"
        if note not in notes:
            notes.append(note)
