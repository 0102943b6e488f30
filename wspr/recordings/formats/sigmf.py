"""SigMF: samples with their description in JSON, as a pair of files or in an archive."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from typing import IO, Any, NamedTuple

from wspr.errors import RecordingError
from wspr.files import as_text
from wspr.recordings.formats.archives import Member, members
from wspr.recordings.formats.bytestream import Readable, Reader, read_fully
from wspr.recordings.formats.headerless import read_raw
from wspr.recordings.labels.label import Label, radio_hz
from wspr.recordings.labels.times import as_utc
from wspr.recordings.recording import SAMPLE_FORMATS, Input, Recording, sample_bytes

META, DATA = ".sigmf-meta", ".sigmf-data"
_MAX_META_BYTES = 1 << 24
_SAME_TIME_S = 1.0  # a capture that starts this near to where the one before ends continues it


class Capture(NamedTuple):
    """A stretch of samples with one frequency and no gap."""

    first_frame: int
    header_bytes: int  # before its samples
    label: Label


class Metadata(NamedTuple):
    """What matters here of a .sigmf-meta file."""

    sample_format: str
    channels: int  # with I and Q counted apart
    captures: list[Capture]
    dataset: str  # the name of the file of samples, if that is not the usual one
    trailing_bytes: int


def read_pair(path: str, options: Input, named: Label) -> Iterator[Recording]:
    """The captures of the pair to which `path` belongs."""
    base = path[: -len(META)]
    meta_path, data_path = (
        base + (suffix.upper() if path[-len(META) :].isupper() else suffix)
        for suffix in (META, DATA)
    )
    with _open_partner(meta_path, path) as file:
        metadata = parse_metadata(file)
    if metadata.dataset:
        data_path = os.path.join(os.path.dirname(path), metadata.dataset)
    with _open_partner(data_path, path) as file:
        yield from _captures(metadata, file, os.fstat(file.fileno()).st_size, options, named)


def read_archive(file: IO[bytes], options: Input, named: Label) -> Iterator[Recording]:
    """The captures of each pair in a seekable archive."""
    found: dict[str, Member] = members(file)
    names = sorted(n for n in found if n.endswith(META) and not n.split("/")[-1].startswith("._"))
    if not names:
        raise RecordingError(f"it is an archive with no {META} file")
    for name in names:
        metadata = parse_metadata(found[name].open())
        folder = name[: name.rfind("/") + 1]
        data_name = folder + metadata.dataset if metadata.dataset else name[: -len(META)] + DATA
        if not (data := found.get(data_name)):
            raise RecordingError(f"the archive lacks {data_name}")
        for recording in _captures(metadata, data.open(), data.size, options, named):
            recording.is_part |= len(names) > 1
            yield recording


def parse_metadata(file: Readable) -> Metadata:
    """Raises `RecordingError` for anything that would leave the samples in doubt."""
    data = read_fully(file, _MAX_META_BYTES + 1)
    if len(data) > _MAX_META_BYTES:
        raise RecordingError(f"its SigMF metadata is larger than {_MAX_META_BYTES >> 20} MB")
    try:
        document = json.loads(as_text(data))
    except (ValueError, RecursionError) as error:
        raise RecordingError(f"its SigMF metadata is not JSON ({error})") from None
    overall = _field(document, "global", dict, {})
    datatype = _field(overall, "core:datatype", str, "")
    match = re.fullmatch(r"([rc])([fiu])(\d\d?)(?:_le|_(be))?", datatype.strip().lower())
    stored = match and match[2].replace("i", "s") + match[3] + (match[4] or "") * (match[3] != "8")
    if not match or stored not in SAMPLE_FORMATS:
        raise RecordingError(f"its core:datatype is {datatype!r}, and not one such as 'cf32_le'")
    is_iq = match[1] == "c"
    common = Label(is_iq=is_iq, rate=_number(overall, "core:sample_rate") or None)
    captures: list[Capture] = []
    for entry in _field(document, "captures", list, []) or [{}]:
        capture = _parse_capture(entry, common)
        if captures and capture.first_frame < captures[-1].first_frame:
            raise RecordingError("its SigMF captures are out of order")
        if not (captures and _continues(capture, captures[-1])):
            captures.append(capture)
    dataset = _field(overall, "core:dataset", str, "")
    if re.search(r"[/\\\0]", dataset):
        raise RecordingError(f"its core:dataset is {dataset!r}, and not a file beside it")
    return Metadata(
        "c" * is_iq + str(stored),
        (_count(overall, "core:num_channels") or 1) * (1 + is_iq),
        captures,
        dataset,
        _count(overall, "core:trailing_bytes"),
    )


def _parse_capture(entry: object, common: Label) -> Capture:
    label = common._replace(tuned_hz=radio_hz(_number(entry, "core:frequency")))
    if text := _field(entry, "core:datetime", str, "").strip():
        has_zone = re.search(r"(Z|[-+]\d\d:?\d\d)$", text, re.I)
        try:
            label = label._replace(
                time=as_utc(text.upper()), zone="utc" if has_zone else "unstated"
            )
        except ValueError as error:
            raise RecordingError(f"its core:datetime: {error}") from None
    first, header = (_count(entry, f"core:{key}") for key in ("sample_start", "header_bytes"))
    return Capture(first, header, label)


def _continues(capture: Capture, before: Capture) -> bool:
    new, old = capture.label, before.label
    if capture.header_bytes or new.tuned_hz not in (None, old.tuned_hz):
        return False
    if not (new.time and old.time and old.rate):
        return not new.time
    length_s = (capture.first_frame - before.first_frame) / old.rate
    return abs((new.time - old.time).total_seconds() - length_s) < _SAME_TIME_S


def _captures(
    metadata: Metadata, file: Readable, size: int, options: Input, named: Label
) -> Iterator[Recording]:
    sample_format = options.sample_format or metadata.sample_format
    frame_bytes = sample_bytes(sample_format) * metadata.channels
    whole, at, n_headers = Reader(file), 0, 0
    ends = [capture.first_frame for capture in metadata.captures[1:]]
    for capture, end in zip(metadata.captures, [*ends, inf], strict=True):
        n_headers += capture.header_bytes
        first = n_headers + capture.first_frame * frame_bytes
        n_bytes = int(min(n_headers + end * frame_bytes, size - metadata.trailing_bytes) - first)
        if n_bytes <= 0 and at:
            continue
        whole.skip(first - at)
        label = capture.label.completed_by(named._replace(time=None) if first else named)
        if not (options.rate or label.rate):
            raise RecordingError("its SigMF metadata has no core:sample_rate, so it needs its rate")
        part, at = Reader(whole, max(n_bytes, 0)), first + n_bytes
        recording = read_raw(
            part, max(n_bytes, 0), sample_format, options, label, metadata.channels
        )
        recording.is_part = bool(ends)
        yield recording
        part.skip(n_bytes)


def _open_partner(path: str, given: str) -> IO[bytes]:
    try:
        return open(path, "rb")
    except OSError as error:
        if path == given:
            raise
        raise RecordingError(f"it needs {os.path.basename(path)}: {error.strerror}") from None


def _field(within: object, key: str, kind: type, default: Any) -> Any:
    value = within.get(key) if isinstance(within, dict) else within
    if not isinstance(within, dict) or not isinstance(value, kind | None):
        raise RecordingError(f"its SigMF metadata has no proper {key}")
    return default if value is None else value


def _count(owner: object, key: str) -> int:
    if (value := _number(owner, key)) % 1:
        raise RecordingError(f"its {key} is {value}, and not a whole number")
    return int(value)


def _number(within: object, key: str) -> float:
    """0 if it is absent."""
    value = _field(within, key, object, 0)
    with suppress(TypeError, ValueError, OverflowError):
        if 0 <= float(value) < 1e18 and not isinstance(value, bool):
            return float(value)
    raise RecordingError(f"its {key} is {str(value)[:40]!r}, and not a number from 0 up")
