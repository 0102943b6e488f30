"""ENCODE, the one step of the convolutional encoder, inlined into every kernel that needs it."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

cdef extern from *:
    """
    #define WSPR_POLY0 0xF2D05351u
    #define WSPR_POLY1 0xE4613C47u
    /* Partab[b] is the parity of byte b: each doubling appends the complement so far. */
    #define WSPR_P2(p) p, !(p)
    #define WSPR_P8(p) WSPR_P2(p), WSPR_P2(!(p)), WSPR_P2(!(p)), WSPR_P2(p)
    #define WSPR_P32(p) WSPR_P8(p), WSPR_P8(!(p)), WSPR_P8(!(p)), WSPR_P8(p)
    #define WSPR_P128(p) WSPR_P32(p), WSPR_P32(!(p)), WSPR_P32(!(p)), WSPR_P32(p)
    static const unsigned char Partab[256] = {WSPR_P128(0), WSPR_P128(1)};
    """
    const uint32_t POLY0 "WSPR_POLY0"
    const uint32_t POLY1 "WSPR_POLY1"
    const uint8_t Partab[256]

cdef enum:
    TAIL_BITS = 31  # zeros that flush the 32-bit register
    MAX_PAYLOAD_BITS = 64
    MAX_BITS = MAX_PAYLOAD_BITS + TAIL_BITS


cdef inline unsigned parity(uint32_t word) noexcept nogil:
    word ^= word >> 16
    word ^= word >> 8
    return Partab[word & 0xFF]


cdef inline unsigned ENCODE(uint64_t state) noexcept nogil:
    """The two code bits of a register state; the one sent first is the high bit."""
    return parity(<uint32_t>state & POLY0) << 1 | parity(<uint32_t>state & POLY1)


cdef inline int payload_bits_of(Py_ssize_t n_code_bits) except -1:
    """How many payload bits a code word of this length carries."""
    cdef Py_ssize_t n_bits = n_code_bits // 2 - TAIL_BITS
    if n_code_bits % 2 or not 1 <= n_bits <= MAX_PAYLOAD_BITS:
        raise ValueError(f"a code word has an even length from 64 to 190, got {n_code_bits}")
    return <int>n_bits
