/* Searching a spectrogram for the sync pattern, or for a known sequence of tones.
 *
 * In each frame, with `total` the power in the four tones around a centre bin, and `allowed` the
 * mean power in those that a symbol allows, both in units of the noise:
 *
 *     limit    = (SEARCH_SATURATION + 4) / (SEARCH_SATURATION + total)
 *     contrast = (4 * allowed - total) * limit,  energy = (total - 3.8) * limit
 *     score    = sum over symbols of their contrast
 *                + ENERGY_WEIGHT * the capped energy of each segment - the track's penalty
 *
 * A segment is 9 symbols, and a track moves each segment by some bins. So a segment is summed once
 * for each start, and a track then costs 18 additions.
 */

/* Power above this many times the noise adds little more, so no burst can outvote the rest. */
#define SEARCH_SATURATION 16.0f
/* A segment's excess energy counts up to that of a -31 dB signal. Beyond it sync alone decides,
 * or every track would bend towards the strongest neighbour. */
#define SEGMENT_ENERGY_CAP 9.0f
#define ENERGY_WEIGHT 0.7f

/* Sums are whole numbers of this fraction of the noise. 162 saturated symbols then fit 16 bits,
 * and rounding adds a three-thousandth to the noise. */
#define SEARCH_UNITS 8.0f
#define MAX_PENALTY 500.0f

enum {
    CHUNK_VECTORS = 4, /* of bins that are scored together, in registers */
    CHUNK_BINS = CHUNK_VECTORS * SHORT_LANES,
    ROW_BINS = N_BINS + 2 * MAX_TRACK_BINS + 32,
    MAX_ROWS = N_SYMBOLS + MAX_STARTS / FRAMES_PER_SYMBOL + 1, /* frames that are a symbol apart */
};

typedef struct {
    float energy_sums[N_SEGMENTS][ROW_BINS], cells[ROW_BINS];
    int16_t energy[N_SEGMENTS][ROW_BINS], segments[N_SEGMENTS][ROW_BINS];
    int16_t scores[N_BINS], starts[N_BINS], tracks[N_BINS]; /* the best so far, for each bin */
    int16_t contrast[MAX_KINDS * MAX_ROWS * ROW_BINS];      /* [row][pattern][bin] */
} Sheet;

/* The weights of the tones in each contrast that a frame needs. Two kinds of symbol that allow
 * opposite pairs share one, with opposite signs; a kind that rules nothing out has the sign 0. */
typedef struct {
    float weights[MAX_KINDS][N_TONES];
    int n, of[MAX_KINDS], signs[MAX_KINDS];
} Contrasts;

static Contrasts list_contrasts(const Frame *frame) {
    Contrasts all = {0};
    for (int kind = 0; kind < frame->n_kinds; kind++) {
        int allowed = frame->allowed[kind], n = __builtin_popcount(allowed);
        for (int other = 0; other < kind && n == 2; other++)
            if (frame->allowed[other] == (allowed ^ 15))
                all.of[kind] = all.of[other], all.signs[kind] = -1;
        if (all.signs[kind] || n % N_TONES == 0) continue;
        for (int k = 0; k < N_TONES; k++)
            all.weights[all.n][k] = (float)N_TONES / n * (allowed >> k & 1) - 1;
        all.of[kind] = all.n++, all.signs[kind] = 1;
    }
    return all;
}

/* One frame's power in units of the noise, from 3 bins below `first_bin`. Bins off the spectrogram
 * count as noise. */
INLINE void scale_cells(const float *frame, const float *scale, int first_bin, int width,
                        float *cells) {
    for (int i = 0, bin = first_bin - 3; i < width + 6; i += LANES, bin += LANES) {
        if (bin >= 0 && bin + LANES <= N_BINS) {
            __builtin_prefetch(frame + bin + 2 * FRAMES_PER_SYMBOL * N_BINS);
            store(cells + i, load(frame + bin) * load(scale + bin));
        } else
            for (int j = 0; j < LANES; j++)
                cells[i + j] =
                    bin + j >= 0 && bin + j < N_BINS ? frame[bin + j] * scale[bin + j] : 1;
    }
}

