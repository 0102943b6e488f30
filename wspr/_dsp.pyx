"""The Python boundary of the vector kernels in csrc/, where each is described.

Every function here checks what its loop relies on, then runs it without the GIL. The fastest path
that the processor has is chosen at import; the environment variable WSPR_SIMD names another.
"""

import os

from libc.math cimport fabs
from libc.stdint cimport INT16_MAX, int16_t, int32_t, uint8_t, uint64_t

from wspr._gil cimport linger_for_gil

cdef extern from "kernels.h" nogil:
    enum:
        MAX_LANES, N_SYMBOLS, N_TONES, SYMBOL_SAMPLES, PAYLOAD_BITS, N_BINS, N_SEGMENTS
        MAX_TRACK_BINS, MAX_SEARCH_FRAMES, MAX_REACH, N_LEVELS, N_MODELS, MESSAGE_FLOATS
        BLOCKS_PER_SYMBOL, MAX_LIST, SEARCH_SCRATCH, ALIGN_SCRATCH, OSD_SCRATCH, FRAMES_PER_SYMBOL
        N_SHAPES, MODEL_FLOATS, PLANE, N_GAINS, TRANSFORM_TABLE, REFIT_SCRATCH
        MAX_TAPS, MAX_STRIDE, CELL_FLOATS, TILE_COLUMNS, TILES_PER_SYMBOL
        MIN_TILE_ROWS, MAX_TILE_ROWS, SURVEY_SCRATCH
    const double MAX_CLOCK_ERROR

    ctypedef struct FilterInput:
        const float *before
        const float *floats
        const int16_t *pcm
        long n_before, n

    ctypedef struct Channel:
        pass

    ctypedef struct Summary:
        int model
        float information_bits, sync

    ctypedef struct Slope:
        const float *z
        const float *clarity
        const float *models
        const uint8_t *sync
        const uint64_t *word
        int model

    ctypedef struct Fit:
        double start, freq, drift, bend, clock, score

    ctypedef struct Peak:
        double noise, power, width

    ctypedef struct Waveform:
        const double *edges
        const double *freqs
        const double *phases
        int n_symbols

    ctypedef struct Replica:
        Fit fit

    ctypedef struct Observation:
        pass

    ctypedef struct Kernels:
        const char *name
        void (*fold_filter)(const FilterInput *, const float *, int, int, const float *, float *,
                            long) noexcept nogil
        void (*cut_frames)(const float *, const float *, long, const float *, int, long, int,
                           float *, int, int) noexcept nogil
        void (*bin_power)(const float *, int, int, float *, float *) noexcept nogil
        void (*blank)(const float *, const float *, int, float *, float *) noexcept nogil
        float (*survey)(float *, int, float *, float *, float *) noexcept nogil
        void (*find_patches)(const float *, int, float *, float *) noexcept nogil
        void (*bin_levels)(const float *, int, const float *, long, float *,
                           float *) noexcept nogil
        int (*steady_peaks)(const float *, int, const float *, const float *, int *) noexcept nogil
        void (*correlate)(const float *, long, long, double, double, float *) noexcept nogil
        void (*search)(const float *, int, const float *, const uint8_t *, int, int, int, int, int,
                       const int32_t *, const float *, int, float *, float *) noexcept nogil
        float (*match)(const float *, int, const int32_t *, int, int, int, int, int *,
                       int *) noexcept nogil
        int (*align)(const float *, const float *, long, const uint8_t *, int, int, float, Fit *,
                     Fit *, float *, float *, float *) noexcept nogil
        void (*read_cells)(const float *, const Fit *, float *) noexcept nogil
        Summary (*track)(const float *, const uint8_t *, const float *, const float *, Channel *,
                         float *) noexcept nogil
        void (*climb)(const Slope *, Fit *, float, const Fit *, int, int *, Channel *,
                      float *) noexcept nogil
        void (*score_words)(const Observation *, const float *, int, const float *,
                            const uint64_t *, int, const uint64_t *, float *) noexcept nogil
        int (*osd)(const float *, const uint64_t *, const float *, long, uint64_t *, int,
                   uint64_t *) noexcept nogil
        void (*despread)(const float *, const float *, long, const Waveform *, float *,
                         float *) noexcept nogil
        void (*subtract)(float *, long, const Waveform *, const float *, float) noexcept nogil
        Peak (*wiener)(const float *, int, int, int, float *, float *, double *) noexcept nogil
        void (*take_out)(float *, const float *, long, const uint8_t *, const float *, Replica *,
                         float *, float *) noexcept nogil

    const Kernels *wspr_portable_kernels()
    const Kernels *wspr_simd128_kernels()
    const Kernels *wspr_avx2_kernels()

