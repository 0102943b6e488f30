"""Static, and the noise in the tiles: blank.h, survey.h and patches.h."""

import numpy as np

from wspr.kernels.boundary cimport *

COLUMNS, SYMBOL_ROWS, MIN_ROWS = TILE_COLUMNS, TILES_PER_SYMBOL, MIN_TILE_ROWS


def blank(band):
    """New weights for the band's samples."""
    cdef Samples samples = samples_of(band)
    multiple("the number of samples", samples.n, SYMBOL_SAMPLES)
    within("the number of samples", samples.n, 3 * SYMBOL_SAMPLES, FAR)
    cdef float *out = <float *>start_of(weights := np.empty(samples.n, np.float32))
    cdef float[::1] medians = np.empty(samples.n // SYMBOL_SAMPLES, np.float32)
    with nogil:
        kernels.blank(&samples, out, &medians[0])
    return weights


def survey(float[:, ::1] power not None, scratch):
    """Turn `power` into ratios. Returns the swell, the usual levels and their floor."""
    within("the number of rows", power.shape[0], MIN_TILE_ROWS, MAX_TILE_ROWS)
    size("a row's length", power.shape[1], TILE_COLUMNS)
    cdef float *rows = <float *>start_of(swell := np.empty(power.shape[0], np.float32))
    cdef float *columns = <float *>start_of(usual := np.empty(TILE_COLUMNS, np.float32))
    cdef float *room = scratch_of(scratch)
    cdef float floor
    with nogil:
        floor = kernels.survey(&power[0, 0], <int>power.shape[0], rows, columns, room)
    return swell, usual, floor


def find_patches(const float[:, ::1] ratios not None):
    """The trust and the gain of each tile."""
    within("the number of rows", ratios.shape[0], 1, FAR // TILE_COLUMNS)
    size("a row's length", ratios.shape[1], TILE_COLUMNS)
    cdef float[:, :, ::1] out = (both := np.empty((2, ratios.shape[0], TILE_COLUMNS), np.float32))
    with nogil:
        kernels.find_patches(&ratios[0, 0], <int>ratios.shape[0], &out[0, 0, 0], &out[1, 0, 0])
    return both[0], both[1]
