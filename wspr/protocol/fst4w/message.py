"""FST4W's messages of types 1, 2 and 3, to and from their 50-bit payloads."""

import re

import numpy as np

from wspr.errors import MessageError
from wspr.kernels.arrays import Words
from wspr.protocol.constants import PAYLOAD_BITS, POWERS_DBM
from wspr.protocol.message import N_SQUARES, SQUARE, Message, packing, parse_power

HASH_BITS = 22
FIRST_HASHED, FIRST_STANDARD = 2_063_592, 6_257_896  # of the numbers in a call's 28 bits
N_PREFIXES, N_SUFFIXES = 36**3, 12_960
_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_PLACES = (" " + _DIGITS, _DIGITS, _DIGITS[:10], *[" " + _DIGITS[10:]] * 3)
_STANDARD = r"(?:[ 0-9A-Z][A-Z]|[A-Z][0-9])[0-9][A-Z]* *"
_ANY_CALL = r"[0-9A-Z/]{3,11}"
_HASH_FACTOR = 47_055_833_459
_NO_SUBSQUARE = 624


def call_hash(call: str) -> int:
    """The 22 bits that stand for a whole call.

    >>> call_hash("K1ABC"), call_hash("PJ4/K1ABC")
    (2920267, 1420834)
    """
    number = _to_number(call.ljust(11), (f" {_DIGITS}/",) * 11)
    return number * _HASH_FACTOR % 2**64 >> 64 - HASH_BITS


def pack(text: str) -> int:
    """The payload of a message. Letter case and spacing do not matter.

    >>> hex(pack("K1ABC FN42 37"))
    '0x26f78d54332c'
    """
    with packing(text) as words:
        if len(words) not in (2, 3):
            raise MessageError("write CALL GRID DBM, PREFIX/CALL DBM or <CALL> GRID6")
        is_hashed, call = words[0][0] + words[0][-1] == "<>", words[0].strip("<>")
        if not re.fullmatch(_ANY_CALL, call) or words[0] != (f"<{call}>" if is_hashed else call):
            raise MessageError("a call is 3 to 11 letters, digits and slashes")
        if is_hashed and len(words) == 2:
            return call_hash(call) << 28 | _pack_locator(words[1]) << 3 | 0b010
        if is_hashed and len(words[1]) == 6:
            raise MessageError("in FST4W, a message with a six-character locator has no power")
        power = POWERS_DBM.index(parse_power(words[-1]))
        if len(words) == 2:
            number, affix = _pack_compound(call)
            return number << 22 | affix << 6 | power << 1 | 1
        standard = None if is_hashed else _pack_standard(call)
        number = standard or FIRST_HASHED + call_hash(call)
        return number << 22 | _pack_square(words[1]) << 7 | power << 2


def unpack(payload: int) -> Message | None:
    """The message in a payload, or None if it breaks the format's rules.

    >>> unpack(0x15AE222FEF7DA).text
    '<...> FK52UD'
    """
    if not 0 <= payload < 1 << PAYLOAD_BITS:
        raise ValueError(f"payload must fit in {PAYLOAD_BITS} bits, got {payload}")
    if payload & 0b11 == 0b10:
        grid = None if payload & 0b100 else _unpack_locator(payload >> 3 & 0x1FFFFFF)
        return Message(3, None, grid, None, payload >> 28) if grid else None
    number, power = payload >> 22, payload >> (1 if payload & 1 else 2) & 0x1F
    call = (unpack_places(number) or "").strip()
    if power >= len(POWERS_DBM):
        return None
    if payload & 1:
        compound = call and _add_affix(call, payload >> 6 & 0xFFFF)
        return Message(2, compound, None, POWERS_DBM[power]) if compound else None
    is_hashed = FIRST_HASHED <= number < FIRST_STANDARD
    if (square := payload >> 7 & 0x7FFF) >= N_SQUARES or not (call or is_hashed):
        return None
    key = number - FIRST_HASHED if is_hashed else None
    return Message(1, call or None, _unpack_square(square), POWERS_DBM[power], key)


