"""Alignment and the cells of its narrowed signal: align.h and narrow.h."""

import numpy as np

from wspr.kernels.boundary cimport *

NARROW_SAMPLES = NARROW


def align(band, fit, tones, *, bint known, int reach, float min_score, scratch):
    """Whether it was found, the fit, the narrowed signal, its first symbol, and the steps."""
    cdef Samples samples = samples_of(band)
    cdef Aim aim = Aim(tones_of(tones, N_TONES - 1 if known else 1), known, reach, min_score)
    within("reach", reach, 0, MAX_REACH)
    steps, narrowed = np.empty((N_LEVELS + 1, len(fit))), np.empty((2, PLANE), np.float32)
    cdef Aligned out
    out.fit, out.first_symbol = fit_of(fit), 0
    out.steps, out.z = <Fit *>start_of(steps), <float *>start_of(narrowed)
    cdef float *room = scratch_of(scratch)
    cdef int level
    out.fit.clock = 0  # it is measured afresh
    with nogil:
        level = kernels.align(&samples, &aim, &out, room)
    return level >= 0, fields_of(out.fit), narrowed, out.first_symbol, steps


def read_cells(const float[:, ::1] narrowed not None, change):
    """[symbol, the four flat cells and then the four ramp cells]."""
    cdef Fit fit = change_of(narrowed, change)
    cdef float *out = <float *>start_of(cells := np.empty((N_SYMBOLS, N_SHAPES * N_TONES), "c8"))
    with nogil:
        kernels.read_cells(&narrowed[0, 0], &fit, out)
    return cells
