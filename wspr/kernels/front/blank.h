/* Weights that make the samples inside a crash of lightning count for less.
 *
 *     envelope = |x|^2, smoothed over five samples
 *     limit    = CRASH_RATIO * the envelope's median, over five symbols
 *     weight   = limit / (envelope + (CRASH_RATIO - 1) * (envelope - limit)), or 1 below it
 */

#define CRASH_RATIO 2.5f  /* of the envelope to its usual level; noise passes it 2 % of the time */
#define WORTH_DOING .04   /* share of the band's power that must lie in crashes; noise has 1 % */

/* The power of one block, smoothed over about 10 ms, the length of a short crash. Returns its
 * median. A block lasts a symbol, so fading signals are not crashes. */
static float block_envelope(const float *x, long n_x, long at, float *envelope) {
    enum { N = SYMBOL_SAMPLES + MAX_LANES, FEW = SYMBOL_SAMPLES / 4 };
    float edge[2 * N], power[N], few[FEW];
    x = floats_at(x, 2 * n_x, 2 * (at - 2), 2 * N, edge);
    for (int i = 0; i < N; i += LANES) store(power + i, cpower(load_complex(x + 2 * i)));
    for (int i = 0; i < SYMBOL_SAMPLES; i++) {
        const float *p = power + i;
        envelope[i] = (p[0] + p[4] + 2 * (p[1] + p[3]) + 3 * p[2]) * (1.f / 9);
    }
    for (int i = 0; i < FEW; i++) few[i] = envelope[4 * i];
    return ranked(few, FEW, FEW / 2);
}

/* Where a crash begins in one block: well above the median of five blocks' medians. */
static float crash_level(const float *medians, int n_blocks, int block) {
    float near[MAX_LANES];
    for (int k = 0; k < MAX_LANES; k++) {
        int other = block + k - 2 < 0 ? 2 - block - k : block + k - 2; /* mirrored at the ends */
        near[k] = k < 5 ? medians[MIN(other, 2 * n_blocks - 2 - other)] : INFINITY;
    }
    float usual = ranked(near, MAX_LANES, 2);
    return usual > 0 ? CRASH_RATIO * usual : 1e30f;
}

/* `out` is 0 where the band's weights are. The band is at least three whole blocks long, and
 * `medians` is scratch for one float each. */
static void blank(const Samples *band, float *out, float *medians) {
    const float *x = band->x, *weights = band->weights;
    long n_x = band->n, n_blocks = n_x / SYMBOL_SAMPLES;
    double total = 0, in_crashes = 0;
    for (long at = 0; at < n_x; at += SYMBOL_SAMPLES)
        medians[at / SYMBOL_SAMPLES] = block_envelope(x, n_x, at, out + at);
    for (long at = 0; at < n_x; at += SYMBOL_SAMPLES) {
        vf limit = splat(crash_level(medians, n_blocks, at / SYMBOL_SAMPLES));
        vf sum = {0}, excess = {0};
        for (long i = at; i < at + SYMBOL_SAMPLES; i += LANES) {
            vf envelope = load(out + i) + 1e-30f, clipped = vmin(envelope, limit);
            sum += envelope, excess += envelope - clipped;
            store(out + i, clipped / (envelope + (CRASH_RATIO - 1) * (envelope - clipped)));
        }
        total += sum_lanes(sum), in_crashes += sum_lanes(excess);
    }
    int is_worth_it = in_crashes > WORTH_DOING * total;
    for (long i = 0; i < n_x; i += LANES)
        store(out + i,
              choose(load(weights + i) > 0, is_worth_it ? load(out + i) : splat(1), splat(0)));
}
