"""The chunks in which SDR programs note a WAV file's frequency and time."""

import re
import struct
from datetime import datetime, timedelta

from wspr.recordings.formats.containers import Chunk
from wspr.recordings.labels.label import Label, radio_hz
from wspr.recordings.labels.times import from_fields, from_unix

_AUXI = struct.Struct("<8H16xI")  # the start as Windows keeps a time, the stop, and the centre
_RCVR = struct.Struct("<I4xI")  # the centre, and the start in Unix time
_KIWI = struct.Struct(
    "<BxII"
)  # the age of the GPS fix, and the seconds and nanoseconds of its week
_NO_FIX = 254
_WEEK_S, _GPS_WEEK_STARTS_S = 604_800, 3 * 86_400 - 18  # in Unix time, with 18 leap seconds
# A chunk makes a name's time finer. If it says something else, the file was renamed on purpose.
_SAME_TIME_S = 10.0
_SAME_HZ = 1000.0


def with_chunks(named: Label, chunks: dict[bytes, Chunk], bytes_per_s: float) -> Label:
    """What a file's name says, together with what its chunks do."""
    marked = Label()
    if b"auxi" in chunks:
        marked = _read_auxi(chunks[b"auxi"].body)
    elif b"rcvr" in chunks and len(chunks[b"rcvr"].body) >= _RCVR.size:
        centre_hz, start_s = _RCVR.unpack_from(chunks[b"rcvr"].body)
        marked = Label(from_unix(start_s), tuned_hz=radio_hz(centre_hz))
    elif b"kiwi" in chunks and named.time and bytes_per_s:
        marked = Label(_gps_time(chunks[b"kiwi"], named.time, bytes_per_s))
    if marked.tuned_hz or b"kiwi" in chunks:
        marked = marked._replace(is_iq=True)

    label = named.completed_by(marked)
    if named.time and marked.time:
        if abs((marked.time - named.time).total_seconds()) < _SAME_TIME_S:
            label = label._replace(
                time=marked.time, zone="utc" if b"rcvr" in chunks else label.zone
            )
        elif named.zone != "utc" and b"kiwi" not in chunks:
            label = label._replace(time=marked.time, zone="utc")
    # In a file of audio, the chunk may have the middle of the receiver's band and not the dial.
    if marked.tuned_hz and (label.is_iq or abs(marked.tuned_hz - (named.tuned_hz or 0)) < _SAME_HZ):
        label = label._replace(tuned_hz=marked.tuned_hz, precision="exact")
    return label


def _read_auxi(body: bytes) -> Label:
    """As SpectraVue defined it, or as SDR Console's XML."""
    text = body.replace(b"\0", b"")  # it may be in UTF-16
    if b"<SDR-XML-Root" in text or b"<?xml" in text:
        numbers = {k: int(v) for k, v in re.findall(rb' (\w{1,20})="(\d{1,15})"', text)}
        return Label(
            from_unix(numbers.get(b"UTCSeconds", 0)),
            tuned_hz=radio_hz(numbers.get(b"RadioCenterFreq", 0)),
        )
    if len(body) < _AUXI.size:
        return Label()
    year, month, _, day, hour, minute, seconds, millis, centre_hz = _AUXI.unpack_from(body)
    time = from_fields(year, month, day, hour, minute, seconds + millis / 1000)
    return Label(time, tuned_hz=radio_hz(centre_hz))


def _gps_time(chunk: Chunk, near: datetime, bytes_per_s: float) -> datetime | None:
    """The first sample's time. The chunk does not say which week it is in."""
    if len(chunk.body) < _KIWI.size:
        return None
    age, seconds, nanos = _KIWI.unpack_from(chunk.body)
    first_s = _GPS_WEEK_STARTS_S + seconds + nanos / 1e9 - chunk.after_bytes / bytes_per_s
    later_s = (first_s - near.timestamp() + _WEEK_S / 2) % _WEEK_S - _WEEK_S / 2
    return near + timedelta(seconds=later_s) if seconds and age < _NO_FIX else None
