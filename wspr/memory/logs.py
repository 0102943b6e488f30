"""Reading the stations out of logs: wsprd's, our own, and WSPRnet's monthly archives."""

import bz2
import codecs
import csv
import gzip
import json
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from typing import IO, Any, cast

# A message without its power, how many spots the line counts for, and the day since 1970 or 0.
Heard = tuple[str, int, int]

DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)
_CHUNK_BYTES, _LONGEST_LINE = 1 << 20, 1 << 12
_ARCHIVE_FIELDS = 13  # at the least
_TABLE_COUNT = 2  # a table does not say how often; wsprd keeps a call from its first spot on
# Before version 2.2, ALL_WSPR.TXT had the sync before the SNR and DT.
_ALL_WSPR = re.compile(
    r"\s*(\S{0,6})\s+\S{0,4}(?:\s+-?[0-9.]+){2,3}\s+[0-9]+\.[0-9]{5,}\s+"
    r"([<0-9A-Z/>]+(?:\s+[A-R]{2}[0-9]{2}[A-X]{0,2})?)\s+[0-9]{1,2}(?!\S)"
)
_TABLE = re.compile(r"\s*[0-9]{1,5}\s+([0-9A-Z/]+)(?:\s+([A-R]{2}[0-9]{2})\S*)?\s*$")


def read_lines(file: IO[bytes]) -> Iterator[list[str]]:
    """Batches of lines, from plain text, gzip, bzip2, xz, or each file of a zip archive.

    One of `DAMAGE` is raised for a damaged archive.
    """
    head = cast(Any, file).peek(6)
    if head.startswith(b"PK\3\4"):
        with zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                try:
                    opened = archive.open(member)
                except (RuntimeError, NotImplementedError) as error:  # a password, or a rare method
                    raise zipfile.BadZipFile(error) from None
                with opened:
                    yield from _lines(opened)
        return
    openers: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
    opener = next((o for signature, o in openers.items() if head.startswith(signature)), None)
    yield from _lines(opener(file) if opener else file)


def _lines(file: IO[bytes]) -> Iterator[list[str]]:
    data, unfinished = file.read(_CHUNK_BYTES), ""
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    while data:
        *lines, unfinished = (unfinished + decoder.decode(data)).replace("\r", "\n").split("\n")
        yield [line[:_LONGEST_LINE] for line in lines if line and not line.isspace()]
        data, unfinished = file.read(_CHUNK_BYTES), unfinished[:_LONGEST_LINE]
    yield [unfinished] * bool(unfinished.strip())


class LineReader:
    """Tells each line's layout from the line itself, so logs may be joined in any way."""

    def __init__(self) -> None:
        self._headings: list[str] = []  # of our own CSV

    def read(self, line: str) -> Heard | None:
        """None for a line that is no spot, or one that needed memory."""
        try:
            if line.lstrip().startswith("{"):
                return _from_record(json.loads(line))
            if heard := "," not in line and _from_wsprd(line.upper()):
                return heard
            return self._from_csv(line)
        except (ValueError, TypeError, KeyError, RecursionError, csv.Error):
            return None

    def _from_csv(self, line: str) -> Heard | None:
        mark = max(",;\t", key=line.count)  # a spreadsheet may have saved it
        quoted = csv.reader([line], delimiter=mark, skipinitialspace=True)
        fields = next(quoted) if '"' in line else line.split(mark)
        if len(fields) >= _ARCHIVE_FIELDS and fields[0].isdigit() and fields[1].isdigit():
            call, day = fields[6].upper(), int(fields[1]) // 86_400
            return call if "/" in call else f"{call} {fields[7][:4].upper()}", 1, day
        fields = [field.strip().lower() for field in fields]
        if "message" in fields and "method" in fields:
            self._headings = fields
            return None
        return _from_record(dict(zip(self._headings, fields, strict=True)))


def _from_record(record: dict[str, Any]) -> Heard | None:
    words, time = str(record["message"]).upper().split(), str(record["time"])
    if record["method"] in ("recall", "known") or not words:
        return None
    return (
        " ".join(words[:-1] if words[-1].isdigit() else words),
        1,
        _day(time[:10].replace("-", "")),
    )


def _from_wsprd(line: str) -> Heard | None:
    if found := _ALL_WSPR.match(line):
        return " ".join(found[2].split()), 1, _day("20" + found[1])
    if found := _TABLE.match(line):
        return found[1] if "/" in found[1] else f"{found[1]} {found[2]}", _TABLE_COUNT, 0
    return None


@lru_cache(maxsize=64)
def _day(yyyymmdd: str) -> int:
    try:
        return max((date.fromisoformat(yyyymmdd) - date(1970, 1, 1)).days, 0)
    except ValueError:
        return 0
