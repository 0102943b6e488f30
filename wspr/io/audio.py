"""Audio files, through soundfile."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import soundfile

from wspr.errors import RecordingError
from wspr.io.headerless import raw_blocks
from wspr.io.recording import BLOCK_VALUES, Block, Recording
from wspr.io.wav import WavHeader

_PLAIN_SUBTYPES = {
    "PCM_U8": "u8",
    "PCM_16": "s16",
    "PCM_24": "s24",
    "PCM_32": "s32",
    "FLOAT": "f32",
    "DOUBLE": "f64",
}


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


def read_audio(file: IO[bytes], wav: WavHeader | None, cleanup: ExitStack) -> Recording:
    """Open a seekable file of any format that libsndfile knows."""
    file.seek(0)
    try:
        audio = cleanup.enter_context(_ForwardOnly(_Nameless(file)))
    except soundfile.LibsndfileError as error:
        raise RecordingError(
            f"it is truncated, damaged or not audio ({error.error_string.rstrip('.')}); if it has "
            "no header, give its sample format"
        ) from None

    # The front end converts 16 bits several times faster than libsndfile does.
    dtype = "int16" if audio.subtype == "PCM_16" else "float32"

    def blocks() -> Iterator[Block]:
        try:
            while len(block := audio.read(BLOCK_VALUES // audio.channels, dtype, True)):
                yield block
        except soundfile.LibsndfileError:
            recording.truncated = True

    recording = Recording(blocks(), audio.samplerate, audio.channels)
    if wav and wav.lacks_length and audio.subtype in _PLAIN_SUBTYPES:
        file.seek(wav.data_at)
        recording.blocks = raw_blocks(file, _PLAIN_SUBTYPES[audio.subtype], audio.channels)
    elif wav:
        recording.n_frames, recording.truncated = audio.frames, wav.is_truncated
    return recording
