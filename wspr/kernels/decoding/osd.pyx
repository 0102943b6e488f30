"""Ordered-statistics decoding, of osd.h."""

import numpy as np

from libc.stdint cimport uint64_t

from wspr.kernels.boundary cimport *


def osd(llrs, const uint64_t[:, ::1] generator not None, *, tag_costs, long n_patterns, int n_words,
        uint64_t[::1] scratch not None):
    """Up to `n_words` code words, best first."""
    cdef const float *soft = row_of("the number of llrs", llrs, N_SYMBOLS)
    table("generator", generator.shape, PAYLOAD_BITS, 4)
    cdef Code code = Code(&generator[0, 0], row_of("the number of tag_costs", tag_costs, 128))
    within("the number of words", n_words, 1, MAX_LIST)
    size("the length of scratch", scratch.shape[0], OSD_SCRATCH)
    cdef uint64_t *out = <uint64_t *>start_of(words := np.empty((n_words, 4), np.uint64))
    with nogil:
        n_words = kernels.osd(soft, &code, n_patterns, out, n_words, &scratch[0])
    return words[:n_words]
