"""Frames, their power and their levels, of spectra.h."""

import numpy as np

from wspr.kernels.boundary cimport *

BINS, HOP_SAMPLES = N_BINS, SYMBOL_SAMPLES // FRAMES_PER_SYMBOL


def cut_frames(band, const float[::1] window not None, cfloat[:, ::1] frames not None, *,
               long first, int hop):
    """Fill `frames` with windowed stretches of the band."""
    cdef Samples samples = samples_of(band)
    within("the number of frames", frames.shape[0], 0, FAR // N_BINS)
    multiple("the window's length", window.shape[0], MAX_LANES)
    within("a frame's length", frames.shape[1], window.shape[0], N_BINS)
    within("first", first, -FAR, FAR)
    within("hop", hop, 1, N_BINS)
    cdef Framing framing = Framing(&window[0], first, window.shape[0], hop, frames.shape[1])
    with nogil:
        kernels.cut_frames(&samples, &framing, <float *>&frames[0, 0], <int>frames.shape[0])


def bin_power(const cfloat[:, ::1] spectra not None, float[:, :] power not None,
              float[::1] sums not None):
    """Fill `power`, and add each of its rows to `sums`."""
    within("the number of values", power.shape[0] * power.shape[1], 0, FAR)
    multiple("the number of sums", sums.shape[0], MAX_LANES)
    table("power", power.shape, spectra.shape[0], sums.shape[0])
    table("spectra", spectra.shape, power.shape[0], sums.shape[0])
    size("the bytes between a row's values", power.strides[1], sizeof(float))
    cdef Py_ssize_t f
    cdef int n_bins = <int>sums.shape[0]
    with nogil:
        for f in range(power.shape[0]):
            kernels.bin_power(<const float *>&spectra[f, 0], n_bins, &power[f, 0], &sums[0])


def bin_levels(sums, int n_frames, const float[::1] weights not None):
    """Each bin's mean, and its noise."""
    cdef const float *totals = row_of("the number of sums", sums, N_BINS)
    multiple("the number of weights", weights.shape[0], MAX_LANES)
    cdef Samples samples = Samples(NULL, &weights[0], weights.shape[0])
    cdef float *out = <float *>start_of(levels := np.empty((2, N_BINS), np.float32))
    with nogil:
        kernels.bin_levels(totals, n_frames, &samples, out, out + <int>N_BINS)
    return levels[0], levels[1]


def steady_peaks(const float[:, ::1] power not None, *, mean, noise):
    """The bins of narrow peaks that are always on."""
    cdef int i, n_found
    cdef int bins[N_BINS]
    within("the number of frames", power.shape[0], 0, FAR // N_BINS)
    size("a frame's length", power.shape[1], N_BINS)
    cdef Grid grid = Grid(&power[0, 0], power.shape[0], 0, 0, 0, 0, 0)
    cdef const float *means = row_of("the length of mean", mean, N_BINS)
    cdef const float *noises = row_of("the length of noise", noise, N_BINS)
    with nogil:
        n_found = kernels.steady_peaks(&grid, means, noises, bins)
    return [bins[i] for i in range(n_found)]
