"""Audio files, through soundfile."""

import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import soundfile

from wspr.errors import RecordingError
from wspr.io.headerless import raw_blocks
from wspr.io.recording import BLOCK_VALUES, Block, Recording, scaled

_PLAIN_SUBTYPES = {
    "PCM_U8": "u8",
    "PCM_16": "s16",
    "PCM_24": "s24",
    "PCM_32": "s32",
    "FLOAT": "f32",
    "DOUBLE": "f64",
}
_PLACEHOLDER_BYTES = 0x7FFF0000  # recorders that cannot seek write a length this large, or 0
_MAX_CHUNKS = 1000


class _ForwardOnly(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read if it can, which fails where a header gives no length."""

    def seekable(self) -> bool:
        return False


class _Nameless:
    """A file without its name, from which soundfile would guess the format."""

    def __init__(self, file: IO[bytes]) -> None:
        self.read, self.seek, self.tell = file.read, file.seek, file.tell
        if hasattr(file, "readinto"):
            self.readinto = file.readinto


def read_audio(file: IO[bytes], cleanup: ExitStack) -> Recording:
    """Open a seekable file of any format that libsndfile knows."""
    size = file.seek(0, os.SEEK_END)
    if not size:
        raise RecordingError("it is empty")
    data_at, claimed = _find_wav_data(file)
    file.seek(0)
    try:
        audio = cleanup.enter_context(_ForwardOnly(_Nameless(file)))
    except soundfile.LibsndfileError as error:
        raise RecordingError(
            f"it is truncated, damaged or not audio ({error.error_string.rstrip('.')}); if it has "
            "no header, give its sample format"
        ) from None

    # numpy converts the usual 16 bits several times faster than libsndfile does.
    dtype, full_scale = ("int16", 2.0**15) if audio.subtype == "PCM_16" else ("float32", 1.0)

    def blocks() -> Iterator[Block]:
        try:
            while len(block := audio.read(BLOCK_VALUES // audio.channels, dtype, True)):
                yield scaled(block, 0, full_scale)
        except soundfile.LibsndfileError:
            recording.truncated = True

    recording = Recording(blocks(), audio.samplerate, audio.channels)
    is_placeholder = claimed == 0 or (
        claimed >= _PLACEHOLDER_BYTES and not 0 <= size - data_at - claimed < 1e6
    )
    if data_at and is_placeholder and audio.subtype in _PLAIN_SUBTYPES:
        file.seek(data_at)
        recording.blocks = raw_blocks(file, _PLAIN_SUBTYPES[audio.subtype], audio.channels)
    elif data_at:
        recording.n_frames, recording.truncated = audio.frames, data_at + claimed > size
    return recording


def _find_wav_data(file: IO[bytes]) -> tuple[int, int]:
    """Where a WAV file's samples begin, and how many bytes it claims. Zeros for other files."""
    file.seek(0)
    start, at = file.read(12), 12
    for _ in range(_MAX_CHUNKS if start[:4] == b"RIFF" and start[8:] == b"WAVE" else 0):
        file.seek(at)
        header = file.read(8)
        if len(header) < 8:
            break
        name, length = struct.unpack("<4sI", header)
        if name == b"data":
            return at + 8, length
        at += 8 + length + length % 2
    return 0, 0
