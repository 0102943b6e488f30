"""wsprd's ways with files: the two logs in its data folder, and how it takes a recording."""

from dataclasses import replace

import numpy as np

from wspr.io.formats import wsprd_message, wsprd_mhz, wsprd_stamp
from wspr.io.headerless import C2_HEADER, C2_SAMPLES
from wspr.io.label import radio_hz
from wspr.io.names import parse_name
from wspr.io.recording import Block, Input
from wspr.protocol.constants import AUDIO_RATE_HZ, BASEBAND_RATE_HZ
from wspr.spot import Spot

_WAV_HEADER_BYTES, _WAV_S = 44, 114
_LOUDEST = 1e20


def read_as_wsprd(path: str, options: Input) -> tuple[Block, Input] | None:
    """The samples that wsprd would take from a file whatever its header says, and their
    description; or None where wsprd would fail."""
    label, slowness = parse_name(path), 8 if options.minutes == 15 else 1
    options = replace(options, time=label.time if label.zone == "utc" else None)
    with open(path, "rb") as file:
        data = file.read(_WAV_HEADER_BYTES + 2 * AUDIO_RATE_HZ * _WAV_S * slowness)
    if ".wav" in path and (n_samples := (len(data) - _WAV_HEADER_BYTES) // 2) > 0:
        audio = np.frombuffer(data, "<i2", n_samples, _WAV_HEADER_BYTES)
        return audio, replace(options, rate=AUDIO_RATE_HZ)
    if ".c2" in path and len(data) >= C2_HEADER.size + 8 * C2_SAMPLES:
        values = np.frombuffer(data, "<f4", 2 * C2_SAMPLES, C2_HEADER.size)
        with np.errstate(invalid="ignore"):
            baseband = np.where(np.abs(values) < _LOUDEST, values, 0).view(np.complex64).conj()
        dial_hz = radio_hz(C2_HEADER.unpack_from(data)[2] * 1e6)
        return baseband, replace(options, rate=BASEBAND_RATE_HZ, dial_hz=dial_hz, minutes=2)
    return None


def all_wspr_line(spot: Spot) -> str:
    """A line of ALL_WSPR.TXT. Of its diagnostic fields, three mean something here: the sync, 1 if
    no sequential decoder found the message, and last the evidence in bits."""
    date, time = wsprd_stamp(spot)
    beyond_sequential = not spot.method.endswith(("fano", "jelinek"))
    return (
        f"{date} {time} {spot.snr_db:z3.0f} {spot.dt_s:z5.2f} {wsprd_mhz(spot):11.7f}  "
        f"{wsprd_message(spot):22} {round(spot.drift_hz):2d} {spot.sync:5.2f} {1:2d} {1:2d} {0:4d} "
        f"{beyond_sequential:2d} {0:3d} {0:5d} {round(spot.evidence_bits):5d}\n"
    )


def wspr_spots_line(spot: Spot) -> str:
    """A line of wspr_spots.txt."""
    date, time = wsprd_stamp(spot)
    return (
        f"{date} {time} {int(10 * spot.sync):3d} {spot.snr_db:z3.0f} {spot.dt_s:z4.1f} "
        f"{wsprd_mhz(spot):10.6f}  {wsprd_message(spot):22} "
        f"{round(spot.drift_hz):2d} {1:5d} {0:4d}\n"
    )
