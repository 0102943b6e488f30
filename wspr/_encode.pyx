"""The rate 1/2, constraint length 32 convolutional encoder."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

POLYNOMIALS = (POLY0, POLY1)


def partab():
    """The parity table that ENCODE looks bytes up in."""
    return bytes([Partab[byte] for byte in range(256)])


def encode_state(uint32_t state):
    """ENCODE: the two code bits of a 32-bit register state, as a number from 0 to 3."""
    return ENCODE(state)


def encode_bits(uint64_t payload, int n_bits, uint8_t[::1] out not None):
    """Write the code bits of `payload` (`n_bits` long, high bit first) and its tail to `out`."""
    cdef int i
    cdef unsigned pair
    cdef uint64_t state = 0
    if payload_bits_of(out.shape[0]) != n_bits:
        raise ValueError(f"out must hold {2 * (n_bits + TAIL_BITS)} bits, got {out.shape[0]}")
    with nogil:
        for i in range(n_bits + TAIL_BITS):
            state <<= 1
            if i < n_bits:
                state |= payload >> (n_bits - 1 - i) & 1
            pair = ENCODE(state)
            out[2 * i] = pair >> 1
            out[2 * i + 1] = pair & 1