/* One contrast for each centre bin of those cells. Their energy is added to any `energy`. */
INLINE void tone_contrast(const float *cells, const float *weights, int width, int16_t *contrast,
                          float *energy) {
    const float most = SEARCH_UNITS * (SEARCH_SATURATION + N_TONES);
    const float w0 = weights[0], w1 = weights[1], w2 = weights[2], w3 = weights[3];
    for (int i = 0; i < width; i += LANES) {
        vf a = load(cells + i), b = load(cells + i + 2), c = load(cells + i + 4);
        vf d = load(cells + i + 6), total = (a + b) + (c + d);
        vf limit = most / (SEARCH_SATURATION + total), sum = w0 * a + w1 * b + w2 * c + w3 * d;
        store_rounded(contrast + i, vclamp(sum * limit, -3 * most, 3 * most));
        if (energy) store(energy + i, load(energy + i) + (total - 3.8f) * limit);
    }
}

static void cap_energies(Sheet *sheet, int width) {
    const float cap = SEARCH_UNITS * SEGMENT_ENERGY_CAP;
    for (int s = 0; s < N_SEGMENTS; s++)
        for (int b = 0; b < width; b += LANES)
            store_rounded(sheet->energy[s] + b,
                          ENERGY_WEIGHT * vclamp(load(sheet->energy_sums[s] + b), -cap, cap));
}

/* Sum each symbol's contrast over each segment. */
static void sum_segments(Sheet *sheet, int first_row, const Frame *frame, const Contrasts *all,
                         int width) {
    for (int s = 0; s < N_SEGMENTS; s++) {
        const int16_t *rows[SEGMENT_SYMBOLS];
        vs signs[SEGMENT_SYMBOLS];
        for (int j = 0; j < SEGMENT_SYMBOLS; j++) {
            int i = s * SEGMENT_SYMBOLS + j, kind = frame->kinds[i];
            rows[j] = sheet->contrast + ((first_row + i) * all->n + all->of[kind]) * width;
            signs[j] = splat_shorts(all->signs[kind]);
        }
        for (int b = 0; b < width; b += SHORT_LANES) {
            vs sum = load_shorts(sheet->energy[s] + b);
            for (int j = 0; j < SEGMENT_SYMBOLS; j++) sum += signs[j] * load_shorts(rows[j] + b);
            store_shorts(sheet->segments[s] + b, sum);
        }
    }
}

/* Add up the segments along every track, for one chunk of bins at one start, and keep the best. */
INLINE void score_tracks(Sheet *sheet, int start, int bin, int margin, const Tracks *all) {
    const int32_t *tracks = all->offsets;
    vs best[CHUNK_VECTORS], chosen[CHUNK_VECTORS] = {{0}};
    for (int v = 0; v < CHUNK_VECTORS; v++) best[v] = splat_shorts(INT16_MIN);
    for (int t = 0; t < all->n; t++, tracks += N_SEGMENTS) {
        vs sums[CHUNK_VECTORS];
        int penalty = (int)(SEARCH_UNITS * MIN(MAX(all->penalties[t], 0), MAX_PENALTY) + .5f);
        for (int v = 0; v < CHUNK_VECTORS; v++) sums[v] = splat_shorts(-penalty);
#pragma GCC unroll 3
        for (int s = 0; s < N_SEGMENTS; s++) {
            const int16_t *row = sheet->segments[s] + margin + bin + tracks[s];
            for (int v = 0; v < CHUNK_VECTORS; v++) sums[v] += load_shorts(row + v * SHORT_LANES);
        }
        for (int v = 0; v < CHUNK_VECTORS; v++) {
            vs better = sums[v] > best[v];
            chosen[v] = choose_shorts(better, splat_shorts(t), chosen[v]);
            best[v] = choose_shorts(better, sums[v], best[v]);
        }
    }
    for (int v = 0; v < CHUNK_VECTORS; v++, bin += SHORT_LANES) {
        int16_t *kept[] = {sheet->scores + bin, sheet->starts + bin, sheet->tracks + bin};
        vs found[] = {best[v], splat_shorts(start), chosen[v]};
        vs better = best[v] > load_shorts(kept[0]);
        for (int k = 0; k < 3; k++)
            store_shorts(kept[k], choose_shorts(better, found[k], load_shorts(kept[k])));
    }
}

/* The grid's stride is 1, 2 or 4, and its n_bins a multiple of 16. `scale` brings each bin's noise
 * to 1. `best` has three rows of n_bins: each bin's best score, its start and its track. */
