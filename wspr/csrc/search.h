/* Searching a spectrogram for the sync pattern, or for a known sequence of tones. */

/* Power above about this many times the noise adds little more, so no burst can outvote the rest.
 */
#define SEARCH_SATURATION 16.0f
/* A segment's excess energy counts up to that of a -31 dB signal. Beyond it sync alone decides,
 * or every track would bend towards the strongest neighbour. */
#define SEGMENT_ENERGY_CAP 9.0f
#define ENERGY_WEIGHT 0.7f

/* For each centre bin of one frame: the odd tones' power less the even tones', and their sum
 * less the noise. Bins off the spectrogram count as noise. `row` has width + 8 floats of room. */
static void tone_contrast(const float *frame, const float *scale, int first_bin, int width,
                          float *row, float *contrast, float *energy) {
    int lowest = first_bin - 3, from = MAX(0, -lowest), to = MIN(width + 6, N_BINS - lowest);
    for (int i = 0; i < from; i++) row[i] = 1;
    for (int i = from; i < to; i++) row[i] = frame[lowest + i] * scale[lowest + i];
    for (int i = to; i < width + 6; i++) row[i] = 1;
    for (int i = 0; i < width; i += LANES) {
        vf even = load(row + i) + load(row + i + 4), odd = load(row + i + 2) + load(row + i + 6);
        vf limit = (SEARCH_SATURATION + N_TONES) / (SEARCH_SATURATION + even + odd);
        store(contrast + i, (odd - even) * limit);
        if (energy) store(energy + i, load(energy + i) + (odd + even - 3.8f) * limit);
    }
}

/* Sum the contrast over each segment with the sign that its sync bits give it. */
static void sum_segments(const float *contrast, int first_row, int n_rows, const uint8_t *sync,
                         int width, const float *energy, float *segments) {
    for (int s = 0; s < N_SEGMENTS; s++) {
        const float *rows[SEGMENT_SYMBOLS];
        vf signs[SEGMENT_SYMBOLS];
        for (int j = 0; j < SEGMENT_SYMBOLS; j++) {
            int i = s * SEGMENT_SYMBOLS + j, row = first_row + i, inside = row >= 0 && row < n_rows;
            rows[j] = contrast + (inside ? row * width : 0);
            signs[j] = splat(inside ? 2.f * sync[i] - 1 : 0);
        }
        for (int b = 0; b < width; b += LANES) {
            vf sum = load(energy + s * width + b);
            for (int j = 0; j < SEGMENT_SYMBOLS; j++) sum += signs[j] * load(rows[j] + b);
            store(segments + s * width + b, sum);
        }
    }
}

/* Score every `stride`th start frame (1, 2 or 4), and every centre bin and track (a bin offset for
 * each segment). `best` has three rows of n_bins, a multiple of 16: each bin's best score, its
 * start and its track. */
static void search(const float *power, int n_frames, const float *scale, const uint8_t *sync,
                   int first_start, int n_starts, int stride, int first_bin, int n_bins,
                   const int32_t *tracks, const float *penalties, int n_tracks, float *best,
                   float *scratch) {
    int margin = 0;
    for (int i = 0; i < n_tracks * N_SEGMENTS; i++)
        margin = MAX(margin, MAX(tracks[i], -tracks[i]));
    int width = ROUND_UP(n_bins + 2 * margin, MAX_LANES), end_start = first_start + n_starts;
    float *row = scratch, *energy = row + width + 8, *segments = energy + N_SEGMENTS * width;
    float *contrast = segments + N_SEGMENTS * width;
    float *scores = best, *starts = best + n_bins, *chosen = best + 2 * n_bins;

    /* Energy hardly depends on the start, so it is summed once, for the middle start. */
    memset(energy, 0, sizeof(float) * N_SEGMENTS * width);
    for (int i = 0; i < N_SYMBOLS; i++) {
        int frame = first_start + n_starts / 2 + FRAMES_PER_SYMBOL * i;
        if (frame >= 0 && frame < n_frames)
            tone_contrast(power + frame * N_BINS, scale, first_bin - margin, width, row, contrast,
                          energy + i / SEGMENT_SYMBOLS * width);
    }
    for (int i = 0; i < N_SEGMENTS * width; i += LANES)
        store(energy + i, ENERGY_WEIGHT * vclamp(load(energy + i), -SEGMENT_ENERGY_CAP,
                                                 SEGMENT_ENERGY_CAP));

    for (int b = 0; b < n_bins; b++) scores[b] = -1e30f, starts[b] = first_start, chosen[b] = 0;
    for (int phase = 0; phase < FRAMES_PER_SYMBOL; phase++) {
        if ((phase - first_start) % stride) continue;
        int n_rows = (n_frames - phase + FRAMES_PER_SYMBOL - 1) / FRAMES_PER_SYMBOL;
        for (int r = 0; r < n_rows; r++)
            tone_contrast(power + (phase + FRAMES_PER_SYMBOL * r) * N_BINS, scale,
                          first_bin - margin, width, row, contrast + r * width, 0);
        for (int start = first_start; start < end_start; start++) {
            if ((start - phase) % FRAMES_PER_SYMBOL) continue;
            sum_segments(contrast, (start - phase) / FRAMES_PER_SYMBOL, n_rows, sync, width, energy,
                         segments);
            for (int t = 0; t < n_tracks; t++) {
                int offsets[N_SEGMENTS];
                for (int s = 0; s < N_SEGMENTS; s++)
                    offsets[s] = s * width + margin + tracks[t * N_SEGMENTS + s];
                for (int b = 0; b < n_bins; b += 2 * LANES) {
                    vf sums[2] = {splat(-penalties[t]), splat(-penalties[t])};
                    for (int s = 0; s < N_SEGMENTS; s++)
                        for (int v = 0; v < 2; v++)
                            sums[v] += load(segments + offsets[s] + b + v * LANES);
                    for (int v = 0, at = b; v < 2; v++, at += LANES) {
                        vi better = sums[v] > load(scores + at);
                        store(scores + at, vmax(sums[v], load(scores + at)));
                        store(starts + at, choose(better, splat(start), load(starts + at)));
                        store(chosen + at, choose(better, splat(t), load(chosen + at)));
                    }
                }
            }
        }
    }
}

/* The start frame and centre bin at which the cells of one known transmission, `offsets` bins
 * from the centre, hold the most. n_bins is a multiple of 8. Returns that sum. */
static float match(const float *excess, int n_frames, const int32_t *offsets, int first_start,
                   int n_starts, int first_bin, int n_bins, int *start, int *bin) {
    float sums[N_BINS], best = -1e30f;
    *start = first_start, *bin = first_bin;
    for (int t = first_start; t < first_start + n_starts; t++) {
        memset(sums, 0, sizeof(float) * n_bins);
        for (int i = 0; i < N_SYMBOLS; i++) {
            int frame = t + FRAMES_PER_SYMBOL * i;
            if (frame < 0 || frame >= n_frames) continue;
            const float *cells = excess + frame * N_BINS + first_bin + offsets[i];
            for (int b = 0; b < n_bins; b += LANES)
                store(sums + b, load(sums + b) + load(cells + b));
        }
        for (int b = 0; b < n_bins; b++)
            if (sums[b] > best) best = sums[b], *start = t, *bin = first_bin + b;
    }
    return best;
}
