/* Refining a candidate's start, frequency, drift, bend and clock, before anything is decoded.
 *
 * The sum of the two tones that a sync bit allows is a pilot: it holds the channel's gain whatever
 * the data bit was. Every score here is the energy in those tones plus the correlation between
 * pilots, which fades by a factor `memory` for each symbol that they lie apart. If the tones are
 * `known`, the pilot is the one tone that was sent.
 */

enum {
    SCAN_LAGS = 4,
    SCAN_FREQS = 12,
    MAP_WIDTH = 64,   /* a map scores each segment at this many frequencies, or starts */
    MAP_CENTRES = 16, /* a track's mean lies in the middle ones */
    PILOTS = ROUND_UP(N_SYMBOLS, MAX_LANES),
};

typedef struct {
    float memory;
    float step;  /* of the frequency map, in tone spacings: a third of the pilots' bandwidth */
    int n_drifts, n_bends; /* tried either side of the present ones */
    float timing_weight;   /* of coherence against energy: short memories mostly add noise there */
} Level;

/* From no phase coherence at all to a carrier that is steady for the whole transmission. */
static const Level LEVELS[N_LEVELS] = {
    {0, .05f, 8, 3, 0}, {.6f, .025f, 10, 5, .7f}, {.85f, .008f, 10, 5, 1}, {.95f, .0028f, 8, 4, 2},
    {.995f, .0008f, 0, 0, 2},
};

/* Most transmitters hardly drift, and have good clocks. Widths of those priors: */
#define USUAL_DRIFT .1f  /* tone spacings */
#define USUAL_BEND .05f  /* tone spacings */
#define USUAL_SLIP .5f   /* sixteenths of a symbol, at either end */
#define MAX_SLIP 12      /* a clock that is 0.9 % off */
/* A cell counts as at most this many times its tone's mean power, which blunts interference. */
#define CELL_LIMIT 10.0f
/* Timing is sharpest where the data change, so it leans on the stronger of the allowed tones. */
#define DECIDED_WEIGHT 1.5f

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

/* How each segment's energy depends on frequency: the correlations between the quarters of its
 * symbols, at lags of 1 to 3 quarters. */
static void quarter_correlations(const Strip *strip, int start, float out[N_SEGMENTS][3][2]) {
    float cosines[N_TONES][NARROW], sines[N_TONES][NARROW];
    for (int k = 0; k < N_TONES; k++)
        for (int j = 0; j < NARROW; j += LANES) {
            vc turn = phasor((lane_index() + (float)j) * (-1.f * k / NARROW));
            store(cosines[k] + j, turn.re), store(sines[k] + j, turn.im);
        }
    memset(out, 0, sizeof(float) * N_SEGMENTS * 6);
    for (int i = 0; i < N_SYMBOLS; i++)
        for (int k = strip->tones[i]; k < N_TONES; k += strip->known ? N_TONES : 2) {
            float mixed[2 * NARROW], re[4], im[4], power = 0;
            for (int j = 0; j < NARROW; j += LANES)
                store_planar(mixed + j, NARROW,
                             cmul(load_planar(strip->z + start + i * NARROW + j, PLANE),
                                  (vc){load(cosines[k] + j), load(sines[k] + j)}));
            for (int q = 0; q < 4; q++) {
                const float *a = mixed + 4 * q, *b = a + NARROW;
                re[q] = a[0] + a[1] + a[2] + a[3], im[q] = b[0] + b[1] + b[2] + b[3];
            }
            for (int q = 0; q < 4; q++) power += re[q] * re[q] + im[q] * im[q];
            float weight = strip->tone_scale[k] / (1 + power * strip->tone_scale[k] / CELL_LIMIT);
            for (int lag = 1; lag < 4; lag++) {
                float *sum = out[i / SEGMENT_SYMBOLS][lag - 1], along = 0, across = 0;
                for (int q = lag; q < 4; q++) {
                    along += re[q] * re[q - lag] + im[q] * im[q - lag];
                    across += im[q] * re[q - lag] - re[q] * im[q - lag];
                }
                sum[0] += weight * along, sum[1] += weight * across;
            }
        }
}

INLINE float segment_position(int s) { return (2.f * s + 1) / N_SEGMENTS - 1; }

