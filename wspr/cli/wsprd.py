"""`wspr-wsprd`: this decoder behind wsprd's command line and files. See docs/drop-in.md."""

import getopt
import os
import sys
from collections.abc import Sequence

from wspr.cli.process import exit_with, load, run_command
from wspr.errors import printable

USAGE = """\
Usage: wspr-wsprd [options...] infile
Stands in for wsprd. infile is a .wav or .c2 file, or anything else that `wspr decode` reads.

  -a DIR    folder for ALL_WSPR.TXT, wspr_spots.txt and hashtable.txt (default: .)
  -f MHZ    dial frequency; a .c2 file's own comes first
  -e HZ     dial error: the reading less the true frequency
  -w        search 150 Hz either side of the middle, not 110
  -m        the audio is WSPR-15
  -c        write 000000_0001.c2 here: what is left after subtraction, or with -s the input
  -H        use no stored callsigns or stations, and store none
  -q -s -B  fast
  -d        deep
  -o N      deep, and use the stations heard before
  -n        add the Doppler spread to each line of ALL_WSPR.TXT
  -C N, -z X, -J, -v, -t   accepted, and without effect
"""
_FLAGS = "a:BcC:de:f:HJmno:qstvwz:"


def main(argv: Sequence[str] | None = None) -> int:
    """The `wspr-wsprd` command. Returns its exit status."""
    return run_command(lambda: _parse_and_run(list(sys.argv[1:] if argv is None else argv)))


def script() -> None:
    """`main`, as the whole of a process."""
    exit_with(main())


def _parse_and_run(argv: list[str]) -> int:
    try:
        pairs, files = getopt.gnu_getopt(argv, _FLAGS, ["help"])
    except getopt.GetoptError as error:
        return _usage(f"wspr-wsprd: {printable(error.msg)}")
    flags = {flag.lstrip("-"): value for flag, value in pairs}
    if "help" in flags:
        sys.stdout.write(USAGE)
        return 0
    if not files:
        return _usage()
    if not os.path.isdir(flags.setdefault("a", ".")):
        return _usage(f"Error: inaccessible data directory: {flags['a']!r}")

    return int(load("wsprd_run").run(files[0], flags))


def _usage(problem: str = "") -> int:
    if problem:
        print(problem, file=sys.stderr)
    sys.stdout.write(USAGE)
    return 1
