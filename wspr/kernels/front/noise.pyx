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


def ramped(const cfloat[::1] samples not None, const float[::1] gains not None):
    """New samples, multiplied by straight lines from each row's gain to the next, in a circle."""
    cdef Py_ssize_t row, i, hop = TILE_COLUMNS // 2
    size("the number of samples", samples.shape[0], hop * gains.shape[0])
    cdef const float *x = <const float *>&samples[0]
    cdef float *out = <float *>start_of(result := np.empty(samples.shape[0], np.complex64))
    cdef float gain, rise
    cdef float along[TILE_COLUMNS]
    with nogil:
        for i in range(2 * hop):
            along[i] = <float>(i // 2) / hop
        for row in range(gains.shape[0]):
            gain, rise = gains[row], gains[(row + 1) % gains.shape[0]] - gains[row]
            for i in range(2 * hop):
                out[2 * hop * row + i] = x[2 * hop * row + i] * (gain + rise * along[i])
    return result


def best_path(const float[:, ::1] nats not None, const float[::1] prices not None):
    """Viterbi's search for one bin in each row, for the most nats less the prices of its moves.

    The middle price is that of staying.
    """
    within("the number of rows", nats.shape[0], 1, MAX_SEARCH_FRAMES)
    size("a row's length", nats.shape[1], N_BINS)
    within("the number of prices", prices.shape[0], 1, N_BINS)
    cdef Py_ssize_t row, b, move, at = 0, n = nats.shape[0], reach = prices.shape[0] // 2
    cdef float[:, ::1] totals = np.full((n, N_BINS + 2 * reach), -np.inf, np.float32)
    cdef double[::1] path = (result := np.empty(n))
    cdef float price
    cdef float best[N_BINS]
    with nogil:
        for row in range(n):
            for b in range(N_BINS):
                best[b] = -1e30 if row else 0
            for move in range(prices.shape[0] if row else 0):
                price = prices[move]
                for b in range(N_BINS):
                    best[b] = max(best[b], totals[row - 1, b + move] - price)
            for b in range(N_BINS):
                totals[row, reach + b] = best[b] + nats[row, b]
        for b in range(N_BINS):
            at = b if totals[n - 1, reach + b] > totals[n - 1, reach + at] else at
        for row in range(n - 1, 0, -1):
            path[row], b = at, reach
            for move in range(prices.shape[0]):
                if totals[row - 1, at + move] - prices[move] > totals[row - 1, at + b] - prices[b]:
                    b = move
            at = min(max(at + b - reach, 0), N_BINS - 1)
        path[0] = at
    return result
