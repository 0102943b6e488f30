"""Decode PCM or IQ from standard input, raw or with a header, slot by slot until it ends."""

import argparse
import os
import select
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack

from wspr.cli.options import add_format_argument, add_shared_arguments, input_options, make_decoder
from wspr.cli.process import UsageError, checking_usage, warn
from wspr.decoder.stream import Stream
from wspr.errors import RecordingError
from wspr.output.tables import SpotWriter
from wspr.output.wsprnet import Uploader
from wspr.recordings.labels.times import as_utc
from wspr.recordings.pipes import open_pipe
from wspr.recordings.timeline import TOO_FAST
from wspr.spot import Spots

WSPRNET_URL = "http://wsprnet.org/meptspots.php"
_READ_BYTES = 1 << 18
_POLL_S = 0.25  # how soon a signal or a closed pipe is noticed while no samples come


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_format_argument(parser)
    parser.add_argument(
        "--start", metavar="TIME", help="replay: the first sample's time, as 2026-01-01T00:00:00Z"
    )
    add_shared_arguments(parser, is_stream=True)
    add = parser.add_argument_group("WSPRnet").add_argument
    add("--upload", action="store_true", help="publish spots; needs --call, --grid and --state")
    add("--call", help="the reporter's callsign")
    add("--grid", help="the reporter's locator")
    add("--own-call", action="store_true", help="publish spots of the reporter's own call too")
    add("--upload-url", default=WSPRNET_URL, metavar="URL", help=f"default: {WSPRNET_URL}")


def run(args: argparse.Namespace) -> int:
    if sys.stdin.isatty():
        raise UsageError("listen reads samples from standard input: pipe them in")
    options = input_options(args)
    with checking_usage():
        start = args.start and as_utc(args.start)
    writer = SpotWriter(sys.stdout, args.format, with_file=False)
    stopped: list[int] = []
    with ExitStack() as cleanup:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:  # nohup
                before = signal.signal(number, lambda received, _: stopped.append(received))
                cleanup.callback(signal.signal, number, before)
        decoder, uploader = make_decoder(args), _start_uploader(args, cleanup)

        def on_slot(spots: Spots) -> None:
            if uploader and TOO_FAST not in spots.notes:
                uploader.add(spots, args.minutes or 2)
            writer.write(spots)
            writer.end()
            for line in [_summary(spots), *spots.notes, *([] if spots else assumed)]:
                warn(f"{spots.time:%Y-%m-%d %H:%M}: {line}")
            assumed.clear()

        try:
            stdin = _Input(stopped)
            samples, options, assumed = open_pipe(stdin, options)
            with Stream(on_slot, start=start, decoder=decoder, **options) as stream:
                stdin.on_idle = lambda: stream.feed(b"")  # which raises what `on_slot` did
                while data := samples.read(_READ_BYTES):
                    stream.feed(data)
        except RecordingError as error:
            raise RecordingError(f"standard input: {error}") from None
    for note in [] if stopped else assumed:  # so no slot was ever complete
        warn(f"standard input: {note}")
    return 0


class _Input:
    """Standard input, which ends early once `stopped` has a signal in it."""

    def __init__(self, stopped: list[int]) -> None:
        self._stopped = stopped
        self.on_idle: Callable[[], None] = lambda: None

    def read(self, size: int) -> bytes:
        while not self._stopped:
            if (data := _read(size)) is not None:
                return data
            self.on_idle()
        return b""


def _read(size: int) -> bytes | None:
    """What has arrived; empty at the end, and None if nothing came for a moment."""
    handle = sys.stdin.fileno()
    return os.read(handle, size) if select.select([handle], [], [], _POLL_S)[0] else None


def _start_uploader(args: argparse.Namespace, cleanup: ExitStack) -> Uploader | None:
    if not args.upload:
        return None
    if not (args.call and args.grid and args.state):
        raise UsageError("--upload needs --call, --grid, and --state for its spool")
    if args.start or os.path.isfile(sys.stdin.fileno()):
        warn("a replayed stream is never uploaded")
        return None
    if not (args.dial_hz or args.centre_hz):
        warn("nothing is uploaded without --dial or --band")
        return None
    spool = os.path.join(args.state, "spool")
    with checking_usage():
        uploader = Uploader(
            args.upload_url, args.call, args.grid, spool, warn, with_own_call=args.own_call
        )
    cleanup.callback(uploader.close)
    return uploader


def _summary(spots: Spots) -> str:
    parts = [f"{len(spots)} spot{'s' * (len(spots) != 1)}"]
    if spots.noise_dbfs is not None:
        parts.append(f"noise {spots.noise_dbfs:.1f} dBFS")
    if spots.median_dt_s is not None:
        parts.append(f"median start offset {spots.median_dt_s:+z.2f} s")
    return ", ".join(parts)
