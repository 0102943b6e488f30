"""The loops that smooth a known waveform's gains and refit it. stages/gain.py and
stages/subtraction.py say what they are for.

A mirrored spectrum is the Fourier transform of n gains followed by the same gains backwards.
"""

from libc.math cimport M_PI, atan2f, sqrtf
from libc.stdint cimport uint8_t
from libc.stdlib cimport free, malloc

cdef enum:
    PER_SYMBOL = 4  # gains
    SYMBOL_SAMPLES = 256
    MIN_GAINS = 16

# The filter ends where the smoothed spectrum first falls this near to the noise, past its peak:
# a later rise is chance, or a neighbour.
cdef double QUIET_RATIO = 1.3
cdef Py_ssize_t MIN_BINS_PAST_PEAK = 8
cdef double NEARER_MARGIN = 1.15  # two deviations, so that chance seldom picks the nearer bins
cdef double SPREAD_SHARE = 0.8


cdef inline float power_of(const float *z) noexcept nogil:
    return z[0] * z[0] + z[1] * z[1]


cdef inline double level_at(const double *total, Py_ssize_t k, Py_ssize_t n) noexcept nogil:
    # Averaging over a width that grows with frequency resolves narrow and wide peaks alike.
    cdef Py_ssize_t below = max(k - k // 5 - 2, 0), above = min(k + k // 5 + 3, n)
    return (total[above] - total[below]) / (above - below)


def wiener(const float complex[::1] spectrum not None, Py_ssize_t low, Py_ssize_t high,
           float[::1] response not None, float complex[::1] filtered not None):
    """Filter a mirrored spectrum whose bins from `low` to `high` are noise.

    Returns the noise in a bin, the power above it that the filter passes, and the number of bins
    from 0 Hz that hold 80 % of that power.
    """
    cdef Py_ssize_t k, n = spectrum.shape[0] // 2, peak = 0, end, width = 0
    cdef double noise, level, highest = 0, excess
    if n < MIN_GAINS or not 2 * n == spectrum.shape[0] == response.shape[0] == filtered.shape[0]:
        raise ValueError(f"the three arrays must have one even length, of {2 * MIN_GAINS} or more")
    if not 0 < low < high <= n:
        raise ValueError(f"the noise must lie in bins 1 to {n}, got {low} to {high}")
    cdef const float *bins = <const float *>&spectrum[0]
    cdef float *out = <float *>&filtered[0]
    cdef double *total = <double *>malloc((n + 1) * sizeof(double))
    if not total:
        raise MemoryError
    with nogil:
        total[0] = 0
        for k in range(n):
            total[k + 1] = total[k] + power_of(bins + 2 * k)
        # A neighbour can lift those bins above the noise that lies nearer in.
        noise = min((total[high] - total[low]) / (high - low),
                    NEARER_MARGIN * (total[low] - total[low // 2]) / (low - low // 2)) + 1e-30
        for k in range(low):
            level = level_at(total, k, n)
            if level > highest:
                highest, peak = level, k
        for k in range(2 * n):
            response[k] = 0
        end = 0
        while end < n:
            level = level_at(total, end, n)
            if end > peak + MIN_BINS_PAST_PEAK and level < QUIET_RATIO * noise:
                break
            response[end] = response[(2 * n - end) % (2 * n)] = 1 - noise / max(level, noise)
            end += 1
        for k in range(2 * n):
            out[2 * k], out[2 * k + 1] = bins[2 * k] * response[k], bins[2 * k + 1] * response[k]
        # Bin 0 has no mirror image, so it counts half.
        excess = total[end] - total[1] / 2 - (end - .5) * noise
        while width + 1 < end and (
                total[width + 1] - total[1] / 2 - (width + .5) * noise < SPREAD_SHARE * excess):
            width += 1
        free(total)
    return noise, 2 * excess, width


def timing_effects(const uint8_t[::1] tones not None, const float complex[::1] gains not None,
                   float complex[:, ::1] effects not None):
    """How the gains, mirrored, would change with a later start, a slip, and wider tone spacing."""
    cdef Py_ssize_t i, j, row, n = gains.shape[0]
    cdef double walk = 0, mean_walk = 0, offset
    cdef float radians[3]
    if not 0 < n == PER_SYMBOL * tones.shape[0] or effects.shape[0] != 3 or effects.shape[1] != 2 * n:
        raise ValueError(f"there must be {PER_SYMBOL} gains to a tone, and 3 rows of twice as many")
    cdef const float *g = <const float *>&gains[0]
    cdef float *out = <float *>&effects[0, 0]
    with nogil:
        for i in range(n):
            offset = (tones[i // PER_SYMBOL] - 1.5) / PER_SYMBOL
            mean_walk += (walk + offset / 2) / n
            walk += offset
        walk = -mean_walk
        for i in range(n):
            offset = tones[i // PER_SYMBOL] - 1.5
            radians[0] = -2 * M_PI / SYMBOL_SAMPLES * offset
            radians[1] = radians[0] * ((2 * i + 1.) / n - 1)
            radians[2] = 2 * M_PI * (walk + offset / (2 * PER_SYMBOL))
            walk += offset / PER_SYMBOL
            for row in range(3):
                j = 4 * n * row
                out[j + 2 * i] = out[j + 4 * n - 2 - 2 * i] = -radians[row] * g[2 * i + 1]
                out[j + 2 * i + 1] = out[j + 4 * n - 1 - 2 * i] = radians[row] * g[2 * i]


cdef tuple solve(double[3][4] rows):
    """x for three normal equations [A | b], and x . b."""
    cdef double[3] b = [rows[0][3], rows[1][3], rows[2][3]]
    cdef double[3] x
    cdef double factor
    cdef int i, j, k
    for i in range(3):
        for j in range(3):
            factor = rows[j][i] / rows[i][i] if j != i else 0
            for k in range(4):
                rows[j][k] -= factor * rows[i][k]
    for i in range(3):
        x[i] = rows[i][3] / rows[i][i]
    return (x[0], x[1], x[2]), x[0] * b[0] + x[1] * b[1] + x[2] * b[2]


def explain_residual(const float complex[:, ::1] effects not None,
                     const float complex[::1] spectrum not None, const float[::1] response not None,
                     double noise, tuple usual not None):
    """The sizes of three effects, given as spectra, that best explain what the filter rejects.

    Each size has a Gaussian prior of width `usual`. Returns them and the log likelihood they gain.
    """
    cdef Py_ssize_t k, n = spectrum.shape[0]
    cdef int i, j
    cdef double[3][4] rows
    cdef double[3] widths = usual
    cdef const float *vectors[4]
    cdef double total
    if effects.shape[0] != 3 or not 0 < n == effects.shape[1] == response.shape[0]:
        raise ValueError("effects must be 3 rows as long as the spectrum and the response")
    with nogil:
        for i in range(4):
            vectors[i] = <const float *>(&effects[i, 0] if i < 3 else &spectrum[0])
        for i in range(3):
            for j in range(i, 4):
                total = 0
                for k in range(n // 2):  # the other half mirrors this
                    total += (1 - response[k]) * (vectors[i][2 * k] * vectors[j][2 * k]
                                                  + vectors[i][2 * k + 1] * vectors[j][2 * k + 1])
                rows[i][j] = total / noise
                if j < 3:
                    rows[j][i] = rows[i][j]
            rows[i][i] += .5 / (widths[i] * widths[i])
    return solve(rows)


def turning(const float complex[::1] gains not None):
    """The frequency, drift and bend, in turns per gain, at which the gains still rotate; and the
    mean square frequency that those account for."""
    cdef Py_ssize_t k, n = gains.shape[0]
    cdef int i, j
    cdef double[3][4] rows
    cdef double[4] terms
    cdef double x, total = 1e-300
    cdef float re, im, weight
    if n < MIN_GAINS:
        raise ValueError(f"there must be at least {MIN_GAINS} gains, got {n}")
    cdef const float *g = <const float *>&gains[0]
    with nogil:
        for i in range(12):
            rows[i // 4][i % 4] = 0
        for k in range(1, n):
            re = g[2 * k] * g[2 * k - 2] + g[2 * k + 1] * g[2 * k - 1]
            im = g[2 * k + 1] * g[2 * k - 2] - g[2 * k] * g[2 * k - 1]
            x, weight = 2. * k / n - 1, sqrtf(re * re + im * im)
            terms[0], terms[1], terms[2], terms[3] = 1, x / 2, x * x, atan2f(im, re) / (2 * M_PI)
            total += weight
            for i in range(3):
                for j in range(4):
                    rows[i][j] += weight * terms[i] * terms[j]
        for i in range(3):
            for j in range(4):
                rows[i][j] /= total
            rows[i][i] += 1e-3  # a signal that is heard only briefly says little of its curve
    return solve(rows)


def phase_changes(const float complex[::1] gains not None):
    """The mean squared change from one half symbol to the next: within symbols, and between."""
    cdef Py_ssize_t h, n_halves = gains.shape[0] // 2
    cdef double[2] sums = [0, 0]
    cdef float[2] step
    if gains.shape[0] < MIN_GAINS or gains.shape[0] % PER_SYMBOL:
        raise ValueError(f"there must be {PER_SYMBOL} gains to a symbol, and {MIN_GAINS} or more")
    cdef const float *g = <const float *>&gains[0]
    with nogil:
        for h in range(n_halves - 1):
            step[0] = g[4 * h + 4] + g[4 * h + 6] - g[4 * h] - g[4 * h + 2]
            step[1] = g[4 * h + 5] + g[4 * h + 7] - g[4 * h + 1] - g[4 * h + 3]
            sums[h % 2] += power_of(step)
    return sums[0] / (n_halves // 2), sums[1] / (n_halves // 2 - 1)
