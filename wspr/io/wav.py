"""WAV headers, and the usual 16-bit file: reading one takes less time than importing soundfile."""

import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from wspr.io.recording import MAX_CHANNELS, Block, Recording

_FORMAT = struct.Struct("<HHIIHH")  # tag, channels, rate, bytes a second, bytes a frame, bits
_PCM = 1
_PLACEHOLDER_BYTES = 0x7FFF0000  # recorders that cannot seek write a length this large, or 0
_MAX_CHUNKS = 1000
_BLOCK_BYTES = 1 << 20


class WavHeader(NamedTuple):
    """Where a WAV file's samples are."""

    data_at: int
    claimed_bytes: int
    present_bytes: int  # from there to the end of the file
    format: bytes

    @property
    def lacks_length(self) -> bool:
        """Whether the recorder never came back to fill the length in."""
        is_true = 0 <= self.present_bytes - self.claimed_bytes < 1e6
        return not self.claimed_bytes or (self.claimed_bytes >= _PLACEHOLDER_BYTES and not is_true)

    @property
    def is_truncated(self) -> bool:
        """Whether the file ends before the length that it gives."""
        return self.claimed_bytes > self.present_bytes and not self.lacks_length


def read_header(file: IO[bytes], size: int) -> WavHeader | None:
    """The header of a seekable file of `size` bytes, if it is a WAV file."""
    file.seek(0)
    start, at, format_ = file.read(12), 12, b""
    for _ in range(_MAX_CHUNKS if start[:4] == b"RIFF" and start[8:] == b"WAVE" else 0):
        file.seek(at)
        if len(chunk := file.read(8)) < 8:
            break
        name, length = struct.unpack("<4sI", chunk)
        if name == b"data":
            return WavHeader(at + 8, length, size - at - 8, format_)
        if name == b"fmt ":
            format_ = file.read(min(length, _FORMAT.size))
        at += 8 + length + length % 2
    return None


def read_16_bits(file: IO[bytes], header: WavHeader) -> Recording | None:
    """The recording, or None unless the header describes plain 16-bit samples without a doubt."""
    if len(header.format) < _FORMAT.size or header.lacks_length:
        return None
    tag, channels, rate, _, frame_bytes, bits = _FORMAT.unpack(header.format)
    if (tag, bits, frame_bytes) != (_PCM, 16, 2 * channels) or not 1 <= channels <= MAX_CHANNELS:
        return None
    n_frames = min(header.claimed_bytes, header.present_bytes) // frame_bytes

    def blocks() -> Iterator[Block]:
        n_read = 0
        while n_wanted := min(_BLOCK_BYTES // frame_bytes, n_frames - n_read):
            file.seek(header.data_at + n_read * frame_bytes)
            data = file.read(n_wanted * frame_bytes)
            if not (n_got := len(data) // frame_bytes):
                recording.truncated = True
                return
            n_read += n_got
            values = np.frombuffer(data, "<i2", n_got * channels).astype(np.int16, copy=False)
            yield values.reshape(-1, channels)

    recording = Recording(
        blocks(), rate, channels, n_frames=n_frames, truncated=header.is_truncated
    )
    return recording
