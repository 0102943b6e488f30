"""Print the tones of a message, each from 0 to 3: 162 in WSPR, and 160 in FST4W."""

import argparse

from wspr.cli.options import add_mode_arguments
from wspr.cli.process import checking_usage
from wspr.protocol.mode import encode, find_mode


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("message", nargs="+", metavar="MESSAGE", help="such as 'K1ABC FN42 33'")
    parser.add_argument("--steps", action="store_true", help="show how the tones come about")
    add_mode_arguments(parser.add_argument, "wspr or fst4w")


def run(args: argparse.Namespace) -> int:
    message = " ".join(args.message)
    with checking_usage():
        find_mode(args.mode, args.minutes or 2)
    if args.steps:
        from wspr.explain import as_text, encoding_steps

        print(as_text(encoding_steps(message, args.mode)))
    else:
        print(*encode(message, args.mode))
    return 0
