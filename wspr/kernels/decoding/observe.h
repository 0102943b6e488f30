/* Noise and signal levels for each symbol i and tone k, measured without knowing the data.
 *
 *     noise[k][i] = a running mean of |cell|^2 over the symbols whose sync bit rules tone k out
 *     excess[i]   = |cell|^2 - noise, summed over the two tones that it allows
 *     amplitude^2 = a running mean of the excess of the other symbols, times the symbol's clarity
 *     plain_llr   = log p(|cell of 1| | signal) - log p(|cell of 0| | signal), with no phase
 *
 * Where subtraction kept only a share of a cell, the cell and its noise are divided by that share.
 */

/* Local noise levels are pulled towards the wider mean as if by this many further cells. */
#define TONE_PRIOR_CELLS 20.0f
#define LOCAL_PRIOR_CELLS 12.0f
#define BURST_PRIOR_CELLS 8.0f
#define LOCAL_MEMORY .85f    /* per symbol, of a tone's noise level */
#define ENVELOPE_MEMORY .92f /* of the signal's slow envelope; the tracker follows the rest */
#define FADING_MEMORY .7f    /* of its level, for detection without phase */
#define OUTLIER_RATIO 6.0f   /* a cell this far above signal plus noise is interference */
#define MAX_SYMBOL_SNR 30.0f /* more certainty than this is never earned, and costs precision */
#define MIN_SYMBOL_SNR .3f   /* -37.5 dB: assume no weaker signal than could be recognised */
#define MIN_CLARITY 1e-3f

/* out[i] = the sum over j other than i of memory^|i - j| * in[j]. */
static void sum_neighbours(const float *in, float memory, float *out) {
    float before = 0, after = 0;
    for (int i = 0; i < N_SYMBOLS; i++) out[i] = before, before = memory * (before + in[i]);
    for (int i = N_SYMBOLS - 1; i >= 0; i--) out[i] += after, after = memory * (after + in[i]);
}

/* noise[k][i] for every cell, from the cells that `spare` marks with 1. */
static void measure_noise(float power[N_TONES][N_SYMBOLS], float spare[N_TONES][N_SYMBOLS],
                          float noise[N_TONES][N_SYMBOLS]) {
    float sums[N_TONES] = {0}, counts[N_TONES] = {0}, inverse = 0;
    float values[N_SYMBOLS], near[N_SYMBOLS], weight[N_SYMBOLS], bursts[N_SYMBOLS + 2] = {0};
    for (int k = 0; k < N_TONES; k++) {
        for (int i = 0; i < N_SYMBOLS; i++)
            sums[k] += spare[k][i] * power[k][i], counts[k] += spare[k][i];
        inverse += (counts[k] + 1e-3f) / (sums[k] + 1e-6f);
    }
    for (int k = 0; k < N_TONES; k++) {
        float level =
            (sums[k] + TONE_PRIOR_CELLS * N_TONES / inverse) / (counts[k] + TONE_PRIOR_CELLS);
        for (int i = 0; i < N_SYMBOLS; i++) values[i] = spare[k][i] * power[k][i];
        sum_neighbours(values, LOCAL_MEMORY, near);
        sum_neighbours(spare[k], LOCAL_MEMORY, weight);
        for (int i = 0; i < N_SYMBOLS; i++) {
            noise[k][i] = (near[i] + LOCAL_PRIOR_CELLS * level) / (weight[i] + LOCAL_PRIOR_CELLS);
            bursts[i + 1] += values[i] / noise[k][i] - spare[k][i];
        }
    }
    for (int i = 0; i < N_SYMBOLS; i++) {
        float excess = bursts[i + 1] + .3f * (bursts[i] + bursts[i + 2]);
        for (int k = 0; k < N_TONES; k++) noise[k][i] *= 1 + excess / (3.2f + BURST_PRIOR_CELLS);
    }
}

/* The signal's power around each symbol, from the other symbols. It departs from `mean` only as
 * far as the data show that it really varies. */
static void follow_power(const float *excess, const float *weights, float mean, float memory,
                         float *out) {
    float weighted[N_SYMBOLS], near[N_SYMBOLS], total[N_SYMBOLS], shared = 0, spread = 1e-20f;
    for (int i = 0; i < N_SYMBOLS; i++) weighted[i] = weights[i] * (excess[i] - mean);
    sum_neighbours(weighted, memory, near);
    sum_neighbours(weights, memory, total);
    for (int i = 0; i < N_SYMBOLS; i++) {
        near[i] /= total[i] + 1e-20f;
        shared += weighted[i] * near[i], spread += weights[i] * near[i] * near[i];
    }
    float trust = MIN(MAX(shared / spread, 0), 1); /* how well neighbours predict a symbol */
    for (int i = 0; i < N_SYMBOLS; i++) out[i] = MAX(mean + trust * near[i], .15f * mean);
}

/* log likelihood that a cell holds a tone of about `signal` power and unknown phase. Part of that
 * power is taken as certain (Rice) and part as fading (Rayleigh). */
