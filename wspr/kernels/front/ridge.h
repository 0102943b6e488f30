/* The plainest ridge in a spectrogram, by Viterbi's search for one bin in each symbol's frame:
 *
 *     nats[i][b] = log of the cell over the mean of those 5, 7 and 9 bins to either side
 *     total      = sum over i of nats[i][path[i]] - MOVE_NATS * |path[i] - path[i - 1]|
 */

enum {
    RIDGE_SIDE = 9, /* bins; the nearest that count lie beyond a carrier's own width */
    MAX_MOVE = 4,   /* bins in a symbol: 4 Hz/s */
    RIDGE_ROW = N_BINS + 2 * MAX_MOVE,
};
#define MOST_CONTRAST 10.0f /* so a ridge that is always there beats a louder one that is not */
#define MOVE_NATS .1f

static void ridge_nats(const float *frame, float *nats) {
    float wrapped[N_BINS + 2 * RIDGE_SIDE], *cells = wrapped + RIDGE_SIDE;
    memcpy(cells, frame, sizeof(float) * N_BINS);
    for (int b = 0; b < RIDGE_SIDE; b++)
        cells[-1 - b] = frame[N_BINS - 1 - b], cells[N_BINS + b] = frame[b];
    for (int b = 0; b < N_BINS; b += LANES) {
        vf sides = splat(1e-30f);
        for (int k = RIDGE_SIDE - 4; k <= RIDGE_SIDE; k += 2)
            sides += load(cells + b - k) + load(cells + b + k);
        vf contrast = vclamp(6 * load(cells + b) / sides, 1, MOST_CONTRAST);
        store(nats + b, vlog2(contrast) * (1 / LOG2_E));
    }
}

/* `nats` and `path` have a row for each whole symbol of the grid's frames. */
static void follow_ridge(const Grid *grid, float *nats, int32_t *path, float *scratch) {
    _Static_assert((MAX_SEARCH_FRAMES / FRAMES_PER_SYMBOL + 1) * RIDGE_ROW <= SCRATCH, "too small");
    int n = grid->n_frames / FRAMES_PER_SYMBOL, at = 0;
    float *totals = scratch + MAX_MOVE; /* of the best path to each bin of the row before */
    memset(scratch, 0, sizeof(float) * RIDGE_ROW);
    for (int i = 0; i < n; i++, totals += RIDGE_ROW) {
        ridge_nats(grid->power + i * FRAMES_PER_SYMBOL * N_BINS, nats + i * N_BINS);
        for (int b = 0; b < N_BINS; b += LANES) {
            vf best = load(totals + b);
            for (int k = 1; k <= MAX_MOVE; k++)
                best = vmax(best, vmax(load(totals + b - k), load(totals + b + k)) - k * MOVE_NATS);
            store(totals + RIDGE_ROW + b, best + load(nats + i * N_BINS + b));
        }
        for (int k = 0; k < MAX_MOVE; k++)
            totals[RIDGE_ROW - 1 - k] = totals[RIDGE_ROW + N_BINS + k] = -1e30f;
    }
    for (int b = 0; b < N_BINS; b++) at = totals[b] > totals[at] ? b : at;
    for (int i = n - 1; i >= 0; i--) {
        path[i] = at, totals -= RIDGE_ROW;
        for (int b = MAX(path[i] - MAX_MOVE, 0); b <= MIN(path[i] + MAX_MOVE, N_BINS - 1); b++)
            if (totals[b] - MOVE_NATS * __builtin_abs(b - path[i]) >
                totals[at] - MOVE_NATS * __builtin_abs(at - path[i]))
                at = b;
    }
}
