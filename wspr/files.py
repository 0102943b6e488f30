"""Files that no kill, full disk or other writer can damage, and that any editor may have saved."""

import os
from contextlib import suppress

from wspr.system import copy_permissions, patiently


def replace_file(path: str, data: bytes) -> None:
    """Give a file new contents, whole or not at all. Call it with the folder `locked`."""
    path = os.path.realpath(path)
    folder, name = os.path.split(path)
    temporary = os.path.join(folder, f".{name}.new")
    try:
        with open(temporary, "wb") as file:
            copy_permissions(path, file.fileno())
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        patiently(lambda: os.replace(temporary, path))
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise


def append_lines(path: str, data: bytes) -> None:
    """Add lines to a file, all of them or none. Call it with the folder `locked`."""
    with open(path, "a+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - 1, 0))
        if data and file.read(1) not in (b"", b"\n"):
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
        with patiently(lambda: open(path, "rb")) as file:
            return as_text(file.read())
    except FileNotFoundError:
        return ""


def as_text(data: bytes) -> str:
    """The text in a file's bytes, however an editor saved it."""
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return data.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")