ctypedef float complex cfloat

cdef enum:
    FAR = 10_000_000  # no sample or frame index is this large, so sums of them cannot overflow
    OBSERVATION_FLOATS = 14
    FIT_DOUBLES = 6
    MAX_DIRECTIONS = 8  # in which to climb

cdef const Kernels *kernels = NULL


def _choose_path(wanted):
    global kernels
    cdef const Kernels *paths[3]
    paths[:] = [wspr_portable_kernels(), wspr_simd128_kernels(), wspr_avx2_kernels()]
    found = {paths[i].name.decode(): i for i in range(3) if paths[i] != NULL}
    if wanted and wanted not in found:
        raise ImportError(f"WSPR_SIMD is {wanted!r}, but this machine has {', '.join(found)}")
    kernels = paths[<int>(found[wanted] if wanted else max(found.values()))]
    return kernels.name.decode(), tuple(found)


PATH, PATHS = _choose_path(os.environ.get("WSPR_SIMD"))
del _choose_path

SEGMENTS, LEVELS, MODELS, NARROWED_FLOATS = N_SEGMENTS, N_LEVELS, N_MODELS, PLANE
MESSAGE_ROWS, GAINS_PER_SYMBOL, SEARCH_HOP = (
    MESSAGE_FLOATS, BLOCKS_PER_SYMBOL, SYMBOL_SAMPLES // FRAMES_PER_SYMBOL)
SCRATCH_FLOATS = max(<int>SEARCH_SCRATCH, <int>ALIGN_SCRATCH, <int>REFIT_SCRATCH,
                     <int>SURVEY_SCRATCH)
COLUMNS, SYMBOL_ROWS, MIN_ROWS = TILE_COLUMNS, TILES_PER_SYMBOL, MIN_TILE_ROWS
OSD_SCRATCH_WORDS, REPLICA_DOUBLES = OSD_SCRATCH, sizeof(Replica) // sizeof(double)


cdef int size(str name, Py_ssize_t got, Py_ssize_t wanted) except -1:
    if got != wanted:
        raise ValueError(f"{name} must be {wanted}, got {got}")
    return 0


cdef int within(str name, double got, double least, double most) except -1:
    if not least <= got <= most:
        raise ValueError(f"{name} must be from {least:g} to {most:g}, got {got:g}")
    return 0


cdef int multiple(str name, Py_ssize_t got, Py_ssize_t unit) except -1:
    if got <= 0 or got % unit:
        raise ValueError(f"{name} must be a positive multiple of {unit}, got {got}")
    return 0


cdef int table(str name, const Py_ssize_t *shape, Py_ssize_t rows, Py_ssize_t columns) except -1:
    if shape[0] != rows or shape[1] != columns:
        raise ValueError(f"{name} must have shape ({rows}, {columns}), got {shape[0], shape[1]}")
    return 0


cdef int check_tones(const uint8_t[::1] tones, int most) except -1:
    cdef int i
    size("the number of tones", tones.shape[0], N_SYMBOLS)
    for i in range(N_SYMBOLS):
        within("a tone", tones[i], 0, most)
    return 0


cdef Waveform checked_waveform(const double[::1] edges, const double[::1] freqs,
                               const double[::1] phases, Py_ssize_t n_gains) except *:
    cdef int i, n_symbols = <int>min(edges.shape[0] - 1, FAR)
    within("the number of symbols", n_symbols, 1, 1000)
    within("the first edge", edges[0], -FAR, FAR)
    for i in range(n_symbols):
        within("a symbol's relative length", (edges[i + 1] - edges[i]) / SYMBOL_SAMPLES, .9, 1.1)
    size("the number of freqs", freqs.shape[0], n_symbols)
    size("the number of phases", phases.shape[0], n_symbols)
    size("the number of gains", n_gains, n_symbols * BLOCKS_PER_SYMBOL)
    return Waveform(&edges[0], &freqs[0], &phases[0], n_symbols)


cdef Fit checked_change(const float[:, ::1] narrowed, tuple fields) except *:
    cdef Fit change = Fit(0, 0, 0, 0, 0, 0)
    change.start, change.freq, change.drift, change.bend, change.clock = fields
    table("narrowed", narrowed.shape, 2, PLANE)
    within("start", change.start, -PLANE, PLANE)
    within("clock", change.clock, -.5, .5)
    return change


cdef Channel *checked_channel(const uint8_t[::1] sync, const float[:, ::1] models,
                              float[::1] record, float[::1] scratch) except NULL:
    check_tones(sync, 1)
    table("models", models.shape, MODEL_FLOATS, N_MODELS)
    size("the length of record", record.shape[0], sizeof(Channel) // sizeof(float))
    within("the length of scratch", scratch.shape[0], N_SYMBOLS * MESSAGE_FLOATS * N_MODELS, FAR)
    return <Channel *>&record[0]


cdef const float *checked_clarity(const float[::1] clarity) except? NULL:
    if clarity is None:
        return NULL
    size("the length of clarity", clarity.shape[0], N_SYMBOLS)
    return &clarity[0]


cdef Summary track_at(const float *narrowed, const Fit *change, const uint8_t *sync,
                      const float *clarity, const float *models, Channel *channel,
                      float *scratch) noexcept nogil:
    cdef float cells[CELL_FLOATS]
    kernels.read_cells(narrowed, change, cells)
    return kernels.track(cells, sync, clarity, models, channel, scratch)


cdef tuple summarised(Summary summary):
    return summary.model, summary.information_bits, summary.sync


def fold_filter(const float[::1] before not None, x, const float[::1] taps not None, int stride,
                const cfloat[::1] fold not None, cfloat[::1] out not None):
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
    with nogil:
        kernels.fold_filter(&source, &taps[0], <int>taps.shape[0], stride,
                            <const float *>&fold[0], <float *>&out[0], out.shape[0])
        linger_for_gil()


def next_frames(const cfloat[:, ::1] spectra not None, float[:, ::1] power not None,
                float[::1] sums not None, const cfloat[::1] x not None,
                const float[::1] weights not None, const float[::1] window not None, long first,
                int hop, cfloat[:, ::1] frames not None):
    """Between two transforms: bin_power on one's result, and cut_frames for the next."""
    within("the number of frames", max(power.shape[0], frames.shape[0]), 0, FAR // N_BINS)
    multiple("a frame's length", power.shape[1], MAX_LANES)
    within("a frame's length", power.shape[1], 0, N_BINS)
    cdef int n_bins = <int>power.shape[1]
    table("spectra", spectra.shape, power.shape[0], n_bins)
    size("the number of sums", sums.shape[0], n_bins)
    size("the number of weights", weights.shape[0], x.shape[0])
    multiple("the window's length", window.shape[0], MAX_LANES)
    within("the window's length", window.shape[0], 0, n_bins)
    size("a frame's length", frames.shape[1], n_bins)
    within("first", first, -FAR, FAR)
    within("hop", hop, 1, N_BINS)
    with nogil:
        kernels.bin_power(<const float *>&spectra[0, 0], <int>power.shape[0], n_bins,
                          &power[0, 0], &sums[0])
        kernels.cut_frames(<const float *>&x[0], &weights[0], x.shape[0], &window[0],
                           <int>window.shape[0], first, hop, <float *>&frames[0, 0],
                           <int>frames.shape[0], n_bins)
        linger_for_gil()


def bin_levels(const float[::1] sums not None, int n_frames, const float[::1] weights not None,
               float[::1] mean not None, float[::1] noise not None):
    size("the number of sums", sums.shape[0], N_BINS)
    multiple("the number of weights", weights.shape[0], MAX_LANES)
    size("the length of mean", mean.shape[0], N_BINS)
    size("the length of noise", noise.shape[0], N_BINS)
    with nogil:
        kernels.bin_levels(&sums[0], n_frames, &weights[0], weights.shape[0], &mean[0], &noise[0])
        linger_for_gil()


def steady_peaks(const float[:, ::1] power not None, const float[::1] mean not None,
                 const float[::1] noise not None):
    cdef int i, n_found
    cdef int bins[N_BINS]
    within("the number of frames", power.shape[0], 0, FAR // N_BINS)
    size("a frame's length", power.shape[1], N_BINS)
    size("the length of mean", mean.shape[0], N_BINS)
    size("the length of noise", noise.shape[0], N_BINS)
    with nogil:
        n_found = kernels.steady_peaks(&power[0, 0], <int>power.shape[0], &mean[0], &noise[0], bins)
        linger_for_gil()
    return [bins[i] for i in range(n_found)]


def blank(const cfloat[::1] x not None, const float[::1] weights not None, float[::1] out not None,
          float[::1] scratch not None):
    within("the number of blocks", scratch.shape[0], 3, FAR)
    size("the number of samples", x.shape[0], scratch.shape[0] * SYMBOL_SAMPLES)
    size("the number of weights", weights.shape[0], x.shape[0])
    size("the length of out", out.shape[0], x.shape[0])
    with nogil:
        kernels.blank(<const float *>&x[0], &weights[0], <int>scratch.shape[0], &out[0],
                      &scratch[0])
        linger_for_gil()


def survey(float[:, ::1] power not None, float[::1] swell not None, float[::1] usual not None,
           float[::1] scratch not None):
    cdef float floor
    within("the number of rows", swell.shape[0], MIN_TILE_ROWS, MAX_TILE_ROWS)
    table("power", power.shape, swell.shape[0], TILE_COLUMNS)
    size("the length of usual", usual.shape[0], TILE_COLUMNS)
    within("the length of scratch", scratch.shape[0], SURVEY_SCRATCH, FAR)
    with nogil:
        floor = kernels.survey(&power[0, 0], <int>swell.shape[0], &swell[0], &usual[0], &scratch[0])
        linger_for_gil()
    return floor


def find_patches(const float[:, ::1] ratios not None, float[:, ::1] trust not None,
                 float[:, ::1] gains not None):
    within("the number of rows", ratios.shape[0], 1, FAR // TILE_COLUMNS)
    size("a row's length", ratios.shape[1], TILE_COLUMNS)
    table("trust", trust.shape, ratios.shape[0], TILE_COLUMNS)
    table("gains", gains.shape, ratios.shape[0], TILE_COLUMNS)
    with nogil:
        kernels.find_patches(&ratios[0, 0], <int>ratios.shape[0], &trust[0, 0], &gains[0, 0])
        linger_for_gil()


def correlate(const cfloat[::1] x not None, long start, double freq, double drift,
              float[:, ::1] out not None):
    table("out", out.shape, N_SYMBOLS, N_TONES)
    within("start", start, -FAR, FAR)
    within("the frequency", fabs(freq) + fabs(drift), 0, 1000)
    with nogil:
        kernels.correlate(<const float *>&x[0], x.shape[0], start, freq, drift, &out[0, 0])
        linger_for_gil()


def search(const float[:, ::1] power not None, const float[::1] scale not None,
           const uint8_t[::1] sync not None, int first_start, int n_starts, int stride,
           int first_bin, const int32_t[:, ::1] tracks not None,
           const float[::1] penalties not None, float[:, ::1] best not None,
           float[::1] scratch not None):
    cdef Py_ssize_t t, s
    within("the number of frames", power.shape[0], FRAMES_PER_SYMBOL, MAX_SEARCH_FRAMES)
    size("a frame's length", power.shape[1], N_BINS)
    size("the length of scale", scale.shape[0], N_BINS)
    check_tones(sync, 1)
    within("first_start", first_start, -FAR, FAR)
    within("n_starts", n_starts, 1, INT16_MAX)
    if stride not in (1, 2, 4):
        raise ValueError(f"stride must be 1, 2 or 4, got {stride}")
    size("the number of rows of best", best.shape[0], 3)
    multiple("the number of bins", best.shape[1], 2 * MAX_LANES)
    within("first_bin", first_bin, 0, N_BINS - best.shape[1])
    within("the number of tracks", penalties.shape[0], 1, INT16_MAX)
    table("tracks", tracks.shape, penalties.shape[0], N_SEGMENTS)
    for t in range(tracks.shape[0]):
        for s in range(N_SEGMENTS):
            within("a track's offset", tracks[t, s], -MAX_TRACK_BINS, MAX_TRACK_BINS)
    within("the length of scratch", scratch.shape[0], SEARCH_SCRATCH, FAR)
    with nogil:
        kernels.search(&power[0, 0], <int>power.shape[0], &scale[0], &sync[0], first_start,
                       n_starts, stride, first_bin, <int>best.shape[1], &tracks[0, 0],
                       &penalties[0], <int>tracks.shape[0], &best[0, 0], &scratch[0])
        linger_for_gil()


def match(const float[:, ::1] excess not None, const int32_t[::1] offsets not None,
          int first_start, int n_starts, int first_bin, int n_bins):
    cdef int i, start, centre
    cdef float total
    within("the number of frames", excess.shape[0], 0, MAX_SEARCH_FRAMES)
    size("a frame's length", excess.shape[1], N_BINS)
    size("the number of offsets", offsets.shape[0], N_SYMBOLS)
    within("first_start", first_start, -FAR, FAR)
    within("n_starts", n_starts, 1, FAR)
    multiple("n_bins", n_bins, MAX_LANES)
    within("first_bin", first_bin, 0, N_BINS - n_bins)
    for i in range(N_SYMBOLS):
        within("an offset", offsets[i], -first_bin, N_BINS - n_bins - first_bin)
    with nogil:
        total = kernels.match(&excess[0, 0], <int>excess.shape[0], &offsets[0], first_start,
                              n_starts, first_bin, n_bins, &start, &centre)
        linger_for_gil()
    return total, start, centre


def align(const cfloat[::1] x not None, const float[::1] weights not None,
          const uint8_t[::1] tones not None, bint known, double start, double freq, double drift,
          double bend, int reach, float min_score, double[:, ::1] steps not None,
          float[:, ::1] narrowed not None, float[::1] scratch not None,
          const uint8_t[::1] sync not None, const float[:, ::1] models not None,
          float[::1] record not None):
    """A fit that is found is also tracked."""
    cdef Channel *channel = checked_channel(sync, models, record, scratch)
    cdef Summary summary = Summary(0, 0, 0)
    cdef Fit change
    cdef float first_symbol = 0
    cdef Fit fit = Fit(start, freq, drift, bend, 0, 0)
    cdef int level
    size("the number of weights", weights.shape[0], x.shape[0])
    check_tones(tones, N_TONES - 1 if known else 1)
    within("start", start, -FAR, FAR)
    within("the frequency", fabs(freq) + fabs(drift) + fabs(bend), 0, 1000)
    within("reach", reach, 0, MAX_REACH)
    table("steps", steps.shape, N_LEVELS + 1, FIT_DOUBLES)
    table("narrowed", narrowed.shape, 2, PLANE)
    within("the length of scratch", scratch.shape[0], ALIGN_SCRATCH, FAR)
    with nogil:
        level = kernels.align(<const float *>&x[0], &weights[0], x.shape[0], &tones[0], known,
                              reach, min_score, &fit, <Fit *>&steps[0, 0], &narrowed[0, 0],
                              &first_symbol, &scratch[0])
        if level >= 0:
            change = Fit(first_symbol, 0, 0, 0, fit.clock, 0)
            summary = track_at(&narrowed[0, 0], &change, &sync[0], NULL, &models[0, 0], channel,
                               &scratch[0])
        linger_for_gil()
    fields = fit.start, fit.freq, fit.drift, fit.bend, fit.clock, fit.score
    return level >= 0, first_symbol, fields, summarised(summary)


def read_cells(const float[:, ::1] narrowed not None, tuple fields not None,
               cfloat[:, ::1] cells not None):
    cdef Fit change = checked_change(narrowed, fields)
    table("cells", cells.shape, N_SYMBOLS, N_SHAPES * N_TONES)
    with nogil:
        kernels.read_cells(&narrowed[0, 0], &change, <float *>&cells[0, 0])
        linger_for_gil()


def track(const cfloat[:, ::1] cells not None, const uint8_t[::1] sync not None,
          const float[:, ::1] models not None, float[::1] record not None,
          float[::1] scratch not None, const float[::1] clarity=None):
    cdef Channel *channel = checked_channel(sync, models, record, scratch)
    cdef const float *shares = checked_clarity(clarity)
    cdef Summary summary
    table("cells", cells.shape, N_SYMBOLS, N_SHAPES * N_TONES)
    with nogil:
        summary = kernels.track(<const float *>&cells[0, 0], &sync[0], shares, &models[0, 0],
                                channel, &scratch[0])
        linger_for_gil()
    return summarised(summary)


def climb(const float[:, ::1] narrowed not None, tuple fields not None, list steps not None,
          float height, const uint64_t[::1] word, int model, const uint8_t[::1] sync not None,
          const float[:, ::1] models not None, float[::1] record not None,
          float[::1] scratch not None, const float[::1] clarity=None):
    """Returns the steps taken, and if there are any, the summary of tracking where they led."""
    cdef Channel *channel = checked_channel(sync, models, record, scratch)
    cdef Fit change = checked_change(narrowed, fields)
    cdef Slope slope = Slope(&narrowed[0, 0], checked_clarity(clarity), &models[0, 0], &sync[0],
                             NULL, model)
    cdef Summary summary = Summary(0, 0, 0)
    cdef Fit directions[MAX_DIRECTIONS]
    cdef int taken[MAX_DIRECTIONS]
    cdef int i, n_steps = len(steps), has_moved = False
    within("the number of steps", n_steps, 0, MAX_DIRECTIONS)
    for i in range(n_steps):
        directions[i] = checked_change(narrowed, steps[i])
    within("model", model, 0, N_MODELS)
    if word is not None:
        size("the length of word", word.shape[0], 4)
        slope.word = &word[0]
    with nogil:
        kernels.climb(&slope, &change, height, directions, n_steps, taken, channel, &scratch[0])
        for i in range(n_steps):
            has_moved |= taken[i]
        if has_moved:
            summary = track_at(slope.z, &change, slope.sync, slope.clarity, slope.models, channel,
                               &scratch[0])
        linger_for_gil()
    return [taken[i] for i in range(n_steps)], summarised(summary)


def score_words(const float[:, ::1] symbols not None, const float[:, ::1] models not None,
                int model, const float[:, ::1] backward not None,
                const uint64_t[:, ::1] words not None, const uint64_t[::1] counted not None,
                float[::1] out not None):
    table("symbols", symbols.shape, N_SYMBOLS, OBSERVATION_FLOATS)
    table("models", models.shape, MODEL_FLOATS, N_MODELS)
    within("model", model, 0, N_MODELS - 1)
    table("backward", backward.shape, N_SYMBOLS * MESSAGE_FLOATS, N_MODELS)
    within("the number of words", out.shape[0], 0, FAR)
    table("words", words.shape, out.shape[0], 4)
    size("the length of counted", counted.shape[0], 4)
    with nogil:
        kernels.score_words(<const Observation *>&symbols[0, 0], &models[0, 0], model,
                            &backward[0, 0], &words[0, 0], <int>words.shape[0], &counted[0],
                            &out[0])
        linger_for_gil()


def osd(const float[::1] llrs not None, const uint64_t[:, ::1] generator not None,
        const float[::1] tag_costs not None, long n_patterns, uint64_t[:, ::1] words not None,
        uint64_t[::1] scratch not None):
    cdef int n_found
    size("the number of llrs", llrs.shape[0], N_SYMBOLS)
    table("generator", generator.shape, PAYLOAD_BITS, 4)
    size("the number of tag_costs", tag_costs.shape[0], 128)
    within("the number of words", words.shape[0], 1, MAX_LIST)
    size("a word's length", words.shape[1], 4)
    within("the length of scratch", scratch.shape[0], OSD_SCRATCH, FAR)
    with nogil:
        n_found = kernels.osd(&llrs[0], &generator[0, 0], &tag_costs[0], n_patterns, &words[0, 0],
                              <int>words.shape[0], &scratch[0])
        linger_for_gil()
    return n_found


def despread(const cfloat[::1] x not None, const float[::1] weights not None,
             const double[::1] edges not None, const double[::1] freqs not None,
             const double[::1] phases not None, cfloat[::1] gains not None,
             float[::1] scratch not None):
    cdef Waveform waveform = checked_waveform(edges, freqs, phases, gains.shape[0])
    size("the number of weights", weights.shape[0], x.shape[0])
    within("the length of scratch", scratch.shape[0], 4 * gains.shape[0], FAR)
    with nogil:
        kernels.despread(<const float *>&x[0], &weights[0], x.shape[0], &waveform,
                         <float *>&gains[0], &scratch[0])
        linger_for_gil()


def subtract(cfloat[::1] x not None, const double[::1] edges not None,
             const double[::1] freqs not None, const double[::1] phases not None,
             const cfloat[::1] gains not None, float scale):
    cdef Waveform waveform = checked_waveform(edges, freqs, phases, gains.shape[0])
    with nogil:
        kernels.subtract(<float *>&x[0], x.shape[0], &waveform, <const float *>&gains[0], scale)
        linger_for_gil()


def wiener(const cfloat[::1] spectrum not None, int low, int high, float[::1] response not None,
           cfloat[::1] filtered not None, double[::1] scratch not None):
    cdef Peak peak
    within("the length of response", response.shape[0], 2, FAR)
    size("the length of spectrum", spectrum.shape[0], 2 * response.shape[0])
    size("the length of filtered", filtered.shape[0], spectrum.shape[0])
    within("high", high, 2, response.shape[0])
    within("low", low, 1, high - 1)
    size("the length of scratch", scratch.shape[0], response.shape[0] + 1)
    with nogil:
        peak = kernels.wiener(<const float *>&spectrum[0], <int>response.shape[0], low, high,
                              &response[0], <float *>&filtered[0], &scratch[0])
        linger_for_gil()
    return peak.noise, peak.power, peak.width


def take_out(cfloat[::1] x not None, const float[::1] weights not None,
             const uint8_t[::1] tones not None, const float[::1] phasors not None,
             double[::1] replica not None, cfloat[::1] gains not None, float[::1] scratch not None):
    size("the number of weights", weights.shape[0], x.shape[0])
    check_tones(tones, N_TONES - 1)
    size("the length of phasors", phasors.shape[0], TRANSFORM_TABLE)
    size("the length of replica", replica.shape[0], sizeof(Replica) // sizeof(double))
    cdef Replica *fields = <Replica *>&replica[0]
    within("start", fields.fit.start, -FAR, FAR)
    within("clock", fields.fit.clock, -MAX_CLOCK_ERROR, MAX_CLOCK_ERROR)
    size("the number of gains", gains.shape[0], N_GAINS)
    within("the length of scratch", scratch.shape[0], REFIT_SCRATCH, FAR)
    with nogil:
        kernels.take_out(<float *>&x[0], &weights[0], x.shape[0], &tones[0], &phasors[0], fields,
                         <float *>&gains[0], &scratch[0])
        linger_for_gil()
