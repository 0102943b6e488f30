"""The front end's filters, of filters.h. Samples are float32, or int16 with full scale at 1."""

import numpy as np

from libc.math cimport fabsf
from libc.stdint cimport int16_t

from wspr.kernels.boundary cimport *


cdef FilterInput input_of(x) except *:
    cdef const float[::1] floats
    cdef const int16_t[::1] pcm
    if x is None:
        raise TypeError("samples must be an array")
    if x.itemsize == sizeof(int16_t):
        pcm = x
        return FilterInput(NULL, NULL, &pcm[0], 0, pcm.shape[0])
    floats = x
    return FilterInput(NULL, &floats[0], NULL, 0, floats.shape[0])


def fold_filter(const float[::1] before not None, x, *, const float[::1] taps not None,
                const cfloat[::1] fold, int stride, Py_ssize_t n_out):
    """The first outputs for `before`, and then `x`. With no `fold`, it is a half-band filter."""
    cdef FilterInput source = input_of(x)
    source.before, source.n_before = &before[0], before.shape[0]
    multiple("the number of taps", taps.shape[0], MAX_LANES)
    within("the number of taps", taps.shape[0], 0, MAX_TAPS)
    within("stride", stride, 1, MAX_STRIDE)
    within("n_out", n_out, 0, before.shape[0] + source.n + MAX_TAPS)
    cdef Filter filter = Filter(&taps[0], NULL, <int>taps.shape[0], stride)
    if fold is None:
        size("a half-band filter's stride", stride, 4)
    else:
        size("the length of fold", fold.shape[0], 8)
        filter.fold = <const float *>&fold[0]
    cdef float *out = <float *>start_of(result := np.empty(n_out, np.complex64))
    with nogil:
        if filter.fold:
            kernels.fold_filter(&source, &filter, out, n_out)
        else:
            kernels.halve(&source, &filter, out, n_out)
    return result


def peak(x):
    """The greatest magnitude, or NaN if there is one."""
    cdef FilterInput source = input_of(x)
    cdef float magnitude
    with nogil:
        magnitude = kernels.peak(&source)
    return magnitude


def fill_band(const cfloat[::1] given not None, float gain, Py_ssize_t n):
    """n samples, which begin with those given times the gain; and 1 for each that is not 0."""
    within("the number of samples added", n - <double>given.shape[0], 0, FAR)
    cdef const float *x = <const float *>&given[0]
    cdef float *out = <float *>start_of(samples := np.empty(n, np.complex64))
    cdef float *heard = <float *>start_of(weights := np.empty(n, np.float32))
    cdef Py_ssize_t i, n_given = given.shape[0]
    with nogil:
        for i in range(n_given):
            out[2 * i], out[2 * i + 1] = gain * x[2 * i], gain * x[2 * i + 1]
            heard[i] = (x[2 * i] != 0) | (x[2 * i + 1] != 0)
        for i in range(n_given, n):
            out[2 * i] = out[2 * i + 1] = heard[i] = 0
    return samples, weights


def count_over(x, double least, list edges not None):
    """Between each two indices, how many samples have at least that magnitude."""
    cdef FilterInput source = input_of(x)
    within("least", least, 0, 1)
    cdef int16_t least_pcm = <int16_t>min(least * 32768, 32767)
    cdef float least_float = least
    cdef Py_ssize_t i, start, end
    cdef int n
    counts = []
    for start, end in zip(edges, edges[1:]):
        start, end, n = max(start, 0), min(end, source.n), 0
        with nogil:
            for i in range(start, end if source.pcm else 0):
                n += (source.pcm[i] >= least_pcm) | (source.pcm[i] <= -least_pcm)
            for i in range(start, 0 if source.pcm else end):
                n += fabsf(source.floats[i]) >= least_float
        counts.append(n)
    return counts
