"""Following the channel, scoring words and climbing: track.h and climb.h.

A `tracker` has the fields of that record in kernels.h: sync, clarity, kept, models and scratch.
"""

import numpy as np

from libc.stdint cimport uint64_t

from wspr.kernels.boundary cimport *

cdef enum:
    MAX_DIRECTIONS = 8  # in which to climb
    BACKWARD_ROWS = N_SYMBOLS * MESSAGE_FLOATS


cdef Py_ssize_t between(const void *start, const void *field):
    return <const char *>field - <const char *>start


cdef Observation example
_CELL = np.dtype([("value", np.complex64), ("noise", np.float32)])
size("the size of a cell", _CELL.itemsize, sizeof(Cell))
OBSERVATION = np.dtype({
    "cells": ((_CELL, (2, N_SHAPES)), between(&example, example.cells)),
    "amplitude": (np.float32, between(&example, &example.amplitude)),
    "plain_llr": (np.float32, between(&example, &example.plain_llr)),
})
size("the size of an observation", OBSERVATION.itemsize, sizeof(Observation))


cdef const float *models_of(const float[:, ::1] models) except NULL:
    if models is None:
        raise TypeError("models must be an array")
    table("models", models.shape, MODEL_FLOATS, N_MODELS)
    return &models[0, 0]


cdef Tracker tracker_of(tracker) except *:
    sync, clarity, kept, models, scratch = tracker
    cdef const float *shares = NULL
    cdef const float *left = NULL
    if clarity is not None:
        shares = row_of("the length of clarity", clarity, N_SYMBOLS)
    if kept is not None:
        left = row_of("the length of kept", kept, N_SYMBOLS * N_TONES)
    return Tracker(tones_of(sync, 1), shares, left, models_of(models), scratch_of(scratch))


def track(const cfloat[:, ::1] cells not None, tracker):
    """The fields of the channel by name, the information in its soft bits, and its sync quality."""
    table("cells", cells.shape, N_SYMBOLS, N_SHAPES * N_TONES)
    cdef Tracker told = tracker_of(tracker)
    cdef Channel *out = <Channel *>start_of(room := np.empty(sizeof(Channel), np.uint8))
    cdef Summary summary
    with nogil:
        summary = kernels.track(<const float *>&cells[0, 0], &told, out)
    by_model, by_field = (N_SYMBOLS, N_MODELS), (N_SYMBOLS, sizeof(Observation) // sizeof(float))
    channel = dict(
        best_model=summary.model,
        log_likelihoods=np.ndarray(N_MODELS, "f4", room, between(out, out.log_likelihoods)),
        all_llrs=np.ndarray(by_model, "f4", room, between(out, out.llrs)),
        gains=np.ndarray(by_model, "c8", room, between(out, out.gains)),
        symbols=np.ndarray(by_field, "f4", room, between(out, out.symbols)),
        backward=np.ndarray((BACKWARD_ROWS, N_MODELS), "f4", room, between(out, out.backward)),
    )
    return channel, summary.information_bits, summary.sync


def score_words(const uint64_t[:, ::1] words not None, const uint64_t[::1] counted not None, *,
                const float[:, ::1] symbols not None, const float[:, ::1] backward not None,
                const float[:, ::1] models not None, int model):
    """Each word's score in bits."""
    table("symbols", symbols.shape, N_SYMBOLS, sizeof(Observation) // sizeof(float))
    table("backward", backward.shape, BACKWARD_ROWS, N_MODELS)
    within("model", model, 0, N_MODELS)
    within("the number of words", words.shape[0], 0, FAR)
    size("a word's length", words.shape[1], 4)
    size("the length of counted", counted.shape[0], 4)
    cdef Judge judge = Judge(<Observation *>&symbols[0, 0], &backward[0, 0],
                             models_of(models), model)
    cdef float *out = <float *>start_of(scores := np.empty(words.shape[0], np.float32))
    with nogil:
        kernels.score_words(&judge, &words[0, 0], <int>words.shape[0], &counted[0], out)
    return scores


def climb(const float[:, ::1] narrowed not None, change, list steps not None, tracker, *,
          float height, const uint64_t[::1] word, int model):
    """How many of each step lead to the highest place."""
    cdef Fit start = change_of(narrowed, change)
    cdef Slope slope = Slope(&narrowed[0, 0], tracker_of(tracker), NULL, model)
    cdef Fit directions[MAX_DIRECTIONS]
    cdef int taken[MAX_DIRECTIONS]
    cdef int i, n_steps = len(steps)
    within("the number of steps", n_steps, 0, MAX_DIRECTIONS)
    for i in range(n_steps):
        directions[i] = change_of(narrowed, steps[i])
    within("model", model, 0, N_MODELS)
    if word is not None:
        size("the length of word", word.shape[0], 4)
        slope.word = &word[0]
    with nogil:
        kernels.climb(&slope, start, height, directions, n_steps, taken)
    return [taken[i] for i in range(n_steps)]