static void search(const Grid *grid, const float *scale, const Frame *frame, const Tracks *tracks,
                   float *best, float *scratch) {
    int first_start = grid->first_start, n_starts = grid->n_starts, stride = grid->stride;
    int first_bin = grid->first_bin, n_bins = grid->n_bins, n_frames = grid->n_frames;
    _Static_assert(sizeof(Sheet) <= sizeof(float) * SCRATCH, "scratch is too small");
    Sheet *sheet = (Sheet *)scratch;
    Contrasts all = list_contrasts(frame);
    int margin = 0;
    for (int i = 0; i < tracks->n * N_SEGMENTS; i++)
        margin = MAX(margin, MAX(tracks->offsets[i], -tracks->offsets[i]));
    int width = ROUND_UP(n_bins + 2 * margin, 2 * MAX_LANES);
    for (int s = 0; s < N_SEGMENTS; s++) {
        memset(sheet->energy_sums[s], 0, sizeof(float) * width);
        memset(sheet->segments[s] + width, 0, sizeof(int16_t) * (ROW_BINS - width));
    }
    for (int b = 0; b < N_BINS; b++)
        sheet->scores[b] = INT16_MIN, sheet->starts[b] = sheet->tracks[b] = 0;

    /* Starts that are whole symbols apart share their frames. Energy hardly depends on the start,
     * so it is summed once, for the middle start, whose frames are taken first. */
    int middle = first_start + n_starts / 2 / stride * stride;
    for (int later = 0; later < FRAMES_PER_SYMBOL; later += stride) {
        int first = (middle + later - first_start) % FRAMES_PER_SYMBOL;
        int n_rows = N_SYMBOLS + (n_starts - 1 - first) / FRAMES_PER_SYMBOL;
        for (int row = 0; row < n_rows; row++) {
            int at = first_start + first + row * FRAMES_PER_SYMBOL;
            int symbol = (at - middle) / FRAMES_PER_SYMBOL;
            int counts = !later && symbol >= 0 && symbol < N_SYMBOLS;
            int16_t *contrast = sheet->contrast + row * all.n * width;
            if (at < 0 || at >= n_frames) {
                memset(contrast, 0, sizeof(int16_t) * all.n * width);
                continue;
            }
            scale_cells(grid->power + at * N_BINS, scale, first_bin - margin, width, sheet->cells);
            for (int c = 0; c < all.n; c++)
                tone_contrast(sheet->cells, all.weights[c], width, contrast + c * width,
                              counts && !c ? sheet->energy_sums[symbol / SEGMENT_SYMBOLS] : 0);
        }
        if (!later) cap_energies(sheet, width);
        for (int start = first; start < n_starts; start += FRAMES_PER_SYMBOL) {
            sum_segments(sheet, start / FRAMES_PER_SYMBOL, frame, &all, width);
            for (int b = 0; b < n_bins; b += CHUNK_BINS)
                score_tracks(sheet, start, b, margin, tracks);
        }
    }
    for (int b = 0; b < n_bins; b++) {
        best[b] = sheet->scores[b] / SEARCH_UNITS;
        best[n_bins + b] = first_start + sheet->starts[b], best[2 * n_bins + b] = sheet->tracks[b];
    }
}

/* The start frame and centre bin at which the n cells of one known transmission, `offsets` bins
 * from the centre, hold the most. n_bins is a multiple of 8. Returns that sum. */
static float match(const Grid *grid, const int32_t *offsets, int n, int *start, int *bin) {
    int first_start = grid->first_start, first_bin = grid->first_bin, n_bins = grid->n_bins;
    float sums[N_BINS], best = -1e30f;
    *start = first_start, *bin = first_bin;
    for (int t = first_start; t < first_start + grid->n_starts; t++) {
        memset(sums, 0, sizeof(float) * n_bins);
        for (int i = 0; i < n; i++) {
            int frame = t + FRAMES_PER_SYMBOL * i;
            if (frame < 0 || frame >= grid->n_frames) continue;
            const float *cells = grid->power + frame * N_BINS + first_bin + offsets[i];
            for (int b = 0; b < n_bins; b += LANES)
                store(sums + b, load(sums + b) + load(cells + b));
        }
        for (int b = 0; b < n_bins; b++)
            if (sums[b] > best) best = sums[b], *start = t, *bin = first_bin + b;
    }
    return best;
}
