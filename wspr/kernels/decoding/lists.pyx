"""The decoders that give a list of code words, best first: osd.h and roll.h.

A `code` has the arrays of that record in kernels.h: columns and tag_costs.
"""

import numpy as np

from libc.stdint cimport uint8_t, uint64_t

from wspr.kernels.boundary cimport *


cdef Code code_of(code) except *:
    cdef const uint64_t[::1] columns
    columns, tag_costs = code
    within("the number of columns", columns.shape[0] if columns is not None else 0, 1, MAX_BITS)
    cdef const float *costs = row_of("the number of tag_costs", tag_costs, 1 << TAG_BITS)
    return Code(&columns[0], costs, columns.shape[0])


cdef object room_for(int n_words, int n_bits, uint64_t[::1] scratch):
    within("the number of words", n_words, 1, MAX_LIST)
    size("the length of scratch", scratch.shape[0], OSD_SCRATCH)
    return np.empty((n_words, WORD_PARTS(n_bits)), np.uint64)


def osd(llrs, code, *, long n_patterns, int n_words, uint64_t[::1] scratch not None):
    """Up to `n_words` of any payloads."""
    cdef Code rules = code_of(code)
    cdef const float *soft = row_of("the number of llrs", llrs, rules.n_bits)
    words = room_for(n_words, rules.n_bits, scratch)
    cdef List out = List(<uint64_t *>start_of(words), n_words)
    with nogil:
        n_words = kernels.osd(soft, &rules, n_patterns, out, &scratch[0])
    return words[:n_words]


def call_roll(llrs, code, const uint64_t[::1] payloads not None, *, costs,
              const uint8_t[:, ::1] tags not None, int n_words, uint64_t[::1] scratch not None):
    """Up to `n_words` of these payloads, each at any power."""
    cdef Code rules = code_of(code)
    cdef const float *soft = row_of("the number of llrs", llrs, rules.n_bits)
    within("the number of payloads", payloads.shape[0], 1, FAR)
    table("tags", tags.shape, 1 << TAG_BITS, N_POWERS)
    cdef const float *nats = row_of("the number of costs", costs, payloads.shape[0])
    cdef Roll roll = Roll(&payloads[0], nats, &tags[0, 0], payloads.shape[0])
    words = room_for(n_words, rules.n_bits, scratch)
    cdef List out = List(<uint64_t *>start_of(words), n_words)
    with nogil:
        n_words = kernels.call_roll(soft, &rules, &roll, out, &scratch[0])
    return words[:n_words]


def code_words(const uint64_t[::1] payloads not None, const uint64_t[:, ::1] generator not None):
    """For each payload, the exclusive-or of the rows that it has a 1 for."""
    cdef Py_ssize_t i, row, part
    size("the number of rows", generator.shape[0], PAYLOAD_BITS)
    cdef uint64_t[:, ::1] out = (words := np.zeros((len(payloads), generator.shape[1]), np.uint64))
    with nogil:
        for i in range(payloads.shape[0]):
            for row in range(PAYLOAD_BITS):
                for part in range(generator.shape[1]):
                    out[i, part] ^= generator[row, part] * (payloads[i] >> row & 1)
    return words


def coded_tones(uint64_t payload, const uint8_t[:, ::1] chosen not None,
                const uint8_t[:, ::1] choices not None):
    """Each symbol's tone. Its choice is the exclusive-or of the rows of `chosen`, which is
    [payload bit, symbol], that the payload has a 1 for."""
    cdef Py_ssize_t i, row, n = choices.shape[0]
    table("chosen", chosen.shape, PAYLOAD_BITS, n)
    size("the number of choices", choices.shape[1], N_TONES)
    cdef uint8_t *out = <uint8_t *>start_of(tones := np.zeros(n, np.uint8))
    cdef const uint8_t *each
    with nogil:
        for row in range(PAYLOAD_BITS):
            each = &chosen[row, 0]
            for i in range(n if payload >> row & 1 else 0):
                out[i] ^= each[i]
        for i in range(n):
            out[i] = choices[i, out[i] % N_TONES]
    return tones
