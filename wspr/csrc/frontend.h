/* From audio to baseband, and from baseband to spectrogram frames. */

/* Copy n floats from index `at` of a signal that is zero outside 0..n_x. */
static const float *padded(const float *x, long n_x, long at, long n, float *copy) {
    memset(copy, 0, sizeof(float) * n);
    for (long i = MAX(0, -at); i < MIN(n, n_x - at); i++) copy[i] = x[at + i];
    return copy;
}

/* The same floats, copied only if they reach past an end. */
INLINE const float *floats_at(const float *x, long n_x, long at, long n, float *copy) {
    return at >= 0 && at + n <= n_x ? x + at : padded(x, n_x, at, n, copy);
}

/* Up to a frame's length of the band, wherever it lies: past its ends there are zeros. */
typedef struct { const float *x, *weights; } Stretch;
typedef struct { float x[2 * N_BINS], weights[N_BINS]; } Spare;

INLINE Stretch stretch_at(const float *x, const float *weights, long n_x, long at, int n,
                          Spare *spare) {
    if (at >= 0 && at + n <= n_x) return (Stretch){x + 2 * at, weights + at};
    return (Stretch){padded(x, 2 * n_x, 2 * at, 2 * n, spare->x),
                     padded(weights, n_x, at, n, spare->weights)};
}

INLINE vc load_weighted(Stretch stretch, int i) {
    return cscale(load_complex(stretch.x + 2 * i), load(stretch.weights + i));
}

/* A decimating filter that also mixes. With i = first + m * stride + k, and x zero outside itself,
 *     out[m] = sum over k of x[i] * taps[k] * fold[k % 8].
 * The oscillator `fold` repeats every 8 samples, so the taps stay real and it is applied once to
 * each output, not once to each tap. n_taps is a multiple of 8. */
static void fold_filter(const float *x, long n_x, const float *taps, int n_taps, long first,
                        int stride, const float *fold, float *out, long n_out) {
    enum { PER_FOLD = MAX_LANES / LANES, TOGETHER = LANES > 1 ? 4 : 2 }; /* outputs share loads */
    vc weights[PER_FOLD];
    for (int v = 0; v < PER_FOLD; v++) weights[v] = load_complex(fold + 2 * LANES * v);
    for (long m = 0; m < n_out; m += TOGETHER) {
        long at = first + m * stride, n = (TOGETHER - 1) * stride + n_taps;
        float edge[(TOGETHER - 1) * MAX_STRIDE + MAX_TAPS], results[2 * TOGETHER];
        const float *from = floats_at(x, n_x, at, n, edge);
        vf sums[TOGETHER][PER_FOLD] = {{{0}}};
        for (int k = 0; k < n_taps; k += MAX_LANES)
            for (int v = 0; v < PER_FOLD; v++) {
                vf tap = load(taps + k + v * LANES);
                for (int j = 0; j < TOGETHER; j++)
                    sums[j][v] += load(from + j * stride + k + v * LANES) * tap;
            }
        vc totals[TOGETHER];
        for (int j = 0; j < TOGETHER; j++) {
            totals[j] = cscale(weights[0], sums[j][0]);
            for (int v = 1; v < PER_FOLD; v++)
                totals[j] = cadd(totals[j], cscale(weights[v], sums[j][v]));
        }
        float *to = m + TOGETHER <= n_out ? out + 2 * m : results;
        for (int j = 0; j < TOGETHER; j += 2)
            store_sums(to + 2 * j, totals[j].re, totals[j].im, totals[j + 1].re, totals[j + 1].im);
        if (to == results) memcpy(out + 2 * m, results, 2 * sizeof(float) * (n_out - m));
    }
}

/* Frame f is x * weights * window from sample first + f * hop, padded with zeros to N_BINS. */
static void cut_frames(const float *x, const float *weights, long n_x, const float *window,
                       int n_window, long first, int hop, float *frames, int n_frames) {
    Spare spare;
    for (int f = 0; f < n_frames; f++) {
        float *frame = frames + 2L * N_BINS * f;
        Stretch stretch = stretch_at(x, weights, n_x, first + (long)f * hop, n_window, &spare);
        for (int i = 0; i < n_window; i += LANES)
            store_complex(frame + 2 * i, cscale(load_weighted(stretch, i), load(window + i)));
        memset(frame + 2 * n_window, 0, 2 * sizeof(float) * (N_BINS - n_window));
    }
}

/* The squared magnitudes of frames of N_BINS. Each frame is also added to `sums`. */
static void bin_power(const float *spectra, int n_frames, float *out, float *sums) {
    for (int f = 0; f < n_frames; f++, spectra += 2 * N_BINS, out += N_BINS)
        for (int b = 0; b < N_BINS; b += LANES) {
            vf power = cpower(load_complex(spectra + 2 * b));
            store(out + b, power), store(sums + b, load(sums + b) + power);
        }
}