def unpack_places(number: int) -> str | None:
    """The six aligned characters of a standard call, or None if the number is no such call."""
    if number < FIRST_STANDARD:
        return None
    number, places = number - FIRST_STANDARD, ""
    for allowed in reversed(_PLACES):
        number, index = divmod(number, len(allowed))
        places = allowed[index] + places
    return places if re.fullmatch(_STANDARD, places) else None


def from_wspr(payloads: Words) -> Words:
    """Messages of type 1 at 0 dBm, from WSPR's payloads for the same calls and squares."""
    head, tail = np.divmod(payloads.astype(np.int64) >> 22, 27**3)
    west, north = np.divmod(payloads.astype(np.int64) >> 7 & 0x7FFF, 180)
    number = (head + 360) % (37 * 360)  # a space is last there, and first here
    for unit in (27**2, 27, 1):
        number = number * 27 + (tail // unit + 1) % 27
    east = 179 - west
    square = east // 10 * 1800 + north // 10 * 100 + east % 10 * 10 + north % 10
    return np.asarray(number + FIRST_STANDARD << 22 | square << 7).astype(np.uint64)


def _to_number(text: str, alphabets: tuple[str, ...]) -> int:
    number = 0
    for character, allowed in zip(text, alphabets, strict=True):
        number = number * len(allowed) + allowed.index(character)
    return number


def _pack_standard(call: str) -> int | None:
    places = (call if call[2:3].isdigit() else " " + call).ljust(6)
    is_standard = len(places) == 6 and re.fullmatch(_STANDARD, places)
    return FIRST_STANDARD + _to_number(places, _PLACES) if is_standard else None


def _pack_compound(call: str) -> tuple[int, int]:
    before, _, after = call.partition("/")
    if not (before and after) or "/" in after:
        raise MessageError("without a locator, the call needs exactly one prefix or suffix")
    is_prefixed = len(before) <= 3
    if not (number := _pack_standard(after if is_prefixed else before)):
        raise MessageError("its base must be a standard call; before a suffix, of four characters")
    if is_prefixed:
        affix = int(before, 36)
    elif len(after) == 3 and after[2].isdigit():
        affix = N_PREFIXES + 10 * int(after[:2], 36) + int(after[2])
    else:
        affix = N_PREFIXES + int(after, 36)
    if _add_affix(after if is_prefixed else before, affix) != call:
        raise MessageError("FST4W has no number for that prefix or suffix")
    return number, affix


def _add_affix(call: str, affix: int) -> str | None:
    if affix < N_PREFIXES:
        return f"{np.base_repr(affix, 36)}/{call}" if affix else None
    if (n := affix - N_PREFIXES) < 36**2:
        return f"{call}/{np.base_repr(n, 36)}"
    return f"{call}/{np.base_repr(n // 10, 36)}{n % 10}" if n < N_SUFFIXES else None


def _pack_square(square: str) -> int:
    if not re.fullmatch(SQUARE, square):
        raise MessageError("the locator must be like FN42 (for six characters, put the call in <>)")
    return _to_number(square, (_DIGITS[10:28],) * 2 + (_DIGITS[:10],) * 2)


def _unpack_square(number: int) -> str:
    return f"{_DIGITS[10 + number // 1800]}{_DIGITS[10 + number // 100 % 18]}{number % 100:02d}"


def _pack_locator(grid: str) -> int:
    if not re.fullmatch(SQUARE + "(?:[A-X]{2})?", grid):
        raise MessageError("a call in <> takes a locator, such as FN42AX")
    subsquare = _to_number(grid[4:], (_DIGITS[10:35],) * 2) if grid[4:] else _NO_SUBSQUARE
    return 625 * _pack_square(grid[:4]) + subsquare


def _unpack_locator(number: int) -> str | None:
    square, subsquare = divmod(number, 625)
    letters = "".join(_DIGITS[10 + index] for index in divmod(subsquare, 25))
    if square >= N_SQUARES or letters.count("Y") == 1:
        return None
    return _unpack_square(square) + letters.replace("Y", "")
