"""The front end's filter, of filters.h."""

import numpy as np

from libc.stdint cimport int16_t

from wspr.kernels.boundary cimport *


def fold_filter(const float[::1] before not None, x, *, const float[::1] taps not None,
                const cfloat[::1] fold not None, int stride, Py_ssize_t n_out):
    """The first outputs for `before`, and then `x`, which is float32 or int16."""
    cdef const float[::1] floats
    cdef const int16_t[::1] pcm
    cdef FilterInput source = FilterInput(&before[0], NULL, NULL, before.shape[0], len(x))
    if x.itemsize == sizeof(int16_t):
        pcm = x
        source.pcm = &pcm[0]
    else:
        floats = x
        source.floats = &floats[0]
    multiple("the number of taps", taps.shape[0], MAX_LANES)
    within("the number of taps", taps.shape[0], 0, MAX_TAPS)
    size("the length of fold", fold.shape[0], 8)
    within("stride", stride, 1, MAX_STRIDE)
    within("n_out", n_out, 0, before.shape[0] + source.n + MAX_TAPS)
    cdef Filter filter = Filter(&taps[0], <const float *>&fold[0], <int>taps.shape[0], stride)
    cdef float *out = <float *>start_of(result := np.empty(n_out, np.complex64))
    with nogil:
        kernels.fold_filter(&source, &filter, out, n_out)
    return result
