"""kernels.h as Cython sees it, and the checks that boundary.pyx lends to the other modules."""

from libc.stdint cimport int16_t, int32_t, uint8_t, uint64_t

cdef extern from "kernels.h" nogil:
    enum:
        MAX_LANES, N_SYMBOLS, N_TONES, N_SHAPES, SYMBOL_SAMPLES, PAYLOAD_BITS, MAX_TAPS, MAX_STRIDE
        TILE_COLUMNS, TILES_PER_SYMBOL, MIN_TILE_ROWS, MAX_TILE_ROWS, N_BINS, FRAMES_PER_SYMBOL
        N_SEGMENTS, MAX_TRACK_BINS, MAX_SEARCH_FRAMES, MAX_REACH, NARROW, PLANE, N_LEVELS, N_MODELS
        MODEL_FLOATS, MESSAGE_FLOATS, BLOCKS_PER_SYMBOL, N_GAINS, TRANSFORM_TABLE
        MAX_LIST, SCRATCH, OSD_SCRATCH
    const double MAX_CLOCK_ERROR

    ctypedef struct Samples:
        float *x
        const float *weights
        long n
    ctypedef struct FilterInput:
        const float *before
        const float *floats
        const int16_t *pcm
        long n_before, n
    ctypedef struct Filter:
        const float *taps
        const float *fold
        int n_taps, stride
    ctypedef struct Framing:
        const float *window
        long first
        int n_window, hop, n_bins
    ctypedef struct Grid:
        const float *power
        int n_frames, first_start, n_starts, stride, first_bin, n_bins
    ctypedef struct Tracks:
        const int32_t *offsets
        const float *penalties
        int n
    ctypedef struct Fit:
        double start, freq, drift, bend, clock, score
    ctypedef struct Aim:
        const uint8_t *tones
        int known, reach
        float min_score
    ctypedef struct Aligned:
        Fit fit
        Fit *steps
        float *z
        float first_symbol
    ctypedef struct Cell:
        float re, im, noise
    ctypedef struct Observation:
        Cell *cells
        float amplitude, plain_llr
    ctypedef struct Channel:
        float *llrs
        float *gains
        float *backward
        float *log_likelihoods
        Observation *symbols
    ctypedef struct Summary:
        int model
        float information_bits, sync
    ctypedef struct Tracker:
        const uint8_t *sync
        const float *clarity
        const float *kept
        const float *models
        float *scratch
    ctypedef struct Judge:
        const Observation *symbols
        const float *backward
        const float *models
        int model
    ctypedef struct Slope:
        const float *z
        Tracker tracker
        const uint64_t *word
        int model
    ctypedef struct Code:
        const uint64_t *generator
        const float *tag_costs
    ctypedef struct Peak:
        double noise, power, width
    ctypedef struct Smoothed:
        float *response
        float *filtered
        double *total
    ctypedef struct Waveform:
        const double *edges
        const double *freqs
        const double *phases
        int n_symbols
    ctypedef struct Replica:
        Fit fit
        double spacing
        Peak peak
        double *edges
        double *freqs
        double *phases
        float *gains

    ctypedef struct Kernels:
        const char *name
        void fold_filter(FilterInput *, Filter *, float *, long) nogil
        void cut_frames(Samples *, Framing *, float *, int) nogil
        void bin_power(const float *, int, int, float *, float *) nogil
        void bin_levels(const float *, int, Samples *, float *, float *) nogil
        int steady_peaks(Grid *, const float *, const float *, int *) nogil
        void blank(Samples *, float *, float *) nogil
        float survey(float *, int, float *, float *, float *) nogil
        void find_patches(const float *, int, float *, float *) nogil
        void correlate(Samples *, Fit *, float *) nogil
        float sync_quality(const float *, const uint8_t *) nogil
        void search(Grid *, const float *, const uint8_t *, Tracks *, float *, float *) nogil
        float match(Grid *, const int32_t *, int *, int *) nogil
        int align(Samples *, Aim *, Aligned *, float *) nogil
        void read_cells(const float *, Fit *, float *) nogil
        Summary track(const float *, Tracker *, Channel *) nogil
        void score_words(Judge *, const uint64_t *, int, const uint64_t *, float *) nogil
        void climb(Slope *, Fit, float, Fit *, int, int *) nogil
        int osd(const float *, Code *, long, uint64_t *, int, uint64_t *) nogil
        void despread(Samples *, Waveform *, float *, float *) nogil
        void subtract(float *, long, Waveform *, const float *, float) nogil
        Peak wiener(const float *, int, int, int, Smoothed *) nogil
        void take_out(Samples *, const uint8_t *, const float *, Replica *, float *) nogil

ctypedef float complex cfloat

cdef enum:
    FAR = 10_000_000  # no sample or frame index is this large, so sums of them cannot overflow

cdef const Kernels *kernels  # those of the path in use

cdef int size(str name, Py_ssize_t got, Py_ssize_t wanted) except -1
cdef int within(str name, double got, double least, double most) except -1
cdef int multiple(str name, Py_ssize_t got, Py_ssize_t unit) except -1
cdef int table(str name, const Py_ssize_t *shape, Py_ssize_t rows, Py_ssize_t columns) except -1
cdef const float *row_of(str name, const float[::1] values, Py_ssize_t n) except NULL
cdef const uint8_t *tones_of(const uint8_t[::1] tones, int most) except NULL
cdef float *scratch_of(float[::1] scratch) except NULL
cdef Samples samples_of(band) except *
cdef Fit fit_of(fields) except *
cdef Fit change_of(const float[:, ::1] narrowed, fields) except *
cdef tuple fields_of(Fit fit)
cdef void *start_of(new_array) except NULL
