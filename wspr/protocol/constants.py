"""The numbers that define WSPR. Everything else in the package derives from these."""

import numpy as np

from wspr import _encode

POLYNOMIALS: tuple[int, int] = _encode.POLYNOMIALS
PAYLOAD_BITS = 50
TAIL_BITS = 31
N_SYMBOLS = 2 * (PAYLOAD_BITS + TAIL_BITS)

AUDIO_RATE_HZ = 12_000
CENTRE_HZ = 1500.0  # the audio frequency that becomes 0 Hz in baseband
BASEBAND_RATE_HZ = 375
SYMBOL_SAMPLES = 256  # at the baseband rate
SYMBOL_S = SYMBOL_SAMPLES / BASEBAND_RATE_HZ
TONE_SPACING_HZ = 1 / SYMBOL_S
SIGNAL_SAMPLES = N_SYMBOLS * SYMBOL_SAMPLES

SLOT_S = 120
SLOT_SAMPLES = 180 * SYMBOL_SAMPLES  # a slot, padded to a whole number of symbols
NOMINAL_START_S = 1.0
SNR_BANDWIDTH_HZ = 2500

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
