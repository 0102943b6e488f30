"""The numbers that define WSPR. They reach the stages through `mode.WSPR`."""

import numpy as np

from wspr import _encode

POLYNOMIALS: tuple[int, int] = _encode.POLYNOMIALS
PAYLOAD_BITS = 50
TAIL_BITS = 31
N_SYMBOLS = 2 * (PAYLOAD_BITS + TAIL_BITS)
SYMBOL_S = 8192 / 12_000
TONE_SPACING_HZ = 1 / SYMBOL_S
POWERS_DBM = tuple(dbm for dbm in range(61) if dbm % 10 in (0, 3, 7))

_SYNC_DIGITS = (
    "110000001000111000100101111000000010010100000010110011"
    "010001101000011010101010010010110001101010001000001001"
    "001110110011010001110000010100110000000110101100011000"
)
SYNC = np.array([int(digit) for digit in _SYNC_DIGITS], np.uint8)
SYNC.flags.writeable = False

# Code bit p is sent as symbol INTERLEAVE[p]: the bit-reversed bytes that are below 162.
INTERLEAVE = np.array([j for i in range(256) if (j := int(f"{i:08b}"[::-1], 2)) < N_SYMBOLS])
INTERLEAVE.flags.writeable = False