INLINE vf rice_log_likelihood(vf power, vf noise, vf signal) {
    const float fading = .3f;
    vf total = noise + fading * signal, steady = (1 - fading) * signal;
    vf root = vsqrt(1 + 4 * steady * power / (total * total));
    /* log I0(x) is close to sqrt(1 + x * x) - 1 - log((1 + sqrt(1 + x * x)) / 2) for small x, and
     * to half that logarithm for large x. */
    vf logs = vlog2(total / noise) + vlog2(.5f + .5f * root) * (.5f + .5f / root);
    return power / noise - (power + steady) / total + root - 1 - logs * (1 / LOG2_E);
}

static void observe(const float *cells, const Tracker *tracker, Observation *out) {
    const uint8_t *sync = tracker->sync;
    const float *clarity = tracker->clarity;
    float power[N_TONES][N_SYMBOLS], spare[N_TONES][N_SYMBOLS], noise[N_TONES][N_SYMBOLS];
    float excess[N_SYMBOLS], weights[N_SYMBOLS], envelope[N_SYMBOLS], fading[PILOTS] = {0};
    float kept[N_TONES][N_SYMBOLS], shares[N_SYMBOLS];
    float total = 1e-30f, signal = 0, weight = 1e-20f, precision = 1e-20f;
    for (int i = 0; i < N_SYMBOLS; i++)
        for (int k = 0; k < N_TONES; k++) {
            const float *cell = cells + 2 * (i * N_SHAPES * N_TONES + k);
            kept[k][i] = tracker->kept ? MAX(tracker->kept[i * N_TONES + k], MIN_CLARITY) : 1;
            total += power[k][i] = (cell[0] * cell[0] + cell[1] * cell[1]) / kept[k][i];
        }
    float scale = sqrtf(N_SYMBOLS * N_TONES / total);
    for (int i = 0; i < N_SYMBOLS; i++) {
        float sum = 0;
        for (int k = 0; k < N_TONES; k++) sum += power[k][i] *= scale * scale;
        weights[i] = sum > 1e-4f; /* the recording may be over, or muted */
        for (int k = 0; k < N_TONES; k++) spare[k][i] = k % 2 != sync[i] ? weights[i] : 0;
    }
    measure_noise(power, spare, noise);
    for (int i = 0; i < N_SYMBOLS; i++) {
        float n0 = noise[sync[i]][i], n1 = noise[sync[i] + 2][i];
        shares[i] = clarity ? MAX(clarity[i], MIN_CLARITY) : 1;
        float share = shares[i] * (kept[sync[i]][i] + kept[sync[i] + 2][i]) / 2;
        excess[i] = (power[sync[i]][i] + power[sync[i] + 2][i] - n0 - n1) / share;
        weights[i] /= (n0 * n0 + n1 * n1) / (share * share) + .1f; /* the signal varies too */
        signal += weights[i] * excess[i], weight += weights[i],
            precision += weights[i] * (n0 + n1) / 2;
    }
    signal = MAX(signal, MIN_SYMBOL_SNR * precision) / weight;
    follow_power(excess, weights, signal, ENVELOPE_MEMORY, envelope);
    follow_power(excess, weights, signal, FADING_MEMORY, fading);

    float powers[2][PILOTS] = {{0}}, noises[2][PILOTS], llrs[PILOTS];
    for (int i = N_SYMBOLS; i < PILOTS; i++) noises[0][i] = noises[1][i] = 1;
    for (int i = 0; i < N_SYMBOLS; i++) {
        if (!weights[i]) envelope[i] = fading[i] = 0;
        envelope[i] *= shares[i], fading[i] *= shares[i];
        out[i].amplitude = sqrtf(envelope[i]);
        for (int bit = 0; bit < 2; bit++) {
            int k = sync[i] + 2 * bit;
            /* A ramp hears the tones either side as well as its own. */
            float beside = .3f * (noise[k ? k - 1 : 0][i] + noise[MIN(k + 1, 3)][i]);
            for (int shape = 0; shape < N_SHAPES; shape++) {
                const float *cell = cells + 2 * ((i * N_SHAPES + shape) * N_TONES + k);
                float lift = shape ? 1 : 1 / kept[k][i];
                float re = scale * lift * cell[0], im = scale * lift * cell[1];
                float outlier = (re * re + im * im) / OUTLIER_RATIO - envelope[i];
                float least = MAX(shares[i] * signal / MAX_SYMBOL_SNR, outlier) + 1e-6f;
                float usual = shape ? beside + .4f * noise[k][i] : lift * noise[k][i];
                out[i].cells[bit][shape].re = re, out[i].cells[bit][shape].im = im;
                out[i].cells[bit][shape].noise = MAX(usual, least);
            }
            powers[bit][i] = power[k][i] / kept[k][i], noises[bit][i] = out[i].cells[bit][0].noise;
        }
    }
    for (int i = 0; i < PILOTS; i += LANES)
        store(llrs + i,
              rice_log_likelihood(load(powers[1] + i), load(noises[1] + i), load(fading + i)) -
                  rice_log_likelihood(load(powers[0] + i), load(noises[0] + i), load(fading + i)));
    for (int i = 0; i < N_SYMBOLS; i++) out[i].plain_llr = llrs[i];
}
