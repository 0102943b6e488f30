"""Opening whatever was given to decode: a path, a file object or an array."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, cast

from numpy.typing import ArrayLike

from wspr.errors import RecordingError
from wspr.io.baseband import Tuner, check_length
from wspr.io.headerless import C2_HEADER, raw_blocks, read_array, read_c2, read_iq
from wspr.io.names import parse_name
from wspr.io.recording import Input, Recording
from wspr.io.slots import MIN_USEFUL_SAMPLES, Slot, cut_slots
from wspr.io.wav import read_16_bits, read_header
from wspr.protocol.constants import AUDIO_RATE_HZ
from wspr.stages.band import Complex

Source = str | os.PathLike[str] | IO[bytes] | ArrayLike

_RAW_SUFFIXES = {
    ".raw": "s16",
    ".pcm": "s16",
    ".cu8": "cu8",
    ".cs8": "cs8",
    ".cs16": "cs16",
    ".cf32": "cf32",
}
_AUDIO_SUFFIXES = ".wav .flac .ogg .oga .opus .mp3 .aif .aiff .aifc .au .snd .caf .w64 .rf64"
SUFFIXES = frozenset([".c2", ".iq", *_RAW_SUFFIXES, *_AUDIO_SUFFIXES.split()])
_SIGNATURES = (b"RIFF", b"RF64", b"fLaC", b"OggS", b"FORM")
_SPOOL_IN_MEMORY_BYTES = 1 << 24


def source_name(source: Source) -> str:
    """What to call a source in a message."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if isinstance(name, str | os.PathLike):
        return os.fsdecode(name)
    return "the file" if hasattr(source, "read") else "the samples"


def read_slots(source: Source, options: Input, dt_range_s: tuple[float, float]) -> Iterator[Slot]:
    """The source's slots, read as they are asked for. Raises `RecordingError` or `OSError`."""
    name = source_name(source)
    try:
        with ExitStack() as cleanup:
            recording = _open(source, name, options, cleanup)
            tuner = Tuner(recording, options, parse_name(name))
            for slot in cut_slots(
                _baseband(recording, tuner), tuner.tuning, tuner.time, dt_range_s
            ):
                notes, recording.notes = tuple(recording.notes), []
                yield slot._replace(notes=notes)
    except RecordingError as error:
        raise RecordingError(f"{name}: {error}") from None


def _baseband(recording: Recording, tuner: Tuner) -> Iterator[Complex]:
    for block in recording.blocks:
        yield tuner.feed(block)
        check_length(tuner.elapsed_s)
    if recording.truncated:
        problem = f"it is truncated after {tuner.elapsed_s:.1f} s"
        if tuner.elapsed_s * tuner.tuning.rate_hz < MIN_USEFUL_SAMPLES:
            raise RecordingError(problem)
        recording.notes.append(problem)
    if not tuner.elapsed_s:
        raise RecordingError("it is empty")
    yield tuner.finish()


def _open(source: Source, name: str, options: Input, cleanup: ExitStack) -> Recording:
    if isinstance(source, str | os.PathLike):
        file: IO[bytes] = cleanup.enter_context(open(source, "rb"))  # noqa: SIM115
    elif isinstance(source, io.TextIOBase):
        raise RecordingError("it must be opened in binary mode")
    elif hasattr(source, "read"):
        file = cast("IO[bytes]", source)
    elif options.rate is None:
        raise RecordingError("an array needs its rate")
    else:
        return read_array(source, options.rate)

    suffix = os.path.splitext(name)[1].lower()
    head = b""
    while len(head) < C2_HEADER.size and (more := file.read(C2_HEADER.size - len(head))):
        head += more
    rewound = cast("IO[bytes]", _Rewound(head, file))
    if not head.startswith(_SIGNATURES):
        if sample_format := options.sample_format or _RAW_SUFFIXES.get(suffix):
            return _read_raw(rewound, sample_format, options)
        if suffix == ".iq":
            return read_iq(rewound)
        if suffix == ".c2" or (head[14:18] in (b"\2\0\0\0", b"\17\0\0\0") and b".c2" in head[:14]):
            return read_c2(rewound)

    if not (getattr(file, "seekable", bool)() and file.tell() == len(head)):
        import shutil
        import tempfile

        file = cleanup.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY_BYTES))  # noqa: SIM115
        shutil.copyfileobj(rewound, file)
    return _read_with_header(file, cleanup)


def _read_with_header(file: IO[bytes], cleanup: ExitStack) -> Recording:
    if not (size := file.seek(0, os.SEEK_END)):
        raise RecordingError("it is empty")
    wav = read_header(file, size)
    if recording := wav and read_16_bits(file, wav):
        return recording
    from wspr.io.audio import read_audio

    return read_audio(file, wav, cleanup)


def _read_raw(file: IO[bytes], sample_format: str, options: Input) -> Recording:
    recording = describe_raw(sample_format, options)
    recording.blocks = raw_blocks(file, sample_format, recording.channels)
    return recording


def describe_raw(sample_format: str, options: Input) -> Recording:
    """A recording, as yet without blocks, of headerless samples."""
    is_iq = sample_format.startswith("c") or options.iq or bool(options.centre_hz)
    if is_iq and options.rate is None:
        raise RecordingError("raw IQ needs its rate")
    return Recording(iter(()), AUDIO_RATE_HZ, 2 if is_iq else options.channels or 1, is_iq)


class _Rewound:
    """A file that gives back the bytes that were read to recognise it, even if it is a pipe."""

    def __init__(self, head: bytes, file: IO[bytes]) -> None:
        self._head, self._file = head, file

    def read(self, size: int) -> bytes:
        data, self._head = self._head[:size], self._head[size:]
        return data or self._file.read(size)
