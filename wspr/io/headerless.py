"""Samples with no header, or next to none: raw PCM and IQ, .c2 and .iq files, and arrays."""

import struct
from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from wspr.errors import RecordingError
from wspr.io.dial import MAX_DIAL_HZ, MIN_DIAL_HZ
from wspr.io.recording import BLOCK_VALUES, SAMPLE_FORMATS, Block, Recording, scaled
from wspr.protocol.constants import BASEBAND_RATE_HZ, SLOT_S
from wspr.stages.band import Complex

C2_HEADER = struct.Struct("<14sid")  # the file's own name, 2 or 15 minutes, and the dial in MHz
C2_SAMPLES = SLOT_S * BASEBAND_RATE_HZ
_UNCONJUGATE = np.array([1, -1], np.float32)  # .c2 and .iq files hold I and -Q


class Unpacker:
    """Turns bytes into blocks, wherever the bytes were cut."""

    def __init__(self, sample_format: str, channels: int) -> None:
        stored, self._zero, self._full_scale = SAMPLE_FORMATS[sample_format.removeprefix("c")]
        self._dtype, self._channels = np.dtype(stored), channels
        self._left_over = b""

    def __call__(self, data: bytes) -> Block:
        data = self._left_over + data
        whole = len(data) - len(data) % (self._dtype.itemsize * self._channels)
        values, self._left_over = np.frombuffer(data[:whole], self._dtype), data[whole:]
        if self._dtype.itemsize == 3:
            values = np.pad(values.view(np.uint8).reshape(-1, 3), ((0, 0), (1, 0))).view("<i4")
        return scaled(values, self._zero, self._full_scale).reshape(-1, self._channels)


def raw_blocks(file: IO[bytes], sample_format: str, channels: int) -> Iterator[Block]:
    """The rest of a file, as blocks."""
    unpack = Unpacker(sample_format, channels)
    while data := file.read(2 * BLOCK_VALUES):
        yield unpack(data)


def read_iq(file: IO[bytes]) -> Recording:
    """An .iq file of rtlsdr-wsprd: a .c2 file without its header."""

    def blocks() -> Iterator[Block]:
        n_frames = 0
        for block in raw_blocks(file, "f32", 2):
            n_frames += len(block)
            with np.errstate(invalid="ignore"):
                block = block * _UNCONJUGATE
            yield block
        recording.truncated = n_frames < 0.9 * C2_SAMPLES

    recording = Recording(blocks(), BASEBAND_RATE_HZ, 2, is_iq=True)
    return recording


def read_c2(file: IO[bytes]) -> Recording:
    """A baseband file as WSJT-X and wsprd write it."""
    header = file.read(C2_HEADER.size)
    if len(header) < C2_HEADER.size:
        raise RecordingError("it is truncated inside its header" if header else "it is empty")
    _, minutes, dial_mhz = C2_HEADER.unpack(header)
    if minutes not in (2, 15):
        raise RecordingError(f"it is no .c2 file: its header gives {minutes} minutes, not 2 or 15")
    recording = read_iq(file)
    recording.minutes, recording.rate = minutes, BASEBAND_RATE_HZ / (8 if minutes == 15 else 1)
    if MIN_DIAL_HZ <= dial_mhz * 1e6 <= MAX_DIAL_HZ:
        recording.dial_hz = round(dial_mhz * 1e6, 3)
    return recording


def c2_bytes(baseband: Complex, name: str, minutes: int = 2, dial_hz: float = 0.0) -> bytes:
    """The contents of a .c2 file: exactly 45000 samples."""
    samples = np.zeros(C2_SAMPLES, "<c8")
    samples[: len(baseband)] = baseband[:C2_SAMPLES].conj()
    header = C2_HEADER.pack(name.encode("ascii", "replace"), minutes, dial_hz / 1e6)
    return header + samples.tobytes()


def read_array(samples: ArrayLike, rate: float) -> Recording:
    """A row of real or complex samples, or real ones as [frame, channel]."""
    array = np.asarray(samples)
    is_iq = array.dtype.kind == "c"
    if array.dtype.kind not in "iufc" or array.ndim not in ((1,) if is_iq else (1, 2)):
        raise RecordingError(
            f"samples must be a row of numbers, or real [frame, channel]; got {array.dtype} "
            f"of shape {array.shape}"
        )
    full_scale = 2.0 ** (8 * min(array.itemsize, 4) - 1) if array.dtype.kind in "iu" else 1.0
    zero = full_scale if array.dtype.kind == "u" else 0.0
    channels = 2 if is_iq else 1 if array.ndim == 1 else array.shape[1]

    def blocks() -> Iterator[Block]:
        step = BLOCK_VALUES // channels
        for first in range(0, len(array), step):
            part = array[first : first + step]
            part = np.stack([part.real, part.imag], axis=1) if is_iq else part.reshape(-1, channels)
            yield scaled(part, zero, full_scale)

    return Recording(blocks(), rate, channels, is_iq, len(array))
