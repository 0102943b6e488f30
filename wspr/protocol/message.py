"""Messages of types 1, 2 and 3, to and from their 50-bit payloads."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

from wspr.errors import MessageError
from wspr.protocol.callhash import HASH_VALUES, call_hash
from wspr.protocol.constants import PAYLOAD_BITS, POWERS_DBM

_CHARACTERS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ "
# What each of a callsign's six places may hold; a character's value is its position.
CALL_PLACES = (_CHARACTERS, _CHARACTERS[:36], _CHARACTERS[:10], *[_CHARACTERS[10:]] * 3)
N_SQUARES = 180 * 180
_ONE_CHARACTER_SUFFIX = 60_000
_TWO_DIGIT_SUFFIX = 60_026

_PLACED_CALL = re.compile(r"[0-9A-Z ][0-9A-Z][0-9][A-Z]* *")
# The other patterns stay as text: compiling only those that get used keeps start-up short.
SQUARE = r"[A-R]{2}[0-9]{2}"
_SUBSQUARE = SQUARE + r"[A-X]{2}"


class Message(NamedTuple):
    """What a payload says. Type 2 has no `grid`; type 3 has a `call_hash` in place of a `call`.

    In FST4W, type 3 has no power, and type 1 too may have a hash.
    """

    type: int
    call: str | None
    grid: str | None
    power_dbm: int | None
    call_hash: int | None = None

    @property
    def text(self) -> str:
        """The message as a decoder shows it; an unknown hashed call is `<...>`."""
        call = f"<{self.call or '...'}>" if self.type == 3 or not self.call else self.call
        return " ".join(str(w) for w in (call, self.grid, self.power_dbm) if w not in (None, ""))

    @property
    def is_telemetry(self) -> bool:
        """Whether the call has the form that balloon trackers fill with data."""
        return self.type == 1 and len(call := self.call or "") == 6 and call[0] in "01Q"


def split_fields(payload: int) -> tuple[int, int, int]:
    """The payload's 28-bit, 15-bit and 7-bit fields; the last is signed.

    >>> split_fields(0x3DC308E2C3465)
    (259047992, 22632, 37)
    """
    return payload >> 22, payload >> 7 & 0x7FFF, (payload & 0x7F) - 64


def join_fields(number: int, middle: int, tag: int) -> int:
    """The inverse of `split_fields`."""
    return number << 22 | middle << 7 | tag + 64


def pack(text: str) -> int:
    """The payload of a message. Letter case and spacing do not matter.

    >>> hex(pack("K1ABC FN42 37"))
    '0x3dc308e2c3465'
    """
    with packing(text) as words:
        return join_fields(*_fields(words))


@contextmanager
def packing(text: str) -> Iterator[list[str]]:
    """A message's words, in capitals. A `MessageError` in here comes out with the text in it."""
    try:
        if not text.isascii():
            raise MessageError("it holds characters that are not ASCII")
        yield text.upper().split()
    except MessageError as error:
        raise MessageError(f"cannot send {text!r}: {error}") from None


@lru_cache(maxsize=256)  # a word is unpacked to be weighed, and again to be reported
def unpack(payload: int) -> Message | None:
    """The message in a payload, or None if it breaks the format's rules.

    >>> unpack(0x3DC308E043A67).text
    'PJ4/K1ABC 37'
    """
    if not 0 <= payload < 1 << PAYLOAD_BITS:
        raise ValueError(f"payload must fit in {PAYLOAD_BITS} bits, got {payload}")
    number, middle, tag = split_fields(payload)
    places = unpack_places(number)
    if places is None:
        return None
    if -tag - 1 in POWERS_DBM:
        grid = _unrotate_grid(places)
        return Message(3, None, grid, -tag - 1, middle) if grid else None
    if not _PLACED_CALL.fullmatch(places):
        return None
    call = places.strip()
    if tag in POWERS_DBM:
        return Message(1, call, _unpack_square(middle), tag) if middle < N_SQUARES else None
    for high in (0, 1):
        if tag - 1 - high in POWERS_DBM:
            compound = _add_affix(call, middle + high * HASH_VALUES)
            return Message(2, compound, None, tag - 1 - high) if compound else None
    return None


def pack_places(places: str) -> int:
    """The number that stands for six aligned characters."""
    number = 0
    for character, allowed in zip(places, CALL_PLACES, strict=True):
        number = number * len(allowed) + allowed.index(character)
    return number


