"""The files in a state folder. docs/formats.md describes them."""

import os
import re
from math import isfinite
from typing import NamedTuple

from wspr.io.files import read_text, replace_file
from wspr.protocol.callhash import HASH_VALUES
from wspr.protocol.callsigns import MAX_CALLS_PER_HASH, Callsigns, Heard, Placed
from wspr.protocol.constants import PAYLOAD_BITS
from wspr.protocol.message import unpack
from wspr.stages.recall import Station
from wspr.stages.sync_search import MAX_DRIFT_HZ

HASHTABLE, COLLISIONS = "hashtable.txt", "hashtable-older.txt"
PLACES = "locators.txt"
RECALL_VERSION, PLACES_VERSION = 1, 1
_CALL_LINE = (
    r"(?m)^[^\S\n]*([0-9]{1,5})[^\S\n]+([0-9A-Z/]{2,12})(?:[^\S\n]+([A-R]{2}[0-9]{2})\S*)?(?!\S)"
)
_PLACE_LINE = r"(?m)^[^\S\n]*([0-9A-Z/]{2,12})[^\S\n]+([A-R]{2}[0-9]{2})[^\S\n]+([0-9])(?!\S)"


class Remembered(NamedTuple):
    """A station, and when it was last decoded blind."""

    station: Station
    slots_ago: int
    time_s: float  # since 1970; 0 if unknown


class NewerFormatError(OSError):
    """A stored file that a later release wrote, and that must be left alone."""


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
    text = _read_versioned(os.path.join(folder, PLACES), "locators", PLACES_VERSION).upper()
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


def read_stations(folder: str, band: str) -> list[Remembered]:
    """The stations stored for a band. A line that cannot be understood is passed over."""
    text = _read_versioned(_recall_path(folder, band), "recall", RECALL_VERSION)
    return [entry for line in text.split("\n") if (entry := _parse_station(line))]


def write_stations(folder: str, band: str, entries: list[Remembered]) -> None:
    """Store a band's stations."""
    lines = [f"wspr-recall {RECALL_VERSION}\n"]
    for (payload, freq_hz, dt_s, drift_hz), slots_ago, time_s in entries:
        message = unpack(payload)
        lines.append(
            f"{payload:013x} {freq_hz:.2f} {dt_s:.2f} {drift_hz:.2f} {slots_ago} {time_s:.0f} "
            f"{message.text if message else ''}\n"
        )
    replace_file(_recall_path(folder, band), "".join(lines).encode())


def _read_versioned(path: str, kind: str, newest: int) -> str:
    text = read_text(path)
    version = re.match(rf"\s*wspr-{kind}\s+([0-9]{{1,9}})", text, re.IGNORECASE)
    if version and int(version[1]) > newest:
        raise NewerFormatError(0, f"it has format {version[1]}, from a later release", path)
    return text


def _recall_path(folder: str, band: str) -> str:
    return os.path.join(folder, f"recall-{band}.txt")


def _parse_station(line: str) -> Remembered | None:
    words = line.split()
    try:
        payload, slots_ago = int(words[0], 16), int(words[4])
        freq_hz, dt_s, drift_hz, time_s = (float(words[i]) for i in (1, 2, 3, 5))
    except (IndexError, ValueError):
        return None
    message = unpack(payload) if 0 <= payload < 1 << PAYLOAD_BITS else None
    # The message is stored twice, so that damage to either copy shows.
    is_whole = message and message.text == " ".join(words[6:]).upper() and slots_ago >= 0
    if is_whole and abs(freq_hz) < 200 and abs(dt_s) < 200 and abs(drift_hz) <= 2 * MAX_DRIFT_HZ:
        station = Station(payload, freq_hz, dt_s, drift_hz)
        return Remembered(station, slots_ago, time_s if isfinite(time_s) else 0.0)
    return None
