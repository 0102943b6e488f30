"""A log with a line for every slot: its noise, its overloads and how many spots it gave."""

import os
from collections.abc import Iterable
from math import log10

from wspr.files import append_lines
from wspr.protocol.baseband import SNR_BANDWIDTH_HZ
from wspr.recordings.labels.dial import DIALS_HZ
from wspr.spot import SlotSummary

HEADER = "time,band,noise_dbfs,noise_dbm_hz,overloads,spots,median_dt_s,dial_hz,offset_s\n"
_IN_BAND_HZ = 5000  # from its usual dial


class SlotLog:
    """Adds to a CSV file. `full_scale_dbm` is the power at the antenna that would read 0 dBFS."""

    def __init__(self, path: str, full_scale_dbm: float | None) -> None:
        self._path, self._full_scale_dbm = path, full_scale_dbm
        if os.path.isfile(path) and os.path.getsize(path):
            with open(path, "rb") as file:
                if HEADER.strip().encode() not in file.readline(2 * len(HEADER)).replace(b'"', b""):
                    raise ValueError(f"{path}: it is no noise log, so nothing is added to it")
        self.add(())

    def add(self, slots: Iterable[SlotSummary]) -> None:
        """The file may be moved away at any time, and then a new one is begun."""
        has_header = os.path.isfile(self._path) and os.path.getsize(self._path)
        text = "".join([HEADER * (not has_header), *map(self._line, slots)])
        append_lines(self._path, text.encode())

    def _line(self, slot: SlotSummary) -> str:
        dbm_hz = None
        if slot.noise_dbfs is not None and self._full_scale_dbm is not None:
            dbm_hz = round(slot.noise_dbfs + self._full_scale_dbm - 10 * log10(SNR_BANDWIDTH_HZ), 1)
        bands = [b for b, hz in DIALS_HZ.items() if abs(hz - (slot.dial_hz or 0)) < _IN_BAND_HZ]
        values = (
            slot.time and f"{slot.time:%Y-%m-%dT%H:%M:%SZ}",
            bands[0] if bands else None,
            *(slot.noise_dbfs, dbm_hz, slot.overloads, slot.n_spots),
            None if slot.median_dt_s is None else f"{slot.median_dt_s:z.2f}",
            slot.dial_hz and f"{slot.dial_hz:.0f}",
            f"{slot.offset_s:z.0f}",
        )
        return ",".join("" if value is None else str(value) for value in values) + "\n"
