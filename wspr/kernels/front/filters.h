/* From audio to baseband, by a decimating filter that also mixes:
 *
 *     out[m] = sum over k of input[m * stride + k] * taps[k] * fold[k % 8]
 *
 * The oscillator `fold` repeats every 8 samples, so the taps stay real and it is applied once to
 * each output, not once to each tap.
 */

/* n floats of a filter's input from index `at`. */
static void fetch(const FilterInput *in, long at, long n, float *out) {
    long i = 0, end = MIN(n, in->n_before + in->n - at);
    for (; i < MIN(end, in->n_before - at); i++) out[i] = in->before[at + i];
    at -= in->n_before;
    if (in->pcm)
        for (; i < end; i++) out[i] = in->pcm[at + i] * (1.f / 32768);
    else
        for (; i < end; i++) out[i] = in->floats[at + i];
    for (; i < n; i++) out[i] = 0;
}

static void fold_filter(const FilterInput *input, const Filter *filter, float *out, long n_out) {
    const float *taps = filter->taps, *fold = filter->fold;
    int n_taps = filter->n_taps, stride = filter->stride;
    /* The input is taken a piece at a time, which stays in the nearest cache. */
    enum { PIECE = 128, PER_FOLD = MAX_LANES / LANES, TOGETHER = MAX(LANES, 2) };
    _Alignas(64) float x[PIECE * MAX_STRIDE + MAX_TAPS], results[2 * PIECE];
    vc weights[PER_FOLD];
    for (int v = 0; v < PER_FOLD; v++) weights[v] = load_complex(fold + 2 * LANES * v);
    for (long first = 0; first < n_out; first += PIECE) {
        fetch(input, first * stride, PIECE * stride + n_taps, x);
        for (int m = 0; m < PIECE; m += TOGETHER) {
            vf sums[TOGETHER][PER_FOLD] = {{{0}}};
            vc totals[TOGETHER];
            for (int k = 0; k < n_taps; k += MAX_LANES)
                for (int v = 0; v < PER_FOLD; v++) {
                    vf tap = load(taps + k + v * LANES);
                    for (int j = 0; j < TOGETHER; j++)
                        sums[j][v] += load(x + (m + j) * stride + k + v * LANES) * tap;
                }
            for (int j = 0; j < TOGETHER; j++) {
                totals[j] = cscale(weights[0], sums[j][0]);
                for (int v = 1; v < PER_FOLD; v++)
                    totals[j] = cadd(totals[j], cscale(weights[v], sums[j][v]));
            }
            for (int j = 0; j < TOGETHER; j += 2)
                store_sums(results + 2 * (m + j), totals[j].re, totals[j].im, totals[j + 1].re,
                           totals[j + 1].im);
        }
        memcpy(out + 2 * first, results, 2 * sizeof(float) * MIN(PIECE, n_out - first));
    }
}

/* The same for complex samples, and a stride of two of them, if the taps are those of a half-band
 * filter: symmetric, and 0 at even distances from the middle one. Each tap stands there twice, and
 * there is no `fold`. */
static void halve(const FilterInput *input, const Filter *filter, float *out, long n_out) {
    enum { PIECE = 256, TOGETHER = 8 };
    const float *taps = filter->taps;
    int middle = filter->n_taps / 2;
    _Alignas(64) float x[4 * PIECE + MAX_TAPS], odd[2 * PIECE + MAX_TAPS / 2], results[2 * PIECE];
    for (long first = 0; first < n_out; first += PIECE) {
        fetch(input, 4 * first, 4 * PIECE + 2 * middle, x);
        for (long i = 0; i < 2 * PIECE + middle; i += 2)
            odd[i] = x[2 * i + 2], odd[i + 1] = x[2 * i + 3];
        for (long i = 0; i < 2 * PIECE; i += 2)
            for (int part = 0; part < 2; part++)
                results[i + part] = x[2 * i + middle + part] * taps[middle];
        for (long i = 0; i < 2 * PIECE; i += TOGETHER * LANES) {
            vf sums[TOGETHER];
            for (int j = 0; j < TOGETHER; j++) sums[j] = load(results + i + j * LANES);
            for (long k = 0; k < middle / 2; k += 2) {
                const float *early = odd + i + k, *late = odd + i + middle - 2 - k;
                for (int j = 0; j < TOGETHER; j++)
                    sums[j] += (load(early + j * LANES) + load(late + j * LANES)) * taps[2 * k + 2];
            }
            for (int j = 0; j < TOGETHER; j++) store(results + i + j * LANES, sums[j]);
        }
        memcpy(out + 2 * first, results, 2 * sizeof(float) * MIN(PIECE, n_out - first));
    }
}

/* The greatest magnitude in the input, or a NaN. A float's bits sort as its magnitude does. */
static float peak(const FilterInput *in) {
    int16_t low = 0, high = 0;
    int32_t most = 0, bits;
    float magnitude;
    if (in->pcm) {
        for (long i = 0; i < in->n; i++) low = MIN(low, in->pcm[i]), high = MAX(high, in->pcm[i]);
        return MAX(-low, high) * (1.f / 32768);
    }
    for (long i = 0; i < in->n; i++)
        memcpy(&bits, in->floats + i, sizeof bits), most = MAX(most, bits & INT32_MAX);
    memcpy(&magnitude, &most, sizeof most);
    return magnitude;
}