def unpack_places(number: int) -> str | None:
    """The six aligned characters that a number stands for, or None if it is too large."""
    head, tail = divmod(number, 27**3)
    if head >= 37 * 360:
        return None
    any_, letters = _CHARACTERS, CALL_PLACES[3]
    start = any_[head // 360] + any_[head // 10 % 36] + any_[head % 10]
    return start + letters[tail // 27**2] + letters[tail // 27 % 27] + letters[tail % 27]


def _fields(words: list[str]) -> tuple[int, int, int]:
    if len(words) not in (2, 3):
        raise MessageError("write CALL GRID DBM, PREFIX/CALL DBM or <CALL> GRID6 DBM")
    call, power = words[0], parse_power(words[-1])
    if len(words) == 2:
        base, affix = _split_affix(call)
        high, low = divmod(affix, HASH_VALUES)
        return _pack_call(base), low, power + 1 + high
    grid = words[1]
    if hashed := re.fullmatch(r"<([0-9A-Z/]{1,12})>", call):
        if not re.fullmatch(_SUBSQUARE, grid):
            raise MessageError("a call in <> takes a six-character locator, such as FN42AX")
        return pack_places(grid[1:] + grid[0]), call_hash(hashed[1]), -power - 1
    if "/" in call:
        raise MessageError("a call with a slash takes no locator, unless the call is put in <>")
    if not re.fullmatch(SQUARE, grid):
        raise MessageError("the locator must be like FN42 (for six characters, put the call in <>)")
    east = 10 * (ord(grid[0]) - ord("A")) + int(grid[2])
    north = 10 * (ord(grid[1]) - ord("A")) + int(grid[3])
    return _pack_call(call), (179 - east) * 180 + north, power


def parse_power(word: str) -> int:
    """A power in dBm. Raises `MessageError` unless it is one that can be sent."""
    if not (re.fullmatch(r"[0-9]{1,2}", word) and int(word) in POWERS_DBM):
        raise MessageError("it must end in a power of 0 to 60 dBm whose last digit is 0, 3 or 7")
    return int(word)


def _pack_call(call: str) -> int:
    # Two national prefixes do not fit the six places, so transmitters shorten them.
    short = re.sub(r"^3X(?=[A-Z])", "Q", re.sub(r"^3DA0", "3D0", call))
    places = (short if short[2:3].isdigit() else " " + short).ljust(6)
    if len(places) > 6 or not _PLACED_CALL.fullmatch(places):
        raise MessageError(
            f"the call {call} needs one or two characters, a digit, then up to three letters"
        )
    return pack_places(places)


def _split_affix(call: str) -> tuple[str, int]:
    if call.count("/") != 1:
        raise MessageError("without a locator, the call needs exactly one prefix or suffix")
    before, after = call.split("/")
    if len(after) > 2:
        if not re.fullmatch(r"[0-9A-Z]{1,3}", before):
            raise MessageError("a prefix is one to three letters or digits, a suffix one or two")
        first, second, third = (_CHARACTERS.index(c) for c in before.rjust(3))
        return after, (first * 37 + second) * 37 + third
    if re.fullmatch(r"[0-9A-Z]", after):
        return before, _ONE_CHARACTER_SUFFIX + _CHARACTERS.index(after)
    if re.fullmatch(r"[1-9][0-9]", after):
        return before, _TWO_DIGIT_SUFFIX + int(after)
    raise MessageError("a suffix is one letter or digit, or a number from 10 to 99")


def _add_affix(call: str, affix: int) -> str | None:
    if affix < 37**3:
        prefix = "".join(_CHARACTERS[affix // 37**k % 37] for k in (2, 1, 0)).lstrip()
        return f"{prefix}/{call}" if prefix and " " not in prefix else None
    if 0 <= affix - _ONE_CHARACTER_SUFFIX < 36:
        return f"{call}/{_CHARACTERS[affix - _ONE_CHARACTER_SUFFIX]}"
    if 10 <= affix - _TWO_DIGIT_SUFFIX <= 99:
        return f"{call}/{affix - _TWO_DIGIT_SUFFIX}"
    return None


def _unpack_square(number: int) -> str:
    east, north = 179 - number // 180, number % 180
    return f"{chr(ord('A') + east // 10)}{chr(ord('A') + north // 10)}{east % 10}{north % 10}"


def _unrotate_grid(places: str) -> str | None:
    grid = places[5] + places[:5]
    if re.fullmatch(_SUBSQUARE, grid):
        return grid
    # Some transmitters send a hashed call with four locator characters, in one of two layouts.
    for square, rest in ((grid[:4], grid[4:]), (places[3] + places[:3], places[4:])):
        if rest == "  " and re.fullmatch(SQUARE, square):
            return square
    return None
