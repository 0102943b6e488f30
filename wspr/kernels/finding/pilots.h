/* Pilots, which show a signal's phase before anything is decoded, and a scan for its start.
 *
 * The two tones that a sync bit allows hold the channel's gain between them, whatever the data bit:
 *
 *     pilot[i]  = (cell[i][sync[i]] + cell[i][sync[i] + 2]) / sqrt(2), or the known tone's cell
 *     energy[i] = the power in those cells, less their noise
 *     score     = sum over i of energy[i] + 2 * sum over lags L of weight[L] *
 *                 Re(pilot[i] * conj(pilot[i - L]) * exp(-2 pi j f L))
 *
 * `f` is what is left of the frequency, in turns a symbol. Scores are divided by their deviation
 * in noise.
 */

enum { SCAN_LAGS = 4, SCAN_FREQS = 12, PILOTS = ROUND_UP(N_SYMBOLS, MAX_LANES) };
/* A cell counts as at most this many times its tone's mean power, which blunts interference. */
#define CELL_LIMIT 10.0f

typedef struct {
    float *z;
    float *pilots, *energies; /* one plane for each value of `tones`, at unit mean power */
    float tone_scale[N_TONES];
    const uint8_t *tones;     /* the sync bits, or all of the tones if they are known */
    int known, n;
} Strip;

/* With `decided` above 0 the stronger of two allowed tones counts for more, as if it were known. */
static void make_pilots(Strip *strip, float decided) {
    int n = strip->n - NARROW, known = strip->known;
    float *pilots = strip->pilots, *energies = strip->energies, gains[N_TONES], knees[N_TONES];
    for (int k = 0; k < N_TONES; k++) {
        float energy = sliding_correlator(strip->z, strip->n, k, pilots + 2 * k * PLANE);
        float scale = strip->tone_scale[k] = 1.1f * n / (energy + 1e-20f); /* 1.1: the limiter */
        knees[k] = 2 * CELL_LIMIT / scale, gains[k] = 1.04f * sqrtf(scale) * knees[k];
    }
    for (int m = 0; m < n; m += LANES) {
        vc cells[N_TONES];
        vf powers[N_TONES];
        for (int k = 0; k < N_TONES; k++) {
            vc cell = load_planar(pilots + 2 * k * PLANE + m, PLANE);
            /* The limiter: about 1 / sqrt(1 + power / limit), without the square root. */
            cells[k] = cscale(cell, gains[k] / (knees[k] + cpower(cell)));
            powers[k] = cpower(cells[k]) - 1;
        }
        for (int k = 0; k < N_TONES && known; k++) {
            store_planar(pilots + 2 * k * PLANE + m, PLANE, cells[k]);
            store(energies + k * PLANE + m, powers[k]);
        }
        for (int k = 0; k < 2 && !known; k++) {
            vf lead = powers[k] - powers[k + 2];
            store_planar(pilots + 2 * k * PLANE + m, PLANE,
                         cscale(cadd(cells[k], cells[k + 2]), splat(.70710678f)));
            store(energies + k * PLANE + m,
                  powers[k] + powers[k + 2] + decided * vmax(lead, -lead));
        }
    }
}

/* The variance, in noise, of a score whose lag weights have this sum of squares. */
INLINE float score_variance(const Strip *strip, float lag_weights) {
    return N_SYMBOLS * ((strip->known ? .75f : 1) + 2 * lag_weights);
}

/* The best of the starts from..to, with the frequency still unknown. Returns its score. */
static float scan_starts(const Strip *strip, int from, int to, int *start) {
    static const float LAG_WEIGHTS[SCAN_LAGS] = {.85f, .65f, .45f, .25f};
    float turns[2][SCAN_FREQS * SCAN_LAGS], squares = 0, best = -1e30f;
    for (int i = 0; i < SCAN_FREQS * SCAN_LAGS; i += LANES) {
        float angles[LANES];
        for (int j = 0; j < LANES; j++)
            angles[j] = (float)((i + j) / SCAN_LAGS * ((i + j) % SCAN_LAGS + 1)) / SCAN_FREQS;
        store_planar(turns[0] + i, SCAN_FREQS * SCAN_LAGS, phasor(load(angles)));
    }
    for (int lag = 0; lag < SCAN_LAGS; lag++) squares += LAG_WEIGHTS[lag] * LAG_WEIGHTS[lag];
    *start = from;
    for (int m = from; m <= to; m += LANES) {
        vc products[SCAN_LAGS] = {{{0}, {0}}}, earlier[SCAN_LAGS] = {{{0}, {0}}};
        vf energy = {0}, coherent = splat(-1e30f);
        for (int i = 0; i < N_SYMBOLS; i++) {
            int k = strip->tones[i], at = m + i * NARROW;
            vc pilot = load_planar(strip->pilots + 2 * k * PLANE + at, PLANE);
            energy += load(strip->energies + k * PLANE + at);
            for (int lag = SCAN_LAGS - 1; lag >= 0; lag--) {
                products[lag] = cmadd_conj(products[lag], pilot, earlier[lag]);
                earlier[lag] = lag ? earlier[lag - 1] : pilot;
            }
        }
        for (int f = 0; f < SCAN_FREQS * SCAN_LAGS; f += SCAN_LAGS) {
            vf sum = energy;
            for (int lag = 0; lag < SCAN_LAGS; lag++)
                sum += 2 * LAG_WEIGHTS[lag] *
                       cdot(products[lag], csplat(turns[0][f + lag], turns[1][f + lag]));
            coherent = vmax(coherent, sum);
        }
        vf scores = vmax(energy / sqrtf(score_variance(strip, 0)),
                         coherent / sqrtf(score_variance(strip, squares)));
        for (int j = 0; j < LANES && m + j <= to; j++)
            if (scores[j] > best) best = scores[j], *start = m + j;
    }
    return best;
}
