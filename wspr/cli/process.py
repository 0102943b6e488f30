"""What every command shares as a process: its start-up, its messages and its ways to end."""

import argparse
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from wspr.errors import printable

INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports those signals


class Parser(argparse.ArgumentParser):
    """Reports misuse in one line."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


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
    return f"{name}: {cause}" if name else text


def run_command(command: Callable[[], int]) -> int:
    """Run a command so that nothing a user can do ends in a traceback."""
    if is_own_process := "numpy" not in sys.modules:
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
        return 1
    if is_own_process:
        gc.freeze()  # or the exit would look through every object once more
    return status


def _discard_output() -> None:
    """Python would try again to flush standard output as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
