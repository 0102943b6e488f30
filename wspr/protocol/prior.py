"""How likely each payload is before anything has been heard.

The shares below are round guesses from the form of callsigns and the powers that beacons use. They
need not be right: they only have to add up to 1 for the evidence that is built on them to hold.
No valid message is ruled out, and an unusual one needs a fraction of a decibel more.
"""

from collections.abc import Callable
from math import inf, log2
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wspr.protocol.callhash import HASH_VALUES
from wspr.protocol.constants import POWERS_DBM
from wspr.protocol.message import N_SQUARES, join_fields, split_fields, unpack, unpack_places

_TYPE_SHARES = {1: 0.95, 2: 0.01, 3: 0.04}
_TELEMETRY_SHARE = 0.04  # of type 1: every field holds data, so every value is as likely
_ONE_LETTER_PREFIXES = "BFGIKMNRW"  # the letters that one country holds whole
_SUFFIX_SHARES = (0.002, 0.038, 0.3, 0.66)  # of calls with 0 to 3 letters after the digit
_POLAR_SHARE = 0.02  # of locators, for the third of the squares below 50 S or above 70 N
_USUAL_POWERS_DBM = (20, 23, 27, 30, 33, 37)
_HIGH_POWERS_DBM = (50, 53, 57, 60)
# Bounds that follow from those shares: on a whole message, and on what is not its type and power.
LEAST_SURPRISE_BITS, _LEAST_TELEMETRY_BITS = 34.0, 48.0
_LEAST_FIELDS_BITS, _LEAST_LONG_CALL_BITS, _LEAST_COMPOUND_BITS = 30.5, 42.5, 23.5
# How often a station comes back with one field changed.
_NEW_POWER, _NEW_CALL, _NEAR_CALL, _NEW_SQUARE, _NEAR_SQUARE = 0.05, 0.05, 0.01, 0.01, 0.02


class Prior(NamedTuple):
    """What is expected of a mode's payloads. Surprise is -log2 of a probability."""

    surprise_bits: Callable[[int], float]
    least_surprise_bits: Callable[[int], float]  # a quick bound below that
    least_bits: float  # a bound below all of them
    tag_costs: NDArray[np.float32]  # in nats, of each value of the low seven bits
    twins: Callable[
        [int], list[tuple[float, list[int]]]
    ]  # groups of near payloads, with their odds
    fields: tuple[tuple[float, slice], ...]  # payload bits that may change at random, with the odds


def power_share(power_dbm: int) -> float:
    """The share of messages that state this power."""
    if power_dbm in _USUAL_POWERS_DBM:
        return 0.6 / len(_USUAL_POWERS_DBM)
    if power_dbm in _HIGH_POWERS_DBM:
        return 0.01 / len(_HIGH_POWERS_DBM)
    return 0.39 / (len(POWERS_DBM) - len(_USUAL_POWERS_DBM) - len(_HIGH_POWERS_DBM))


def tag_shares() -> list[float]:
    """The share of payloads with each value of the low seven bits, which hold type and power."""
    shares = [0.0] * 128
    for power_dbm in POWERS_DBM:
        share = power_share(power_dbm)
        shares[64 + power_dbm] = share * _TYPE_SHARES[1]
        shares[65 + power_dbm] = shares[66 + power_dbm] = share * _TYPE_SHARES[2] / 2
        shares[63 - power_dbm] = share * _TYPE_SHARES[3]
    return shares


_TAG_BITS = tuple(-log2(share) if share else inf for share in tag_shares())


def least_surprise_bits(payload: int) -> float:
    """A bound below `surprise_bits` that is quick, and close for most payloads that noise gives."""
    number, _, tag = split_fields(payload)
    has_six_characters = number < 36 * 360 * 27**3 and number % 27 < 26
    if has_six_characters and tag in POWERS_DBM:
        return min(_TAG_BITS[tag + 64] + _LEAST_LONG_CALL_BITS, _LEAST_TELEMETRY_BITS)
    is_compound = tag > 0 and tag not in POWERS_DBM
    return _TAG_BITS[tag + 64] + (_LEAST_COMPOUND_BITS if is_compound else _LEAST_FIELDS_BITS)


def surprise_bits(payload: int) -> float:
    """-log2 of a payload's probability: about 42 for a usual message, infinite for an invalid one.

    >>> from wspr.protocol import pack
    >>> round(surprise_bits(pack("K1ABC FN42 37"))), round(surprise_bits(pack("0A1XYZ RR99 60")))
    (41, 48)
    """
    message = unpack(payload)
    if message is None:
        return inf
    number, middle, _ = split_fields(payload)
    share = _TYPE_SHARES[message.type]
    if message.is_telemetry:
        return -log2(share * _TELEMETRY_SHARE / (3 * 36 * 10 * 26**3 * N_SQUARES * len(POWERS_DBM)))
    share *= power_share(message.power_dbm)
    if message.type == 3:
        per_square = 0.98 / 24**2 if len(message.grid or "") == 6 else 0.01
        return -log2(share * per_square / (N_SQUARES * HASH_VALUES))
    share *= _call_share(unpack_places(number) or "")
    if message.type == 2:
        is_suffix = len((message.call or "").partition("/")[2]) <= 2
        return -log2(share * 0.5 / (126 if is_suffix else 37**3))
    polar = not 40 <= middle % 180 < 160
    square = _POLAR_SHARE * 3 if polar else (1 - _POLAR_SHARE) * 1.5
    return -log2(share * (1 - _TELEMETRY_SHARE) * square / N_SQUARES)


def _call_share(places: str) -> float:
    first, second = places[0], places[1]
    if first == " ":
        prefix = 0.36 / len(_ONE_LETTER_PREFIXES) if second in _ONE_LETTER_PREFIXES else 0.005 / 27
    elif first.isalpha() and second.isalpha():
        prefix = 0.58 / 26**2
    else:
        prefix = 0.001 / 100 if first.isdigit() and second.isdigit() else 0.054 / 520
    n_letters = len(places[3:].rstrip())
    return prefix / 10 * _SUFFIX_SHARES[n_letters] / int(26**n_letters)


def twins(payload: int) -> list[tuple[float, list[int]]]:
    """What a station may send in its place: another power, a near square or a near call."""
    number, middle, tag = split_fields(payload)
    message = unpack(payload)
    shifts = [dbm - message.power_dbm for dbm in POWERS_DBM] if message else []
    powers = [(number, middle, tag + (shift if tag >= 0 else -shift)) for shift in shifts]
    steps = [180 * east + north for east in (-1, 0, 1) for north in (-1, 0, 1)]
    squares = [(number, (middle + step) % 32768, tag) for step in steps]
    steps = [(new - number // unit % 27) * unit for unit in (1, 27, 27**2) for new in range(27)]
    calls = [(number + step, middle, tag) for step in steps]
    return [
        (odds, [twin for fields in group if (twin := join_fields(*fields)) != payload])
        for odds, group in ((_NEW_POWER, powers), (_NEAR_SQUARE, squares), (_NEAR_CALL, calls))
    ]


_TAG_COSTS = -np.log(np.array(tag_shares(), np.float32) + np.float32(1e-30))
_FIELDS = (_NEW_CALL, slice(22, 50)), (_NEW_SQUARE, slice(7, 22))
WSPR_PRIOR = Prior(
    surprise_bits, least_surprise_bits, LEAST_SURPRISE_BITS, _TAG_COSTS, twins, _FIELDS
)
