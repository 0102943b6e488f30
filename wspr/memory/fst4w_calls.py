"""The calls that FST4W's hashes stand for, and their file."""

import os
import re
from dataclasses import replace

from wspr.files import replace_file
from wspr.memory.folder import noting, read_versioned
from wspr.protocol.fst4w.message import call_hash
from wspr.spot import Spots
from wspr.system import locked

FILE, VERSION = "fst4w-calls.txt", 1
_LINE = r"(?m)^[^\S\n]*([0-9]{1,7})[^\S\n]+([0-9A-Z/]{3,11})(?!\S)"


class Fst4wCalls:
    """The calls heard in full, kept in step with a state folder if there is one."""

    def __init__(self, folder: str | None) -> None:
        self._folder = folder
        self._calls: set[tuple[int, str]] = set()

    def name_calls(self, spots: Spots) -> None:
        """Learn the calls sent in full, then name each hash that just one of them has, in place."""
        own = [(i, spot) for i, spot in enumerate(spots) if spot.mode == "fst4w"]
        self._calls |= {
            (call_hash(s.call), s.call) for _, s in own if s.call and not s.needed_memory
        }
        if self._folder:
            with noting(self._folder, spots.notes):
                os.makedirs(self._folder, exist_ok=True)
                with locked(self._folder):
                    self._merge(os.path.join(self._folder, FILE))
        for i, spot in own:
            calls = [c for key, c in self._calls if key == spot.call_hash and key == call_hash(c)]
            if len(calls) == 1:
                spots[i] = replace(
                    spot, call=calls[0], message=spot.message.replace("...", calls[0])
                )

    def _merge(self, path: str) -> None:
        text = read_versioned(path, "fst4w-calls", VERSION).upper()
        stored = {(int(key), call) for key, call in re.findall(_LINE, text)}
        self._calls |= stored
        if self._calls != stored:
            lines = [f"{key:7d} {call}\n" for key, call in sorted(self._calls)]
            replace_file(path, f"wspr-fst4w-calls {VERSION}\n{''.join(lines)}".encode())
