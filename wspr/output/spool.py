"""Spots that wait on disk to be uploaded. docs/formats.md describes the files."""

import os
import time
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from wspr.files import read_text, replace_file
from wspr.system import locked, patiently

SPOOL_VERSION = 1
MAX_BATCHES = 10_080  # two weeks of slots
_SUFFIX = f".spots{SPOOL_VERSION}"


class Batch(NamedTuple):
    """Lines in WSPRnet's bulk format from one reporter, and the files that hold them."""

    reporter: str  # call and locator
    lines: list[str]
    names: list[str]


class Spool:
    """A bounded queue of files, which several programs may share."""

    def __init__(self, folder: str, max_batches: int = MAX_BATCHES) -> None:
        self.folder, self._max_batches = folder, max_batches
        os.makedirs(os.path.join(folder, "sending"), exist_ok=True)

    def add(self, reporter: str, lines: list[str]) -> int:
        """Store one slot's lines. Returns how many of the oldest slots had to make room."""
        with locked(self.folder):
            names = self._names()
            number = max(time.time_ns(), int(names[-1][:20]) + 1 if names else 0)
            text = "".join(f"{line}\n" for line in [reporter, *lines])
            replace_file(os.path.join(self.folder, f"{number:020d}{_SUFFIX}"), text.encode())
            excess = names[: max(0, len(names) + 1 - self._max_batches)]
            self.remove(excess)
        return len(excess)

    def oldest(self, max_lines: int) -> Batch | None:
        """As many of the oldest slots as share a reporter and fit in `max_lines`."""
        batch = None
        for name in self._names():
            reporter, *lines = read_text(os.path.join(self.folder, name)).split("\n")
            lines = [line for line in lines if line.strip()]
            if batch and (reporter != batch.reporter or len(batch.lines + lines) > max_lines):
                break
            batch = batch or Batch(reporter, [], [])
            batch.lines.extend(lines)
            batch.names.append(name)
        return batch

    def remove(self, names: list[str]) -> None:
        """Forget these files."""
        for name in names:
            with suppress(FileNotFoundError):
                patiently(partial(os.unlink, os.path.join(self.folder, name)))

    def _names(self) -> list[str]:
        return sorted(
            n for n in os.listdir(self.folder) if n[20:] == _SUFFIX and n[:20].isdecimal()
        )
