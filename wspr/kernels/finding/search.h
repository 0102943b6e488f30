/* Searching a spectrogram for the sync pattern, or for a known sequence of tones.
 *
 * In each frame, with `even` the power in tones 0 and 2 around a centre bin, `odd` that in tones
 * 1 and 3, and both in units of the noise:
 *
 *     limit    = (SEARCH_SATURATION + 4) / (SEARCH_SATURATION + even + odd)
 *     contrast = (odd - even) * limit,  energy = (odd + even - 3.8) * limit
 *     score    = sum over symbols i of (2 sync[i] - 1) * contrast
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
};

typedef struct {
    float energy_sums[N_SEGMENTS][ROW_BINS], cells[ROW_BINS];
    int16_t energy[N_SEGMENTS][ROW_BINS], segments[N_SEGMENTS][ROW_BINS];
    int16_t scores[N_BINS], starts[N_BINS], tracks[N_BINS]; /* the best so far, for each bin */
    int16_t contrast[MAX_SEARCH_FRAMES / FRAMES_PER_SYMBOL * ROW_BINS];
} Sheet;

/* For each centre bin of one frame: the odd tones' power less the even tones', and their sum
 * less the noise, which is added to `energy`. Bins off the spectrogram count as noise. */
INLINE void tone_contrast(const float *frame, const float *scale, int first_bin, int width,
                          float *cells, int16_t *contrast, float *energy) {
    const float most = SEARCH_UNITS * (SEARCH_SATURATION + N_TONES);
    for (int i = 0, bin = first_bin - 3; i < width + 6; i += LANES, bin += LANES) {
        if (bin >= 0 && bin + LANES <= N_BINS) {
            __builtin_prefetch(frame + bin + 2 * FRAMES_PER_SYMBOL * N_BINS);
            store(cells + i, load(frame + bin) * load(scale + bin));
        } else
            for (int j = 0; j < LANES; j++)
                cells[i + j] =
                    bin + j >= 0 && bin + j < N_BINS ? frame[bin + j] * scale[bin + j] : 1;
    }
    for (int i = 0; i < width; i += LANES) {
        vf even = load(cells + i) + load(cells + i + 4);
        vf odd = load(cells + i + 2) + load(cells + i + 6);
        vf limit = most / (SEARCH_SATURATION + even + odd);
        store_rounded(contrast + i, vclamp((odd - even) * limit, -most, most));
        if (energy) store(energy + i, load(energy + i) + (odd + even - 3.8f) * limit);
    }
}

static void cap_energies(Sheet *sheet, int width) {
    const float cap = SEARCH_UNITS * SEGMENT_ENERGY_CAP;
    for (int s = 0; s < N_SEGMENTS; s++)
        for (int b = 0; b < width; b += LANES)
            store_rounded(sheet->energy[s] + b,
                          ENERGY_WEIGHT * vclamp(load(sheet->energy_sums[s] + b), -cap, cap));
}

/* Sum the contrast over each segment with the sign that its sync bits give it. */
static void sum_segments(Sheet *sheet, int first_row, int n_rows, const uint8_t *sync, int width) {
    for (int s = 0; s < N_SEGMENTS; s++) {
        const int16_t *rows[SEGMENT_SYMBOLS];
        vs signs[SEGMENT_SYMBOLS];
        for (int j = 0; j < SEGMENT_SYMBOLS; j++) {
            int i = s * SEGMENT_SYMBOLS + j, row = first_row + i, inside = row >= 0 && row < n_rows;
            rows[j] = sheet->contrast + (inside ? row * width : 0);
            signs[j] = splat_shorts(inside ? 2 * sync[i] - 1 : 0);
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
static void search(const Grid *grid, const float *scale, const uint8_t *sync, const Tracks *tracks,
                   float *best, float *scratch) {
    int first_start = grid->first_start, n_starts = grid->n_starts, stride = grid->stride;
    int first_bin = grid->first_bin, n_bins = grid->n_bins, n_frames = grid->n_frames;
    _Static_assert(sizeof(Sheet) <= sizeof(float) * SCRATCH, "scratch is too small");
    Sheet *sheet = (Sheet *)scratch;
    int margin = 0;
    for (int i = 0; i < tracks->n * N_SEGMENTS; i++)
        margin = MAX(margin, MAX(tracks->offsets[i], -tracks->offsets[i]));
    int width = ROUND_UP(n_bins + 2 * margin, 2 * MAX_LANES);
    memset(sheet, 0, offsetof(Sheet, contrast));
    for (int b = 0; b < N_BINS; b++) sheet->scores[b] = INT16_MIN;

    /* Starts that are whole symbols apart share their frames. Energy hardly depends on the start,
     * so it is summed once, for the middle start, whose frames are taken first. */
    int middle = first_start + n_starts / 2 / stride * stride;
    for (int later = 0; later < FRAMES_PER_SYMBOL; later += stride) {
        int phase = (middle + later) & (FRAMES_PER_SYMBOL - 1), n_rows = 0;
        for (int frame = phase; frame < n_frames; frame += FRAMES_PER_SYMBOL, n_rows++) {
            int symbol = (frame - middle) / FRAMES_PER_SYMBOL;
            int counts = !later && symbol >= 0 && symbol < N_SYMBOLS;
            tone_contrast(grid->power + frame * N_BINS, scale, first_bin - margin, width,
                          sheet->cells, sheet->contrast + n_rows * width,
                          counts ? sheet->energy_sums[symbol / SEGMENT_SYMBOLS] : 0);
        }
        if (!later) cap_energies(sheet, width);
        for (int start = 0; start < n_starts; start++) {
            int frame = first_start + start - phase;
            if (frame % FRAMES_PER_SYMBOL) continue;
            sum_segments(sheet, frame / FRAMES_PER_SYMBOL, n_rows, sync, width);
            for (int b = 0; b < n_bins; b += CHUNK_BINS)
                score_tracks(sheet, start, b, margin, tracks);
        }
    }
    for (int b = 0; b < n_bins; b++) {
        best[b] = sheet->scores[b] / SEARCH_UNITS;
        best[n_bins + b] = first_start + sheet->starts[b], best[2 * n_bins + b] = sheet->tracks[b];
    }
}

/* The start frame and centre bin at which the cells of one known transmission, `offsets` bins
 * from the centre, hold the most. n_bins is a multiple of 8. Returns that sum. */
static float match(const Grid *grid, const int32_t *offsets, int *start, int *bin) {
    int first_start = grid->first_start, first_bin = grid->first_bin, n_bins = grid->n_bins;
    float sums[N_BINS], best = -1e30f;
    *start = first_start, *bin = first_bin;
    for (int t = first_start; t < first_start + grid->n_starts; t++) {
        memset(sums, 0, sizeof(float) * n_bins);
        for (int i = 0; i < N_SYMBOLS; i++) {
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
