"""What every command shares as a process: its start-up, its messages and its ways to end."""

import argparse
import atexit
import gc
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from wspr.errors import printable

INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports those signals
MISUSE = 2


class UsageError(ValueError):
    """A command line that makes no sense, whatever the files hold."""


@contextmanager
def checking_usage() -> Iterator[None]:
    """In here, a value that the library refuses came from the command line."""
    try:
        yield
    except ValueError as error:
        raise UsageError(str(error)) from None


class _Formatter(argparse.HelpFormatter):
    """argparse makes a formatter for every option, and would import shutil to find its width."""

    def __init__(self, prog: str) -> None:
        super().__init__(prog, width=80)


class Parser(argparse.ArgumentParser):
    """Starts quickly, and reports misuse in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=_Formatter, **options)

    def format_help(self) -> str:
        self.formatter_class = (
            argparse.RawDescriptionHelpFormatter if self.epilog else argparse.HelpFormatter
        )
        return super().format_help()

    def parse_in_any_order(self, argv: list[str]) -> argparse.Namespace:
        """`parse_intermixed_args`, which is slow, only if options stand between the files."""
        args, left_over = self.parse_known_args(argv)
        if left_over:
            args, left_over = self.parse_known_intermixed_args(argv)
        if left_over:
            known = re.findall(r"--[a-z][-a-z]*", self.format_usage())
            hint = suggestion(left_over[0].partition("=")[0], known)
            self.error(f"unrecognized arguments: {' '.join(left_over)}{hint}")
        return args

    def error(self, message: str) -> NoReturn:
        self.exit(MISUSE, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, if any is near."""
    from difflib import get_close_matches

    return "".join(f"; did you mean {near}?" for near in get_close_matches(word, list(known), 1))


def warn(message: str) -> None:
    """Say something on standard error, in one line."""
    with suppress(OSError):
        sys.stderr.write(f"wspr: {printable(message)}\n")
        sys.stderr.flush()


def describe(error: BaseException, name: str = "") -> str:
    """An error as one line that names the file and the cause."""
    if isinstance(error, OSError) and error.strerror:
        name = name or error.filename
        return f"{name}: {error.strerror}" if name else error.strerror
    text = str(error) or type(error).__name__
    cause = text.removeprefix(f"{os.path.abspath(name)}: ").removeprefix(f"{name}: ")
    cause = cause.removeprefix("<stdin>: ") if name == "-" else cause
    return f"{name}: {cause}" if name else text


def run_command(command: Callable[[], int]) -> int:
    """Run a command so that nothing a user can do ends in a traceback."""
    if "numpy" not in sys.modules:
        # Nothing here gains from BLAS threads, and starting them costs more than a decode.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        gc.set_threshold(100_000)  # importing makes many objects and no garbage
    try:
        status = command()
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except (OSError, ValueError, ImportError) as error:
        warn(describe(error))
        try:
            sys.stdout.flush()
        except OSError:
            _discard_output()
        return MISUSE if isinstance(error, UsageError) else 1
    return status


def run_as_process(main: Callable[[], int]) -> NoReturn:
    """Exit with the status of `main`. Exit handlers run, but Python does not then take every
    module apart, which costs a third as much as a decode."""
    statuses: list[int] = []

    @atexit.register  # before any others, so that it runs last
    def skip_teardown() -> None:
        with suppress(OSError, ValueError, AttributeError, IndexError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(statuses[0])

    statuses.append(main())
    sys.exit(statuses[0])


def _discard_output() -> None:
    """Python would try again to flush standard output as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