/* Start a map with each segment's change of energy at frequencies `step` apart around `moved`. */
static void map_energy(float quarters[N_SEGMENTS][3][2], const Fit *moved, float step, float *map) {
    for (int s = 0; s < N_SEGMENTS; s++) {
        float x = segment_position(s),
              centre = moved->freq + x * (moved->drift / 2 + x * moved->bend);
        for (int b = 0; b < MAP_WIDTH; b += LANES) {
            vc turn = phasor((centre + (lane_index() + (float)(b - MAP_WIDTH / 2)) * step) * .25f);
            vc lagged = turn;
            vf sum = {0};
            for (int lag = 0; lag < 3; lag++, lagged = cmul(lagged, turn))
                sum += cdot(csplat(quarters[s][lag][0], quarters[s][lag][1]), lagged) -
                       quarters[s][lag][0];
            store(map + s * MAP_WIDTH + b, 2 * sum);
        }
    }
}

/* Add to a map each pilot's correlation with those before it, then with those after it. */
static void map_coherence(const float *pilots, const Level *level, float *map) {
    enum { CHAINS = 4 }; /* independent recursions, to keep the multipliers busy */
    for (int direction = 1; direction >= -1; direction -= 2)
        for (int b = 0; b < MAP_WIDTH; b += CHAINS * LANES) {
            vc decay[CHAINS], others[CHAINS] = {{{0}, {0}}};
            for (int v = 0; v < CHAINS; v++) {
                vf freqs = (lane_index() + (float)(b + v * LANES - MAP_WIDTH / 2)) * level->step;
                decay[v] = cscale(phasor(freqs * (float)direction), splat(level->memory));
            }
            for (int s = 0, i = direction > 0 ? 0 : N_SYMBOLS - 1; s < N_SEGMENTS; s++) {
                float *row = map + i / SEGMENT_SYMBOLS * MAP_WIDTH + b;
                vf sums[CHAINS] = {{0}};
                for (int j = 0; j < SEGMENT_SYMBOLS; j++, i += direction) {
                    vc pilot = csplat(pilots[i], pilots[PILOTS + i]);
                    for (int v = 0; v < CHAINS; v++) {
                        sums[v] += cdot(pilot, others[v]);
                        others[v] = cmul(cadd(others[v], pilot), decay[v]);
                    }
                }
                for (int v = 0; v < CHAINS; v++)
                    store(row + v * LANES, load(row + v * LANES) + sums[v]);
            }
        }
}

/* A family of curves through a map: 2 n + 1 sizes of one shape, each with a cost. */
typedef struct {
    int n;
    int offsets[2 * MAX_SLIP + 1][N_SEGMENTS];
    float costs[2 * MAX_SLIP + 1];
} Curves;

/* Size j bends by j * (slope * x + bow * (x * x - 1/3)) columns. It stands for the value
 * now + j * unit, in widths of a heavy-tailed prior whose logarithm is scaled by `weight`. */
static void make_curves(Curves *curves, int n, float slope, float bow, float now, float unit,
                        float weight) {
    curves->n = n;
    for (int j = -n; j <= n; j++) {
        curves->costs[j + n] = weight * logf(1 + (now + j * unit) * (now + j * unit));
        for (int s = 0; s < N_SEGMENTS; s++) {
            float x = segment_position(s), offset = j * (slope * x + bow * (x * x - 1.f / 3));
            curves->offsets[j + n][s] = (int)(offset + MAP_WIDTH + .5f) - MAP_WIDTH;
        }
    }
}

typedef struct { float sum, centre; int slope, bow; } Track;

