"""The last slot's ordinary messages in a state folder, for a process that decodes one slot."""

import os
import re

from wspr.files import replace_file
from wspr.memory.balloons import BalloonMemory, Ordinary
from wspr.memory.folder import noting, read_versioned
from wspr.system import locked

VERSION = 1
_NUMBER = r"(-?[0-9]{1,11}(?:\.[0-9]{1,9})?)[^\S\n]+"
_LINE = rf"(?m)^[^\S\n]*{_NUMBER * 3}([0-9A-Z/]{{3,11}})[^\S\n]+([A-R]{{2}}[0-9]{{2}})(?!\S)"


class StoredBalloonMemory(BalloonMemory):
    """Each band's latest slot is also kept in a file."""

    def __init__(self, folder: str) -> None:
        super().__init__()
        self._folder = folder

    def _fetch(self, band: str, time_s: float, notes: list[str]) -> list[Ordinary]:
        if (band, time_s) not in self._timed:
            with noting(self._folder, notes):
                text = read_versioned(self._path(band), "last-slot", VERSION).upper()
                lines = [line for line in re.findall(_LINE, text) if float(line[0]) == time_s]
                return [Ordinary(float(hz), float(dt), *words) for _, hz, dt, *words in lines]
        return super()._fetch(band, time_s, notes)

    def _keep(self, band: str, time_s: float, heard: list[Ordinary], notes: list[str]) -> None:
        super()._keep(band, time_s, heard, notes)
        lines = "".join(f"{time_s:.0f} {' '.join(map(str, each))}\n" for each in heard)
        with noting(self._folder, notes), locked(self._folder):
            read_versioned(self._path(band), "last-slot", VERSION)
            replace_file(self._path(band), f"wspr-last-slot {VERSION}\n{lines}".encode())

    def _path(self, band: str) -> str:
        return os.path.join(self._folder, f"last-slot-{band}.txt")
