/* From audio to baseband, and from baseband to spectrogram frames. */

/* A decimating filter that also mixes. With i = first + m * stride + k, and x zero outside itself,
 *     out[m] = sum over k of x[i] * taps[k] * fold[k % 8].
 * The oscillator `fold` repeats every 8 samples, so the taps stay real and it is applied once to
 * each output, not once to each tap. n_taps is a multiple of 32. */
static void fold_filter(const float *x, long n_x, const float *taps, int n_taps, long first,
                        int stride, const float *fold, float *out, long n_out) {
    enum { PER_FOLD = MAX_LANES / LANES, CHAINS = MAX(4, PER_FOLD) };
    vc weights[PER_FOLD];
    for (int v = 0; v < PER_FOLD; v++) weights[v] = load_complex(fold + 2 * LANES * v);
    for (long m = 0; m < n_out; m++) {
        long at = first + m * stride;
        if (at < 0 || at + n_taps > n_x) {
            float re = 0, im = 0;
            for (long k = MAX(0, -at); k < MIN(n_taps, n_x - at); k++) {
                re += x[at + k] * taps[k] * fold[k % 8 * 2];
                im += x[at + k] * taps[k] * fold[k % 8 * 2 + 1];
            }
            out[2 * m] = re, out[2 * m + 1] = im;
            continue;
        }
        vf sums[CHAINS] = {{0}};
        for (int k = 0; k < n_taps; k += CHAINS * LANES)
            for (int v = 0; v < CHAINS; v++)
                sums[v] += load(x + at + k + v * LANES) * load(taps + k + v * LANES);
        for (int v = PER_FOLD; v < CHAINS; v++) sums[v % PER_FOLD] += sums[v];
        vc total = cscale(weights[0], sums[0]);
        for (int v = 1; v < PER_FOLD; v++) total = cadd(total, cscale(weights[v], sums[v]));
        out[2 * m] = sum_lanes(total.re), out[2 * m + 1] = sum_lanes(total.im);
    }
}

/* LANES samples from index `at` of a complex signal that is zero outside 0..n_x. */
INLINE vc load_or_zero(const float *x, long n_x, long at) {
    if (__builtin_expect(at >= 0 && at + LANES <= n_x, 1)) return load_complex(x + 2 * at);
    float edge[2 * LANES] = {0};
    for (long i = MAX(0, -at); i < MIN(LANES, n_x - at); i++)
        edge[2 * i] = x[2 * (at + i)], edge[2 * i + 1] = x[2 * (at + i) + 1];
    return load_complex(edge);
}

INLINE vf load_real_or_zero(const float *x, long n_x, long at) {
    if (__builtin_expect(at >= 0 && at + LANES <= n_x, 1)) return load(x + at);
    float edge[LANES] = {0};
    for (long i = MAX(0, -at); i < MIN(LANES, n_x - at); i++) edge[i] = x[at + i];
    return load(edge);
}

INLINE vc load_weighted(const float *x, const float *weights, long n_x, long at) {
    return cscale(load_or_zero(x, n_x, at), load_real_or_zero(weights, n_x, at));
}

/* Frame f is x * weights * window from sample first + f * hop, padded with zeros to N_BINS. */
static void cut_frames(const float *x, const float *weights, long n_x, const float *window,
                       int n_window, long first, int hop, float *frames, int n_frames) {
    for (int f = 0; f < n_frames; f++) {
        float *frame = frames + 2L * N_BINS * f;
        long at = first + (long)f * hop;
        for (int i = 0; i < n_window; i += LANES)
            store_complex(frame + 2 * i,
                          cscale(load_weighted(x, weights, n_x, at + i), load(window + i)));
        memset(frame + 2 * n_window, 0, 2 * sizeof(float) * (N_BINS - n_window));
    }
}

static void bin_power(const float *spectrum, float *out, long n) {
    long i = 0;
    for (; i + LANES <= n; i += LANES) store(out + i, cpower(load_complex(spectrum + 2 * i)));
    for (; i < n; i++)
        out[i] = spectrum[2 * i] * spectrum[2 * i] + spectrum[2 * i + 1] * spectrum[2 * i + 1];
}