/* The curve through a map that gathers the most, after costs. */
static Track best_track(const float *map, const Curves *slopes, const Curves *bows) {
    enum { FIRST = (MAP_WIDTH - MAP_CENTRES) / 2, VECTORS = MAP_CENTRES / LANES };
    vf best[VECTORS], which[VECTORS];
    for (int v = 0; v < VECTORS; v++) best[v] = splat(-1e30f), which[v] = splat(0);
    for (int i = 0; i <= 2 * slopes->n; i++)
        for (int j = 0; j <= 2 * bows->n; j++) {
            vf sums[VECTORS];
            for (int v = 0; v < VECTORS; v++) sums[v] = splat(-slopes->costs[i] - bows->costs[j]);
            for (int s = 0; s < N_SEGMENTS; s++) {
                const float *row =
                    map + s * MAP_WIDTH + FIRST + slopes->offsets[i][s] + bows->offsets[j][s];
                for (int v = 0; v < VECTORS; v++) sums[v] += load(row + v * LANES);
            }
            for (int v = 0; v < VECTORS; v++) {
                which[v] = choose(sums[v] > best[v], splat(i * MAP_WIDTH + j), which[v]);
                best[v] = vmax(sums[v], best[v]);
            }
        }
    int centre = MAP_CENTRES / 2;
    for (int c = 0; c < MAP_CENTRES; c++)
        if (best[c / LANES][c % LANES] > best[centre / LANES][centre % LANES]) centre = c;
    int index = (int)which[centre / LANES][centre % LANES], i = index / MAP_WIDTH,
        j = index % MAP_WIDTH;
    float around[3] = {0};
    for (int s = 0; s < N_SEGMENTS; s++)
        for (int c = 0; c < 3; c++)
            around[c] += map[s * MAP_WIDTH + FIRST + slopes->offsets[i][s] + bows->offsets[j][s] +
                             centre + c - 1];
    float peak = (around[2] - around[0]) / (2 * (2 * around[1] - around[0] - around[2]));
    return (Track){around[1], centre - MAP_CENTRES / 2 + (fabsf(peak) <= .5f ? peak : 0),
                   i - slopes->n, j - bows->n};
}

INLINE void shift_fit(Fit *fit, const Fit *change) {
    fit->freq += change->freq, fit->drift += change->drift, fit->bend += change->bend;
}

INLINE float level_variance(const Strip *strip, const Level *level) {
    float squared = level->memory * level->memory, term = 1, sum = 0;
    for (int lag = 1; lag < N_SYMBOLS && term > 1e-4f; lag++)
        sum += (term *= squared) * (1 - (float)lag / N_SYMBOLS);
    return score_variance(strip, sum);
}

/* Score per unit of log likelihood, for a signal that stands `score` deviations out of noise. */
INLINE float score_per_nat(float variance, float score) {
    return sqrtf(variance) / MIN(MAX(score, 3), 10);
}

/* Climb the levels of coherence while that pays, refining frequency, drift and bend at each.
 * Fills `steps` and returns the best level. */
static int climb_levels(const Strip *strip, int start, const Fit *first, Fit *steps, float *map) {
    float pilots[2 * PILOTS] = {0}, quarters[N_SEGMENTS][3][2], energy = 0;
    for (int i = 0; i < N_SYMBOLS; i++) {
        int k = strip->tones[i], at = start + i * NARROW;
        pilots[i] = strip->pilots[2 * k * PLANE + at];
        pilots[PILOTS + i] = strip->pilots[(2 * k + 1) * PLANE + at];
        energy += strip->energies[k * PLANE + at];
    }
    quarter_correlations(strip, start, quarters);
    Fit fit = *first, moved = {0}, change = {0};
    Curves slopes, bows;
    int best = 0;
    for (int l = 0; l < N_LEVELS && l <= MAX(best, 1) + 1; l++) {
        const Level *level = LEVELS + l;
        if (!level->n_drifts) { /* the last level asks whether there is any drift at all */
            Fit straighten = {.freq = fit.bend / 3, .drift = -fit.drift, .bend = -fit.bend};
            if (fabs(fit.drift) + fabs(fit.bend) > 2 * USUAL_DRIFT) break;
            shift_fit(&fit, &straighten), shift_fit(&moved, &straighten),
                shift_fit(&change, &straighten);
        }
        derotate(pilots, PILOTS, PILOTS, (N_SYMBOLS - 1) / 2.f, 1, &change);
        map_energy(quarters, &moved, level->step, map);
        if (level->memory) map_coherence(pilots, level, map);
        float variance = level_variance(strip, level), unit = 2 * level->step;
        float weight = .5f * score_per_nat(variance, l ? MAX(fit.score, first->score) : 0);
        make_curves(&slopes, level->n_drifts, 1, 0, fit.drift / USUAL_DRIFT, unit / USUAL_DRIFT,
                    weight);
        make_curves(&bows, level->n_bends, 0, 2, fit.bend / USUAL_BEND, unit / USUAL_BEND, weight);
        Track track = best_track(map, &slopes, &bows);
        change = (Fit){.freq = track.centre * level->step - track.bow * unit / 3,
                       .drift = track.slope * unit, .bend = track.bow * unit};
        shift_fit(&fit, &change), shift_fit(&moved, &change);
        fit.score = (energy + track.sum) / sqrtf(variance);
        steps[l] = fit;
        if (fit.score > steps[best].score) best = l;
    }
    return best;
}

