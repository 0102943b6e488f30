"""Files that no kill, full disk or other writer can damage, and that any editor may have saved."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def locked(folder: str, *, wait: bool = True) -> Iterator[None]:
    """Hold a folder against other threads and processes. Raises `BlockingIOError` if it is held
    and `wait` is false."""
    handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            raise
        except OSError:
            pass  # some network file systems have no locks; writes are still atomic there
        yield
    finally:
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_UN)  # a forked child may hold a copy of the handle
        os.close(handle)


def replace_file(path: str, data: bytes) -> None:
    """Give a file new contents, whole or not at all. Call it with the folder `locked`."""
    path = os.path.realpath(path)
    folder, name = os.path.split(path)
    temporary = os.path.join(folder, f".{name}.new")
    try:
        with open(temporary, "wb") as file:
            with suppress(FileNotFoundError):
                os.fchmod(file.fileno(), os.stat(path).st_mode & 0o777)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise


def append_lines(path: str, data: bytes) -> None:
    """Add lines to a file, all of them or none. Call it with the folder `locked`."""
    with open(path, "a+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        if size and data and os.pread(file.fileno(), 1, size - 1) != b"\n":
            data = b"\n" + data
        try:
            while data:
                data = data[file.write(data) :]
        except OSError:
            with suppress(OSError):
                file.truncate(size)
            raise


def read_text(path: str) -> str:
    """A text file however an editor saved it; empty if there is none."""
    try:
        with open(path, "rb") as file:
            return as_text(file.read())
    except FileNotFoundError:
        return ""


def as_text(data: bytes) -> str:
    """The text in a file's bytes, however an editor saved it."""
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return data.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")
