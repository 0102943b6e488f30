"""Uploading spots to WSPRnet, in the background and through a spool."""

import http.client
import os
import re
import threading
from collections.abc import Callable, Iterable
from urllib.parse import urlsplit

from wspr import __version__
from wspr.errors import printable
from wspr.output.spool import Batch, Spool
from wspr.output.tables import wsprd_stamp
from wspr.spot import Spot
from wspr.system import locked

MAX_LINES = 999  # in one request
_REPORTER = r"[0-9A-Z][0-9A-Z/-]{1,14} [A-R]{2}[0-9]{2}(?:[A-X]{2})?"
_LINE = r"[0-9]{6} +[0-9]{4}(?: +[-0-9.]+){3} +[0-9]+\.[0-9]+ [-0-9A-Z/<>. ]+"
_MAX_REPLY_BYTES = 1 << 16
_BOUNDARY = "wspr-decoder-form-boundary"  # in lower case, which no call or locator is


def bulk_line(spot: Spot, minutes: int) -> str | None:
    """The spot in WSPRnet's bulk format, or None if it is not to be published."""
    is_whole = spot.call and spot.power_dbm is not None
    if spot.needed_memory or spot.guessed or not (is_whole and spot.rf_hz and spot.time):
        return None
    is_fst4w = spot.mode == "fst4w"  # which has no drift there, and the number 3 for two minutes
    drift_hz, mode = (0, max(minutes, 3)) if is_fst4w else (round(spot.drift_hz), minutes)
    date, time = wsprd_stamp(spot)
    return (
        f"{date} {time} {spot.sync:5.2f} {round(spot.snr_db):3d} {spot.dt_s:z5.2f} "
        f"{spot.rf_hz / 1e6:12.7f} {spot.message.split()[0]:14} {spot.grid or '':6} "
        f"{spot.power_dbm:2d} {drift_hz:2d} {mode:4d}"
    )


class Uploader:
    """Sends what it is given, and what an earlier run left in the spool, until closed.

    After a failure it waits `first_wait_s`, and twice as long each time up to `max_wait_s`.
    """

    def __init__(
        self,
        url: str,
        call: str,
        grid: str,
        folder: str,
        warn: Callable[[str], None],
        *,
        with_own_call: bool = False,
        timeout_s: float = 120.0,
        first_wait_s: float = 2.0,
        max_wait_s: float = 900.0,
    ) -> None:
        self._url, self._reporter = urlsplit(url), f"{call} {grid}".upper()
        if not re.fullmatch(_REPORTER, self._reporter):
            raise ValueError(
                f"{call!r} and {grid!r} are not a call and a locator, like K1ABC FN42AX"
            )
        is_plain = url.isascii() and url.isprintable() and " " not in url
        if not (is_plain and self._url.scheme in ("http", "https") and self._url.hostname):
            raise ValueError(f"{url!r} is not an http or https address")
        self._port = self._url.port
        self._left_out = None if with_own_call else _home_call(call)
        self._spool, self._warn = Spool(folder), warn
        self._timeout_s, self._first_wait_s, self._max_wait_s = timeout_s, first_wait_s, max_wait_s
        self._unspooled: list[str] = []
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="wspr upload", daemon=True)
        self._thread.start()

    def add(self, spots: Iterable[Spot], minutes: int = 2) -> None:
        """Spool the spots that may be published. This never waits for the network."""
        others = (spot for spot in spots if _home_call(spot.call or "") != self._left_out)
        self._unspooled += [line for spot in others if (line := bulk_line(spot, minutes))]
        try:
            if self._unspooled and self._spool.add(self._reporter, self._unspooled):
                self._warn("the upload spool is full, so its oldest spots were dropped")
            self._unspooled = []
        except OSError as error:
            self._unspooled = self._unspooled[-MAX_LINES:]
            self._warn(f"{self._spool.folder}: cannot spool spots yet: {error.strerror}")
        self._wake.set()

    def close(self, wait_s: float = 3.0) -> None:
        """Stop, after a short chance to finish. What is unsent stays in the spool."""
        self.add(())
        self._closing.set()
        self._wake.set()
        self._thread.join(wait_s)

    def _run(self) -> None:
        wait_s = self._first_wait_s
        while True:
            self._wake.clear()
            is_last = self._closing.is_set()
            try:
                with locked(os.path.join(self._spool.folder, "sending"), wait=False):
                    while batch := self._spool.oldest(MAX_LINES):
                        self._send(batch)
                        self._spool.remove(batch.names)
                        wait_s = self._first_wait_s
            except (OSError, http.client.HTTPException, UnicodeError) as error:
                if not isinstance(error, BlockingIOError):  # another program is sending
                    self._warn(f"upload failed ({error}); the spots are kept for another try")
                if self._closing.wait(wait_s):
                    return
                wait_s = min(2 * wait_s, self._max_wait_s)
                continue
            if is_last:
                return
            self._wake.wait()

    def _send(self, batch: Batch) -> None:
        """Returns when the batch is done with, and raises if it should be sent again."""
        lines = sorted((line for line in batch.lines if re.fullmatch(_LINE, line)), key=_order)
        if not (lines and re.fullmatch(_REPORTER, batch.reporter)):
            self._warn(f"{batch.names[0]} in the upload spool is damaged, and was dropped")
            return
        reply = self._post(_form(batch.reporter, lines))
        if counts := re.search(r"(?:([0-9]+) out of )?([0-9]*) ?spot\(s\) added", reply):
            if counts[1] not in (None, counts[2]):
                self._warn(f"the server took {counts[1]} of {counts[2]} spots")
        elif re.search(r"Upload limit.*reached", reply):
            self._warn(f"the server's upload limit is reached; it refused {len(lines)} spots")
        else:  # a maintenance page, or a hotel's login page
            raise http.client.HTTPException(f"unexpected reply: {printable(reply[:80])}")

    def _post(self, body: bytes) -> str:
        secure = self._url.scheme == "https"
        kind = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        connection = kind(self._url.hostname or "", self._port, timeout=self._timeout_s)
        try:
            target = (self._url.path or "/") + (f"?{self._url.query}" if self._url.query else "")
            headers = {"Content-Type": f"multipart/form-data; boundary={_BOUNDARY}"}
            connection.request("POST", target, body, headers)
            response = connection.getresponse()
            if response.status != http.HTTPStatus.OK:
                raise http.client.HTTPException(f"HTTP status {response.status}")
            return response.read(_MAX_REPLY_BYTES).decode(errors="replace")
        finally:
            connection.close()


def _home_call(call: str) -> str:
    """A call without what is added for another country, a portable station or a second receiver."""
    parts = re.split("[/-]", call.upper())
    return max(parts, key=lambda part: (bool(re.search("[0-9][A-Z]+$", part)), len(part)))


def _order(line: str) -> tuple[str, str, float]:
    date, time, _, _, _, mhz, *_ = line.split()
    return date, time, float(mhz)


def _form(reporter: str, lines: list[str]) -> bytes:
    call, grid = reporter.split()
    parts = {
        'name="call"': call,
        'name="grid"': grid,
        'name="version"': f"wspr{__version__}"[:10],
        'name="allmept"; filename="spots.txt"\r\nContent-Type: text/plain': "\n".join(lines) + "\n",
    }
    body = "".join(
        f"--{_BOUNDARY}\r\nContent-Disposition: form-data; {header}\r\n\r\n{value}\r\n"
        for header, value in parts.items()
    )
    return f"{body}--{_BOUNDARY}--\r\n".encode()