/* Find the start again, to a fraction of a sample, and how far the symbols slip at either end. */
static Track refine_timing(const Strip *strip, int start, const Level *level, float score,
                           float *map) {
    enum { REACH = MAP_CENTRES / 2 + MAX_SLIP + 4 };
    memset(map, 0, sizeof(float) * N_SEGMENTS * MAP_WIDTH);
    for (int m = -REACH; m < REACH; m += LANES) {
        vc earlier = {{0}, {0}};
        for (int s = 0, i = 0; s < N_SEGMENTS; s++) {
            vf sum = {0};
            for (int j = 0; j < SEGMENT_SYMBOLS; j++, i++) {
                int k = strip->tones[i], at = start + m + i * NARROW;
                vc pilot = load_planar(strip->pilots + 2 * k * PLANE + at, PLANE);
                sum += load(strip->energies + k * PLANE + at) +
                       level->timing_weight * cdot(pilot, earlier);
                earlier = cscale(cadd(earlier, pilot), splat(level->memory));
            }
            store(map + s * MAP_WIDTH + MAP_WIDTH / 2 + m, sum);
        }
    }
    Curves slips, none;
    make_curves(&slips, MAX_SLIP, 1, 0, 0, 1 / USUAL_SLIP,
                score_per_nat(level_variance(strip, level), score));
    make_curves(&none, 0, 0, 0, 0, 0, 0);
    return best_track(map, &slips, &none);
}

/* Refine `fit`, moving its start by up to `reach` sixteenths of a symbol, and write the narrowed
 * signal `z` and where in it the first symbol begins. steps[0] is the fit after the scan of starts
 * and steps[1 + l] after level l. Returns the best level, or -1 if the scan is below `min_score`.
 */
static int align(const float *x, const float *weights, long n_x, const uint8_t *tones, int known,
                 int reach, float min_score, Fit *fit, Fit *steps, float *z, float *first_symbol,
                 float *scratch) {
    int lead = ROUND_UP(reach, MAX_LANES) + NARROW_MARGIN, start;
    Strip strip = {scratch, scratch + 2 * PLANE, scratch + 10 * PLANE, {0}, tones, known,
                   (N_SYMBOLS + 1) * NARROW + 2 * lead};
    float *map = scratch + 14 * PLANE, middle = lead + N_SYMBOLS * NARROW / 2 - .5f;
    long first = (long)floor(fit->start + 1) - lead * DECIMATION;
    _Static_assert(14 * PLANE + N_SEGMENTS * MAP_WIDTH <= ALIGN_SCRATCH, "scratch is too small");

    narrow(x, weights, n_x, fit, first, strip.n, strip.z);
    for (int m = strip.n; m < strip.n + MAX_LANES; m++) strip.z[m] = strip.z[PLANE + m] = 0;
    derotate(strip.z, PLANE, strip.n, middle, NARROW, &(Fit){.freq = -1.5});
    make_pilots(&strip, 0);
    fit->score = scan_starts(&strip, lead - reach, lead + reach, &start);
    fit->start = first + start * DECIMATION - .5;
    /* The frequency curve stays where it was in time, so its middle is now another point of it. */
    double slid = (double)(start - lead) / NARROW / (N_SYMBOLS / 2);
    fit->freq += slid * (fit->drift / 2 + slid * fit->bend), fit->drift += 4 * slid * fit->bend;
    middle += start - lead;
    memset(steps, 0, sizeof(Fit) * (N_LEVELS + 1));
    steps[0] = *fit;
    if (!(fit->score >= min_score)) return -1;

    int level = climb_levels(&strip, start, steps, steps + 1, map);
    *fit = steps[1 + level];
    derotate(strip.z, PLANE, strip.n, middle, NARROW,
             &(Fit){.freq = fit->freq - steps->freq, .drift = fit->drift - steps->drift,
                    .bend = fit->bend - steps->bend});
    make_pilots(&strip, DECIDED_WEIGHT);
    Track timing = refine_timing(&strip, start, LEVELS + level, fit->score, map);
    fit->clock = 2. * timing.slope / (N_SYMBOLS * NARROW);
    fit->start += (timing.centre - timing.slope) * DECIMATION;
    *first_symbol = start + timing.centre - timing.slope;
    for (int part = 0; part < 2 * PLANE; part += PLANE) {
        memcpy(z + part, strip.z + part, sizeof(float) * strip.n);
        memset(z + part + strip.n, 0, sizeof(float) * (PLANE - strip.n));
    }
    return level;
}
