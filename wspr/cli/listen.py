"""Decode a stream of PCM or IQ from standard input, slot by slot, until it ends."""

import argparse
import os
import select
import signal
import sys
from contextlib import ExitStack

from wspr.cli.options import (
    add_decoder_arguments,
    add_format_argument,
    add_input_arguments,
    input_options,
    make_decoder,
)
from wspr.cli.process import warn
from wspr.decoder.stream import Stream
from wspr.errors import RecordingError
from wspr.io.formats import SpotWriter
from wspr.io.timeline import TOO_FAST
from wspr.io.wsprnet import Uploader
from wspr.protocol.constants import AUDIO_RATE_HZ
from wspr.spot import Spots

WSPRNET_URL = "http://wsprnet.org/meptspots.php"
_READ_BYTES = 1 << 18
_POLL_S = 0.25  # how soon a signal or a closed pipe is noticed while no samples come


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_format_argument(parser)
    parser.add_argument(
        "--start", metavar="TIME", help="replay: the first sample's time, as 2026-01-01T00:00:00Z"
    )
    add_decoder_arguments(parser)
    add_input_arguments(parser, is_stream=True)
    add = parser.add_argument_group("WSPRnet").add_argument
    add("--upload", action="store_true", help="publish spots; needs --call, --grid and --state")
    add("--call", help="the reporter's callsign")
    add("--grid", help="the reporter's locator")
    add("--upload-url", default=WSPRNET_URL, metavar="URL", help=f"default: {WSPRNET_URL}")


def run(args: argparse.Namespace) -> int:
    if sys.stdin.isatty():
        raise ValueError("listen reads samples from standard input: pipe them in")
    options = input_options(args)
    options["rate"] = args.rate or AUDIO_RATE_HZ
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
            for line in [_summary(spots), *spots.notes]:
                warn(f"{spots.time:%Y-%m-%d %H:%M}: {line}")

        try:
            with Stream(on_slot, start=args.start, decoder=decoder, **options) as stream:
                while not stopped and (data := _read()) != b"":
                    stream.feed(data or b"")
        except RecordingError as error:
            raise RecordingError(f"standard input: {error}") from None
    return 0


def _read() -> bytes | None:
    """What has arrived; empty at the end, and None if nothing came for a moment."""
    handle = sys.stdin.fileno()
    return os.read(handle, _READ_BYTES) if select.select([handle], [], [], _POLL_S)[0] else None


def _start_uploader(args: argparse.Namespace, cleanup: ExitStack) -> Uploader | None:
    if not args.upload:
        return None
    if not (args.call and args.grid and args.state):
        raise ValueError("--upload needs --call, --grid, and --state for its spool")
    if args.start or os.path.isfile(sys.stdin.fileno()):
        warn("a replayed stream is never uploaded")
        return None
    if not (args.dial_hz or args.centre_hz):
        warn("nothing is uploaded without --dial or --band")
        return None
    uploader = Uploader(
        args.upload_url, args.call, args.grid, os.path.join(args.state, "spool"), warn
    )
    cleanup.callback(uploader.close)
    return uploader


def _summary(spots: Spots) -> str:
    parts = [f"{len(spots)} spot{'s' * (len(spots) != 1)}"]
    if spots.noise_dbfs is not None:
        parts.append(f"noise {spots.noise_dbfs:.1f} dBFS")
    if spots.median_dt_s is not None:
        parts.append(f"median start offset {spots.median_dt_s:+.2f} s")
    return ", ".join(parts)
