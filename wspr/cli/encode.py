"""Print the 162 tones of a message, each from 0 to 3."""

import argparse

from wspr.protocol.code import encode


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("message", nargs="+", metavar="MESSAGE", help="such as 'K1ABC FN42 33'")
    parser.add_argument("--steps", action="store_true", help="show how the tones come about")


def run(args: argparse.Namespace) -> int:
    message = " ".join(args.message)
    if args.steps:
        from wspr.explain import as_text, encoding_steps

        print(as_text(encoding_steps(message)))
    else:
        print(*encode(message))
    return 0
