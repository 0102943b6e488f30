"""Ordered-statistics decoding."""

from collections.abc import Iterable

import numpy as np

from wspr.kernels.arrays import Floats, Words
from wspr.kernels.decoding import osd as kernel
from wspr.protocol.code import convolve, interleave
from wspr.protocol.constants import N_SYMBOLS, PAYLOAD_BITS
from wspr.protocol.prior import tag_shares
from wspr.stages.workspace import Workspace


def _generator() -> Words:
    bits = np.zeros((PAYLOAD_BITS, 256), np.uint8)
    for row in range(PAYLOAD_BITS):
        bits[row, :N_SYMBOLS] = interleave(convolve(1 << row))
        bits[row, 192 + row] = 1
    return np.packbits(bits, axis=1, bitorder="little").view(np.uint64)


def _every_sum(rows: Words) -> list[int]:
    sums = [0]
    for row in rows:
        word = int.from_bytes(row.tobytes(), "little")
        sums += [other ^ word for other in sums]
    return sums


_GENERATOR = _generator()
_SUMS_OF_FIVE_ROWS = [_every_sum(_GENERATOR[row : row + 5]) for row in range(0, PAYLOAD_BITS, 5)]
_TAG_COSTS = -np.log(np.array(tag_shares(), np.float32) + np.float32(1e-30))


def code_words(payloads: Iterable[int]) -> Words:
    """A row of four uint64 for each payload: its 162 data bits as sent, and last the payload."""
    packed = bytearray()
    for payload in payloads:
        word = 0
        for sums in _SUMS_OF_FIVE_ROWS:
            word, payload = word ^ sums[payload & 31], payload >> 5
        packed += word.to_bytes(32, "little")
    return np.ndarray((len(packed) // 32, 4), np.uint64, packed)


def osd(
    llrs: Floats, *, n_patterns: int = 100_000, n_words: int = 8, work: Workspace | None = None
) -> Words:
    """The likeliest code words found, best first, as `code_words` lays them out.

    `llrs` are in the order on the air, and positive for 1. About `n_patterns` ways to flip the 50
    most reliable bits are tried. There are results for noise too: `weigh` tells which to believe.
    """
    llrs, scratch = np.ascontiguousarray(llrs, np.float32), (work or Workspace()).words
    return kernel.osd(
        llrs,
        _GENERATOR,
        tag_costs=_TAG_COSTS,
        n_patterns=n_patterns,
        n_words=n_words,
        scratch=scratch,
    )
