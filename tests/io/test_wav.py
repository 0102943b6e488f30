"""The direct reader of 16-bit WAV gives what libsndfile gives, or stands aside."""

import io
import struct

import numpy as np
import pytest
import soundfile

from wspr.io.wav import read_16_bits, read_header

BEFORE, AFTER = b"LIST\5\0\0\0INFO!\0", b"id3 \4\0\0\0abcd"


def wav(n_frames, channels=1, subtype="PCM_16", container="WAV", **options):
    file = io.BytesIO()
    samples = np.random.default_rng(1).integers(-(2**15), 2**15, (n_frames, channels), np.int16)
    soundfile.write(file, samples, 8000, subtype, format=container, **options)
    return file.getvalue()


def read(data, file=None):
    file = file or io.BytesIO(data)
    header = read_header(file, len(data))
    return header and read_16_bits(file, header)


def patched(at, layout, value):
    data = bytearray(wav(100))
    struct.pack_into(layout, data, at, value)
    return bytes(data)


@pytest.mark.parametrize("channels", [1, 2, 3])
@pytest.mark.parametrize(
    ("edit", "truncated"),
    [
        (lambda data: data, False),
        (lambda data: data[:36] + BEFORE + data[36:] + AFTER, False),
        (lambda data: data[:-1001], True),
    ],
)
def test_it_reads_what_libsndfile_reads(channels, edit, truncated):
    data = edit(wav(600_001, channels))
    expected, rate = soundfile.read(io.BytesIO(data), dtype="int16", always_2d=True)
    recording = read(data)
    blocks = list(recording.blocks)
    assert len(blocks) > 1
    assert np.array_equal(np.concatenate(blocks), expected)
    assert (recording.rate, recording.n_frames) == (rate, len(expected))
    assert recording.truncated == truncated


@pytest.mark.parametrize(
    "data",
    [
        wav(100, subtype="PCM_24"),
        wav(100, subtype="FLOAT"),
        wav(100, endian="BIG"),
        wav(100, container="WAVEX"),
        wav(100, container="RF64"),
        patched(22, "<H", 0),
        patched(32, "<H", 4),
        patched(34, "<H", 12),
        patched(40, "<I", 0),
        patched(12, "4s", b"junk"),
    ],
    ids=lambda _: "",
)
def test_it_leaves_all_else_to_libsndfile(data):
    assert not read(data)


def test_a_file_that_shrinks_as_it_is_read_is_truncated():
    data = wav(1000)
    recording = read(data, io.BytesIO(data[:1044]))
    assert (sum(map(len, recording.blocks)), recording.truncated) == (500, True)
