"""Decode recordings. Spots go to standard output, and everything else to standard error."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack

from wspr.cli.options import (
    add_decoder_arguments,
    add_format_argument,
    add_input_arguments,
    input_options,
    make_decoder,
)
from wspr.cli.process import describe, warn
from wspr.io.formats import SpotWriter
from wspr.io.source import SUFFIXES
from wspr.spot import Spots

_Event = tuple[str, Spots | Exception | None]  # a file's spots, its error, or None at its end
_BAR_WIDTH = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a recording, a folder of them, or - for stdin")
    add_format_argument(parser)
    add("--jobs", type=int, metavar="N", help="files to decode at once (default: the cores)")
    add("--scheduler", metavar="ADDRESS", help="decode on this Dask cluster")
    add_decoder_arguments(parser)
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.jobs is not None and args.jobs < 1:
        raise ValueError(f"--jobs must be at least 1, got {args.jobs}")
    problems: list[str] = []
    files = [file for given in args.files for file in _expand(given, problems)]
    for problem in problems:
        warn(problem)
    writer = SpotWriter(sys.stdout, args.format, with_file=args.format != "table" or len(files) > 1)
    has_bar = len(files) > 1 and sys.stderr.isatty()
    n_done, failed = 0, set()
    with ExitStack() as cleanup:
        for file, event in _events(files, args, cleanup):
            if has_bar:
                sys.stderr.write("\r\x1b[K")
                sys.stderr.flush()
            if isinstance(event, Spots):
                writer.write(event, file)
                for note in event.notes:
                    warn(f"{file}: {note}")
            elif event:
                warn(describe(event, file))
                failed.add(file)
            else:
                n_done += 1
                if file not in failed:
                    writer.end()
            if has_bar and n_done < len(files):
                bar = "#" * (_BAR_WIDTH * n_done // len(files))
                sys.stderr.write(f"[{bar:{_BAR_WIDTH}}] {n_done}/{len(files)}")
                sys.stderr.flush()
    return 1 if failed or problems else 0


def _expand(path: str, problems: list[str]) -> list[str]:
    """The path itself, or the recordings at any depth of a folder, in the order of their names."""
    if not os.path.isdir(path):
        return [path]
    found = sorted(
        os.path.join(folder, name)
        for folder, _, names in os.walk(
            path, onerror=lambda error: problems.append(describe(error))
        )
        for name in names
        if os.path.splitext(name)[1].lower() in SUFFIXES and not name.startswith(".")
    )
    if not found:
        problems.append(f"{path}: it holds no recordings")
    return found


def _events(files: list[str], args: argparse.Namespace, cleanup: ExitStack) -> Iterator[_Event]:
    decoder, options = make_decoder(args), input_options(args)
    is_serial = args.recall or "-" in files
    if is_serial and (args.scheduler or (args.jobs or 1) > 1):
        warn("with --recall or standard input, files are decoded here and one at a time")
    if not is_serial and (args.scheduler or (len(files) > 1 and args.jobs != 1)):
        from wspr.cli.workers import start_workers
        from wspr.decoder.batch import decode_many

        executor, ahead = start_workers(args.scheduler, args.jobs, len(files), cleanup)
        for result in decode_many(
            files, executor=executor, decoder=decoder, ahead=ahead, **options
        ):
            file = os.fspath(result.path)
            yield file, result.spots
            if result.error:
                yield file, result.error
            yield file, None
        return
    for file in files:
        try:
            for spots in decoder.decode_slots(sys.stdin.buffer if file == "-" else file, **options):
                yield file, spots
        except (OSError, ValueError) as error:
            yield file, error
        yield file, None
